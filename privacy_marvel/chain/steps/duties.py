"""The steps that anyone may take, and when they fall due."""

from __future__ import annotations

from collections.abc import Callable

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.chain.steps.seeds import SeedNotReady

Draw = Callable[[JobRecord], Call | None]

_OLD_SWEEPS = 4  # at a time


def due(ledger: Ledger, calls: Calls, draw: Draw | None = None) -> list[Call]:
    """The steps that the next block would accept. `draw` stands in for `calls.draw`."""
    block, draw = ledger.head + 1, draw or calls.draw
    jobs = [*ledger.busy_jobs(), *ledger.unswept_jobs(_OLD_SWEEPS)]
    return [call for job in jobs for call in _due_for(job, block, calls, draw)]


def _due_for(job: JobRecord, block: int, calls: Calls, draw: Draw) -> list[Call]:
    overdue = block > job.deadline
    if job.phase == "requested":
        try:
            call = calls.expire(job) if overdue else draw(job)
        except SeedNotReady:
            return []
        return [call] if call else []
    if not job.is_final:
        return [calls.close(job)] if block >= closes_at(job) else []
    steps = [calls.compensate(job)] if job.owes_compensation else []
    if overdue:
        steps += [calls.slash(job, seat) for seat in job.unexcused]
        steps += [calls.sweep(job)] if job.phase == "closed" else []
    return steps


def closes_at(job: JobRecord) -> int:
    """The first block that accepts `close`, if nothing else happens to a drawn job before."""
    if job.phase == "convicted":
        return 0
    return (job.reveal_deadline if job.phase == "drawn" else job.deadline) + 1
