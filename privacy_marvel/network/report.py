"""A job, as anyone can see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from itertools import islice
from typing import Any

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import closes_at, needs_notice, overdue_at, sweeps_at
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_deadline, printable, rounded_amount
from privacy_marvel.protocol.anonymity import smallest_hiding_set
from privacy_marvel.protocol.large.pieces import input_size, upload_size
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.packing import Calls


def job_report(job: JobRecord, next_block: int, block_time: float) -> dict[str, Any]:
    has_verdict = not job.expired and (job.is_final or job.phase in ("revealed", "convicted"))
    return {
        "job": job.id,
        "requester": job.requester,
        "task": task_text(job),
        "cohort": job.cohort or None,
        "round": job.round,
        "phase": job.phase,
        "awaits": awaits(job, next_block, block_time),
        "deadline": None if job.phase == "ended" or job.paid_out else job.deadline,
        "reveal_by": job.reveal_deadline if job.phase == "drawn" else None,
        "grace_end": _grace_end(job, next_block),
        "terms": terms_report(job.terms),
        "committee": [seat.address for seat in job.seats],
        "responses": len(job.responses),
        "uploads": len(job.uploads),
        "struck": len(job.struck),
        "declined": len(job.declined),
        "expired": job.expired,
        "forfeited": job.forfeited,
        "rewarded": len(job.rewarded) if has_verdict else None,
        "pooled": job.pool is not None,
        "paid": job.paid,
        "slashed": [job.seats[seat].address for seat in sorted(job.slashed)],
    }


def terms_report(terms: Terms) -> dict[str, Any]:
    counts = ("committee", "rewarded", "target", "byzantine", "public", "pooled", "rounds")
    amounts = ("reward", "relay_fee", "escrow", "bounty", "deposit")
    return {
        **{name: getattr(terms, name) for name in counts},
        **{name: str(getattr(terms, name)) for name in amounts},
        "windows": asdict(terms.windows),
        "large": terms.is_large,
        "private_arguments": terms.has_inputs,
        "unrated": terms.unrated,
        "input_bytes": input_size(terms),
        "upload_bytes": upload_size(terms),
        "store": terms.booking and terms.booking.store,
        "store_price": str(terms.booking.price if terms.booking else 0),
        "hiding_set": smallest_hiding_set(terms),
    }


def task_text(job: JobRecord) -> str:
    """One printable line, whatever the requester sent."""
    try:
        task = Task.decode(job.task, job.terms.format)
        return describe_task(task, is_readable=not task.private_arguments)
    except InputError:
        return f"({len(job.task)} bytes that are no task)"


def describe_task(task: Task, *, is_readable: bool = True) -> str:
    arguments, returns = "private arguments", task.returns
    if is_readable:
        calls = Calls.of(task)
        shown = {name: _brief(value) for name, value in calls.shared.items()}
        if calls.columns:
            shown |= dict.fromkeys(calls.columns, "...")
            returns = f"{calls.result}, for each of {len(calls):,} inputs"
        arguments = ", ".join(f"{name}={value}" for name, value in shown.items())
    time = f", in {task.time_limit:g} s" if task.time_limit else ""
    return f"{task.name}({printable(arguments, 200)}) -> {returns}{time}"


def awaits(job: JobRecord, block: int, block_time: float | None) -> str:
    """What has to happen next, if `block` is the next one. A `block_time` adds the minutes."""
    at = _namer(block, block_time)
    if job.phase == "ended" or job.paid_out:
        return "nothing"
    if job.phase == "closed":
        return _when_closed(job, block, at)
    if job.phase == "requested":
        return _when_undrawn(job, block, at)
    if job.is_preparing:
        return _when_preparing(job, block, at)
    if job.phase == "drawn":
        return _when_drawn(job, block, at)
    return "its close" if block >= closes_at(job) else f"contests, until {at(job.deadline)}"


def escrow_warning(job: JobRecord, block: int, block_time: float) -> str | None:
    """For a requester who has yet to reveal."""
    escrow, window = rounded_amount(job.terms.escrow), job.terms.windows.reveal
    rewards = rounded_amount(job.terms.rewarded * job.terms.reward)
    at, fix = _namer(block, block_time), f"Run `privacy-marvel job finish {job.id}`"
    if job.phase == "requested" and block <= job.deadline:
        return (
            f"Job {job.id} must be drawn by {at(job.deadline)}, or its rewards of {rewards} may "
            f"be burnt, and then revealed in time, or its escrow of {escrow} is lost. {fix}."
        )
    if job.phase == "requested" and job.has_notices:
        return f"Job {job.id} is overdue for its draw, so its rewards may be burnt. {fix} now."
    if job.is_preparing:
        return (
            f"Job {job.id} needs its requester by {at(overdue_at(job) - 1)}, or its rewards of "
            f"{rewards} may be burnt. {fix}."
        )
    if job.phase != "drawn":
        return None
    if block > job.reveal_deadline:
        return f"{_overdue_reveal(job, block, at)} {fix} now." if job.has_notices else None
    loss, grace = f"You lose the escrow of {escrow} unless job {job.id} is revealed", ""
    if job.has_notices:
        loss = loss.replace("lose", "risk", 1)
        grace = f" After that, it is lost {job.terms.rules.grace} blocks after anyone's notice."
    if job.is_full or block > job.deadline:
        when = f"by {at(job.reveal_deadline)}; the next block is {block}"
        return f"{loss} {when}.{grace} {fix} now."
    return (
        f"{loss} in time. Its {window} blocks for that start at the last response, so the "
        f"deadline can be as early as {at(block + window)}, and is {at(job.reveal_deadline)} "
        f"at the latest.{grace} Leave `job submit --wait` or `job finish {job.id}` running."
    )


def refund_advice(job: JobRecord, block: int, block_time: float) -> str | None:
    """For a requester whose closed job still holds money."""
    if not job.needs_sweep:
        return None
    at, finish = _namer(block, block_time), f"`job finish {job.id}`"
    if not job.has_notices:
        return f"After {at(job.deadline)}, {finish} brings back unused fees."
    failing = f"after {at(max(job.deadline, job.grace_end))}, {finish} brings them back"
    if needs_notice(job, block):
        failing = (
            f"after {at(job.deadline)}, {finish} gives a notice, and "
            f"{job.terms.rules.grace} blocks later it brings them back"
        )
    return f"Unused fees come back when the last seat settles. Failing that, {failing}."


def _when_undrawn(job: JobRecord, block: int, at: Callable[[int], str]) -> str:
    if block <= job.deadline:
        return f"the draw, by {at(job.deadline)}"
    if not job.has_notices:
        return "its refund"
    grace = f"; the grace of its notice ends with {at(job.grace_end)}"
    return "a late draw or its refund" + (grace if block <= job.grace_end else "")


def _when_preparing(job: JobRecord, block: int, at: Callable[[int], str]) -> str:
    if job.phase == "uploading" and block <= job.deadline:
        return f"uploads, until {at(job.deadline)}"
    step = "the key to its inputs" if job.phase == "sharing" else "the requester's accept"
    if block < overdue_at(job):
        return f"{step}, by {at(overdue_at(job) - 1)}"
    if block <= job.grace_end:
        return f"{step}, by {at(job.grace_end)}, when the grace of its notice ends"
    return f"{step}, which is late, or {'a notice' if needs_notice(job, block) else 'its expiry'}"


def _when_drawn(job: JobRecord, block: int, at: Callable[[int], str]) -> str:
    if block <= job.deadline and not job.is_full:
        count = f"{len(job.responses)} of {job.terms.committee} are in"
        return f"responses, until {at(job.deadline)} ({count})"
    if block < overdue_at(job):
        return f"the reveal, by {at(job.reveal_deadline)}"
    if needs_notice(job, block):
        return "a late reveal or a notice"
    if block <= job.grace_end:
        return f"a late reveal, by {at(job.grace_end)}, when the grace of its notice ends"
    return "a late reveal or its close" if job.has_notices else "its close"


def _when_closed(job: JobRecord, block: int, at: Callable[[int], str]) -> str:
    if block <= job.deadline:
        return f"claims, until {at(job.deadline)}"
    if needs_notice(job, block):
        return "late claims or a notice"
    if block < sweeps_at(job, block):
        return f"late claims, until {at(job.grace_end)}, when the grace of its notice ends"
    return "its sweep"


def _overdue_reveal(job: JobRecord, block: int, at: Callable[[int], str]) -> str:
    when = f"{job.terms.rules.grace} blocks after anyone's notice"
    if job.grace_end:
        when = f"after {at(job.grace_end)}" if block <= job.grace_end else "at any moment"
    escrow = rounded_amount(job.terms.escrow)
    return (
        f"The reveal of job {job.id} is overdue, but still counts. "
        f"Its escrow of {escrow} can be lost {when}."
    )


def _grace_end(job: JobRecord, block: int) -> int | None:
    """None once the notice threatens nobody."""
    is_over = job.is_final and not (job.unclaimed or job.at_risk(block))
    return None if is_over or job.expired else job.grace_end or None


def _brief(value: object) -> str:
    if isinstance(value, bytes):
        return f"<{len(value):,} bytes>"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_brief(v)}" for k, v in islice(value.items(), 20)) + "}"
    if isinstance(value, list) and len(value) > 8:
        return f"<{len(value):,} values>"
    if isinstance(value, list):
        return "[" + ", ".join(map(_brief, value)) + "]"
    if hasattr(value, "dtype") and hasattr(value, "shape"):
        return f"<{value.dtype}{list(value.shape)}>"
    return repr(value)


def _namer(next_block: int, block_time: float | None) -> Callable[[int], str]:
    if block_time is None:
        return lambda block: f"block {block}"
    return lambda block: format_deadline(block, next_block, block_time)
