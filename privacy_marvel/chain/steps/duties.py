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


def overdue_at(job: JobRecord) -> int:
    """The first block after the windows of the job's phase."""
    return (job.reveal_deadline if job.phase in ("drawn", "uploading") else job.deadline) + 1


def needs_notice(job: JobRecord, block: int) -> bool:
    """Whether the step that ends this phase waits for a notice that nobody has given.

    An expiry waits only if the job `Calls.had_seed`, and no step of the requester's own loss does.
    """
    if not job.has_notices or job.grace_end:
        return False
    return job.awaits_requester or (job.phase == "closed" and job.is_at_stake(block))


def penalty_at(job: JobRecord) -> int:
    """The first block that accepts an expiry, forfeit, slash or sweep, unless it `needs_notice`."""
    return max(overdue_at(job), job.grace_end + 1)


def closes_at(job: JobRecord) -> int:
    """The first block that accepts `close`, unless the job `needs_notice` or is revealed first."""
    return 0 if job.phase == "convicted" and not job.has_notices else penalty_at(job)


def sweeps_at(job: JobRecord, block: int) -> int:
    """A grace ends early once nobody has anything left to lose."""
    return penalty_at(job) if job.is_at_stake(block) else overdue_at(job)


def _due_for(job: JobRecord, block: int, calls: Calls, draw: Draw) -> list[Call]:
    if job.phase == "requested":
        return _for_undrawn(job, block, calls, draw)
    steps = [calls.compensate(job)] if job.owes_compensation else []
    if needs_notice(job, block):
        return steps + ([calls.notice(job)] if block >= overdue_at(job) else [])
    if not job.is_final:
        end = calls.expire if job.is_preparing else calls.close
        return [end(job)] if block >= closes_at(job) else []
    if block >= penalty_at(job):
        seats = job.staked_at_risk(block) if job.has_notices else job.at_risk(block)
        steps += [calls.slash(job, seat) for seat in seats]
    if job.can_lapse(block):
        steps.append(calls.lapse(job))
    elif job.needs_sweep and block >= sweeps_at(job, block):
        steps.append(calls.sweep(job))
    return steps


def _for_undrawn(job: JobRecord, block: int, calls: Calls, draw: Draw) -> list[Call]:
    if block <= job.deadline:
        try:
            return [call] if (call := draw(job)) else []
        except SeedNotReady:
            return []
    if not (job.has_notices and calls.had_seed(job)):
        return [calls.expire(job)]
    if not job.grace_end:
        return [calls.notice(job)]
    return [calls.expire(job)] if block >= penalty_at(job) else []
