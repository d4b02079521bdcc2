"""A job's phases: those that are past, the one that it is in, and those to come."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.logs import Event
from privacy_marvel.explorer.observer import counted
from privacy_marvel.explorer.summaries import is_over
from privacy_marvel.explorer.views.context import Context
from privacy_marvel.inputs import rounded_amount

State = Literal["done", "now", "later", "failed"]


class Step(NamedTuple):
    title: str
    state: State
    when: str
    text: str


class _Phase(NamedTuple):
    title: str
    ended_at: int | None  # None until it has
    deadline: int  # if the job is in it now
    window: int
    outlook: str
    outcome: str
    has_failed: bool = False


def timeline(context: Context, job: JobRecord, events: Sequence[Event]) -> list[Step]:
    blocks = {event.name: event.block for event in events}  # of the last of each kind
    steps: list[Step] = []
    for phase in (*_until_responses(context, job, blocks), *_from_verdict(job, blocks)):
        if phase.ended_at is not None:
            when = f"Block {phase.ended_at}, {context.ago(phase.ended_at)}"
            state: State = "failed" if phase.has_failed else "done"
            steps.append(Step(phase.title, state, when, phase.outcome))
        elif job.expired:
            when = f"Block {blocks['Expired']}, {context.ago(blocks['Expired'])}"
            text = "This step was not taken in time, so the job expired."
            return [*steps, Step(phase.title, "failed", when, text)]
        elif steps[-1].state in ("now", "later"):
            when = f"Up to {context.span(phase.window)}"
            steps.append(Step(phase.title, "later", when, phase.outlook))
        else:
            steps.append(Step(phase.title, "now", _due(context, job, phase), phase.outlook))
    return steps


def _due(context: Context, job: JobRecord, phase: _Phase) -> str:
    if phase.deadline >= context.next_block:
        return f"Until {context.deadline(phase.deadline)}"
    if job.grace_end >= context.next_block:
        return f"Overdue, with a grace until {context.deadline(job.grace_end)}"
    return f"Its time ran out at block {phase.deadline}"


def _until_responses(context: Context, job: JobRecord, blocks: dict[str, int]) -> Iterator[_Phase]:
    terms, windows = job.terms, job.terms.windows
    deposit = f"The requester deposited {rounded_amount(terms.deposit)}."
    yield _Phase("Request", blocks["Requested"], 0, 0, "", deposit)
    seats = counted(terms.committee, "computer")
    yield _Phase(
        "Draw",
        blocks.get("Drawn"),
        job.deadline,
        windows.draw,
        f"A random draw picks {seats}. More reputation gives a better chance.",
        f"The same {seats} as in round 1." if job.is_later_round else f"The draw picked {seats}.",
    )
    if terms.has_inputs:
        yield _Phase(
            "Inputs",
            blocks.get("Shared"),
            job.deadline,
            windows.reveal,
            "The requester gives the committee the key to the task's arguments.",
            "The committee got the key to the task's arguments.",
        )
    if terms.is_large:
        is_open = context.next_block <= job.deadline
        yield _Phase(
            "Uploads",
            blocks.get("Accepted"),
            job.deadline if is_open else job.reveal_deadline,
            windows.respond + windows.reveal,
            "The computers upload their results to a store, and the requester accepts them.",
            f"The requester accepted {counted(len(job.uploads), 'upload')}.",
        )
    ended_at = None
    if job.is_full:
        ended_at = blocks["Responded"]
    elif job.opened_at and not (job.is_preparing or job.expired):
        end = job.opened_at + windows.respond
        ended_at = end if context.next_block > end else None
    count = f"{len(job.responses)} of {terms.committee}"
    declined = f" {counted(len(job.declined), 'seat')} declined." * bool(job.declined)
    so_far = f" So far: {count}.{declined}" * (job.phase == "drawn")
    how = "from its own account" if terms.public else "without its name"
    yield _Phase(
        "Responses",
        ended_at,
        job.deadline,
        windows.respond,
        f"Each computer sends a sealed result, {how}.{so_far}",
        f"{count} responded.{declined}",
    )


def _from_verdict(job: JobRecord, blocks: dict[str, int]) -> Iterator[_Phase]:
    terms, windows = job.terms, job.terms.windows
    closed_at = blocks.get("Closed", blocks.get("Forfeited"))
    is_absent = job.forfeited and not job.decided_at
    good = counted(len(job.revealed[0] if job.revealed else job.good), "response")
    outlook = "The requester rates the results, and reveals which are good."
    outcome = f"The requester rated {good} good."
    if terms.public:
        outlook = "The requester publishes the key. The contract rates the results, and pays."
        outcome = f"The contract rated {good} good, and paid for each."
    if is_absent:
        outcome = "The requester gave none. It lost its escrow, which pays every response."
    ended_at = closed_at if is_absent else job.decided_at or None
    yield _Phase(
        "Verdict", ended_at, job.reveal_deadline, windows.reveal, outlook, outcome, is_absent
    )
    if terms.public:
        return
    if not is_absent:
        outlook = "Any computer on the committee can have the contract check the verdict."
        outcome = "A contest failed: the verdict stood." if job.contests else "Nobody contested."
        if job.forfeited:
            outlook = outcome = "A contest succeeded. The requester's escrow pays every response."
        yield _Phase(
            "Contests", closed_at, job.deadline, windows.contest, outlook, outcome, job.forfeited
        )
    rewards, taken = len(job.rewarded), len(job.paid)
    outlook = "Each computer that earned a reward claims it."
    outcome = f"{taken} of {counted(rewards, 'reward')} claimed." if rewards else "None was earned."
    if job.pool is not None or (terms.pooled and not job.is_final):
        outlook = "The rewards go to a pool, from which they can be claimed at any time."
        outcome = f"{counted(rewards, 'reward')} went to a pool, to be claimed at any time."
    elif job.is_final:
        outlook += f" So far: {taken} of {rewards}."
    last = blocks.get("Settled" if taken == rewards > 0 else "Swept", closed_at)
    ended_at = last if is_over(job) and not job.expired else None
    yield _Phase("Rewards", ended_at, job.deadline, windows.claim, outlook, outcome)
