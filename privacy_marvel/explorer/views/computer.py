"""The computers, as anyone can see them: no page knows which response is whose."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord
from privacy_marvel.explorer.views import charts
from privacy_marvel.explorer.views.context import PAGE_SIZE, Context, NotFound, Page, page_of
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.protocol.reputation import UNIT

_SPARK_POINTS, _CHART_POINTS = 12, 100


class ComputerRow(NamedTuple):
    address: str
    status: str
    reputation: float
    chance: float  # its share of all weight, and so of the first seat of a draw
    totals: Counter[str]
    history: charts.Steps | None


class Duty(NamedTuple):
    job: int
    text: str
    is_urgent: bool = False


def computers(context: Context, page: int, size: int = PAGE_SIZE) -> Page[ComputerRow]:
    """Those with the most weight come first."""
    ranked = sorted(context.ledger.computers.values(), key=lambda each: (-each.weight, each.member))
    total = sum(each.weight for each in ranked)

    def fetch(limit: int, skip: int) -> list[ComputerRow]:
        shown = ranked[skip : skip + limit]  # on one scale, so that their lines can be compared
        return [_row(context, each, total, _SPARK_POINTS, ranked[0].weight) for each in shown]

    return page_of(len(ranked), page, fetch, size)


def computer_page(context: Context, address: str, page: int) -> dict[str, Any]:
    ledger, index = context.ledger, context.index
    if (record := ledger.computers.get(address)) is None:
        raise NotFound(f"No computer has registered as {address}.")
    total = sum(each.weight for each in ledger.computers.values())
    row = _row(context, record, total, _CHART_POINTS)
    open_jobs = index.open_jobs(address, context.next_block, PAGE_SIZE + 1)
    records = filter(None, map(ledger.jobs.get, open_jobs[:PAGE_SIZE]))
    return {
        "computer": row,
        "rest_until": record.rest_until if record.status == "resting" else None,
        "duties": [duty for job in records if (duty := _duty(context, job, address))],
        "has_more_duties": len(open_jobs) > PAGE_SIZE,
        "seats": page_of(row.totals["seats"], page, lambda *at: index.seats(address, *at)),
    }


def _row(
    context: Context, record: ComputerRecord, total: int, points: int, top: int = 0
) -> ComputerRow:
    reputation = record.parked if record.status == "resting" else record.weight
    return ComputerRow(
        record.address,
        record.status,
        reputation / UNIT,
        record.weight / max(1, total),
        context.index.totals(record.address),
        _history(context, record, points, top),
    )


def _history(context: Context, record: ComputerRecord, count: int, top: int) -> charts.Steps | None:
    """Its weight at about `count` evenly spread blocks, however often that has changed."""
    cache, head, tag = context.ledger.cache, context.ledger.head, f"WeightChanged {record.member}"
    first = cache.first_block(tag)
    if first is None or first > head:
        return None
    points, block, stride = [], head, max(1, -(-(head - first) // count))
    while found := cache.last_tagged(tag, block):
        points.append((found[0].block, found[0].args["weight"]))
        if found[0].block == first:
            break
        block = max(first, min(found[0].block - 1, block - stride))
    top = max(2 * UNIT, top, *(weight for _, weight in points))
    return charts.steps(points[::-1], head, -(-top // UNIT) * UNIT) if points else None


def _duty(context: Context, job: JobRecord, address: str) -> Duty | None:
    seat, block, by = job.seat_of(address), context.next_block, context.deadline(job.deadline)
    if seat is None:  # the index can be a moment behind a reorg
        return None
    if job.is_final:
        return _settlement(context, job, seat)
    if seat in job.declined or seat in job.public_responders:
        return None
    text = None
    if job.phase == "uploading" and block <= job.deadline:
        text = f"Upload a result by {by}, unless it has."
    elif job.phase == "drawn" and block <= job.deadline and not job.is_full:
        unknown = "" if job.terms.public else ", unless it has: the chain does not show that"
        text = f"Respond by {by}{unknown}."
    elif job.phase == "revealed" and block <= job.deadline:
        text = f"Check the verdict, and contest a wrong one by {by}."
    return Duty(job.id, text) if text else None


def _settlement(context: Context, job: JobRecord, seat: int) -> Duty | None:
    block, last = context.next_block, max(job.deadline, job.grace_end)
    when = f"by {context.deadline(last)}" if last >= block else "at once"
    can_settle = not job.terms.public and job.takes("release", block)
    if seat in job.staked_at_risk(block):
        steps = ["claim or release its seat"] * can_settle + ["excuse itself"] * job.has_notices
        if not steps:
            return Duty(job.id, "It stayed silent, so its stake can be slashed.", True)
        text = f"To keep its stake, it must {', or '.join(steps)} {when}."
        return Duty(job.id, text, bool(job.grace_end) or last < block)
    if job.unclaimed and job.takes("claim", block) and seat not in job.settlements:
        condition = "it responded" if job.forfeited else "its result was good"
        return Duty(job.id, f"Claim {rounded_amount(job.terms.reward)} {when}, if {condition}.")
    return None
