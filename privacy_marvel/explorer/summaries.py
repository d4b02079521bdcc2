"""What the index keeps of a job and its seats, so that no list has to read any events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from privacy_marvel.chain.ledger.records import NO_HORIZON, JobRecord
from privacy_marvel.chain.steps.duties import overdue_at
from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Task

UNREADABLE = "-"  # stands for the name of whatever is no task; no real name starts so

Tone = Literal["good", "busy", "warn", "bad", "plain"]
Outcome = Literal["open", "paid", "pooled", "unpaid", "declined", "slashed"]

_STAGES: dict[str, tuple[str, Tone]] = {
    "requested": ("Awaiting its draw", "busy"),
    "sharing": ("Sharing inputs", "busy"),
    "uploading": ("Taking uploads", "busy"),
    "drawn": ("Taking responses", "busy"),
    "revealed": ("Open to contests", "busy"),
    "convicted": ("Verdict overturned", "bad"),
    "closed": ("Paying out", "busy"),
    "ended": ("Finished", "good"),
    "expired": ("Expired", "plain"),
    "forfeited": ("Forfeited", "bad"),
}


class JobRow(NamedTuple):
    id: int
    task: str
    requester: str
    cohort: int
    round: int
    public: bool
    committee: int
    responses: int
    reward: str  # wei, which can exceed SQLite's integers
    phase: str  # a key of `_STAGES`
    deadline: int
    overdue_at: int
    counted_after: int  # the last block that can add a response
    requested_at: int
    decided_at: int
    changed_at: int

    def stage(self, next_block: int) -> tuple[str, Tone]:
        if self.phase in ("requested", "sharing", "uploading", "drawn"):
            if next_block >= self.overdue_at:
                return "Overdue", "warn"
            if self.phase == "drawn" and next_block > self.deadline:
                return "Awaiting its verdict", "busy"
        if self.phase == "revealed" and next_block > self.deadline:
            return "Ready to close", "busy"
        return _STAGES[self.phase]


class SeatRow(NamedTuple):
    address: str
    job: int
    outcome: Outcome
    earned: str  # wei that the chain shows it was paid
    open_until: int  # the last block in which it may have something to do; 0 for none


def task_name(job: JobRecord) -> str:
    try:
        return Task.decode(job.task, job.terms.format).name
    except InputError:
        return UNREADABLE


def job_row(job: JobRecord, requested_at: int, changed_at: int) -> JobRow:
    was_asked = not (job.phase == "requested" or job.is_preparing or job.expired)
    return JobRow(
        id=job.id,
        task=task_name(job),
        requester=job.requester,
        cohort=job.cohort,
        round=job.round,
        public=job.terms.public,
        committee=job.terms.committee,
        responses=len(job.responses),
        reward=str(job.terms.reward),
        phase=_phase(job),
        deadline=job.deadline,
        overdue_at=overdue_at(job),
        counted_after=job.deadline if job.phase == "drawn" else 0 if was_asked else NO_HORIZON,
        requested_at=requested_at,
        decided_at=job.decided_at,
        changed_at=changed_at,
    )


def seat_rows(job: JobRecord) -> Iterator[SeatRow]:
    paid, silent, has_unclaimed = set(job.paid), set(job.silent), job.unclaimed > 0
    for index, seat in enumerate(job.seats):
        may_claim = has_unclaimed and index not in {*job.settlements, *job.slashed, *job.declined}
        until = NO_HORIZON if may_claim or not job.is_final else job.horizon * (index in silent)
        outcome: Outcome = "unpaid"
        if index in job.slashed:
            outcome = "slashed"
        elif index in job.declined:
            outcome = "declined"
        elif seat.address in paid:
            outcome = "paid"
        elif job.pool is not None:
            outcome = "pooled"
        elif may_claim or not job.is_final:
            outcome = "open"
        earned = job.terms.reward if seat.address in paid else 0
        yield SeatRow(seat.address, job.id, outcome, str(earned), until)


def is_over(job: JobRecord) -> bool:
    """Whether nobody can be paid any more. Unused fees may still be on their way back."""
    return job.is_final and not job.unclaimed


def _phase(job: JobRecord) -> str:
    if job.expired:
        return "expired"
    if job.forfeited and job.is_final:
        return "forfeited"
    return "ended" if is_over(job) else job.phase
