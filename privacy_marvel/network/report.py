"""A job, as anyone can see it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, printable
from privacy_marvel.protocol.anonymity import smallest_hiding_set
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.tasks import Task


def job_report(job: JobRecord, next_block: int) -> dict[str, Any]:
    return {
        "job": job.id,
        "requester": job.requester,
        "task": task_text(job),
        "phase": job.phase,
        "awaits": awaits(job, next_block),
        "deadline": None if job.phase == "ended" else job.deadline,
        "reveal_by": job.reveal_deadline if job.phase == "drawn" else None,
        "terms": terms_report(job.terms),
        "committee": [seat.address for seat in job.seats],
        "responses": len(job.responses),
        "declined": len(job.declined),
        "expired": job.expired,
        "forfeited": job.forfeited,
        "paid": job.paid,
        "slashed": [job.seats[seat].address for seat in sorted(job.slashed)],
    }


def terms_report(terms: Terms) -> dict[str, Any]:
    counts = ("committee", "rewarded", "target", "byzantine", "public", "pooled")
    amounts = ("reward", "relay_fee", "escrow", "bounty", "deposit")
    return {
        **{name: getattr(terms, name) for name in counts},
        **{name: str(getattr(terms, name)) for name in amounts},
        "windows": asdict(terms.windows),
        "hiding_set": smallest_hiding_set(terms),
    }


def task_text(job: JobRecord) -> str:
    """One printable line, whatever the requester sent."""
    try:
        task = Task.decode(job.task, job.terms.format)
    except InputError:
        return f"({len(job.task)} bytes that are no task)"
    arguments = ", ".join(f"{name}={_brief(value)}" for name, value in task.arguments.items())
    return f"{task.name}({printable(arguments, 200)}) -> {task.returns}"


def awaits(job: JobRecord, block: int) -> str:
    """What has to happen next, if `block` is the next one."""
    if job.phase == "requested":
        return f"the draw, by block {job.deadline}" if block <= job.deadline else "its refund"
    if job.phase == "drawn" and block <= job.deadline and not job.is_full:
        count = f"{len(job.responses)} of {job.terms.committee} are in"
        return f"responses, until block {job.deadline} ({count})"
    if not job.is_final and block >= closes_at(job):
        return "its close"
    if job.phase == "drawn":
        return f"the reveal, by block {job.reveal_deadline}"
    if job.phase == "revealed":
        return f"contests, until block {job.deadline}"
    if job.phase == "closed":
        return f"claims, until block {job.deadline}" if block <= job.deadline else "its sweep"
    return "nothing"


def escrow_warning(job: JobRecord, block: int) -> str | None:
    """For a requester who has yet to reveal."""
    escrow, window = format_amount(job.terms.escrow), job.terms.windows.reveal
    fix = f"Run `privacy-marvel job finish {job.id}`"
    if job.phase == "requested" and block <= job.deadline:
        rewards = format_amount(job.terms.rewarded * job.terms.reward)
        return (
            f"Job {job.id} must be drawn by block {job.deadline}, or its rewards of {rewards} may "
            f"be burnt, and then revealed in time, or its escrow of {escrow} is lost. {fix}."
        )
    if job.phase != "drawn" or block > job.reveal_deadline:
        return None
    loss = f"You lose the escrow of {escrow} unless job {job.id} is revealed"
    if job.is_full or block > job.deadline:
        return f"{loss} by block {job.reveal_deadline}; the next block is {block}. {fix} now."
    return (
        f"{loss} in time. Its {window} blocks for that start at the last response, so the "
        f"deadline can be as early as block {block + window}, and is block {job.reveal_deadline} "
        f"at the latest. Leave `job submit --wait` or `job finish {job.id}` running."
    )


def _brief(value: object) -> str:
    return f"<{len(value)} bytes>" if isinstance(value, bytes) else repr(value)
