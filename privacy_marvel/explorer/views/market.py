"""The front page, and the tasks with what they have lately paid."""

from __future__ import annotations

from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

from privacy_marvel.explorer.summaries import JobRow
from privacy_marvel.explorer.views import charts
from privacy_marvel.explorer.views.computer import computers
from privacy_marvel.explorer.views.context import PAGE_SIZE, Context, NotFound, Page, page_of
from privacy_marvel.explorer.views.job import jobs
from privacy_marvel.explorer.views.relayers import relayers

RECENT_JOBS = 50  # of a task, behind its figures
_GLIMPSE = 5  # rows of each list on the front page
_PERIODS = 36


class TaskRow(NamedTuple):
    name: str
    jobs: int
    price: int  # the median reward for one good result
    answer_rate: float | None  # responses for each seat, in the jobs that take no more
    duration: int | None  # the median blocks from request to verdict


def front_page(context: Context) -> dict[str, Any]:
    statuses = [each.status for each in context.ledger.computers.values()]
    staked = sum(status in ("active", "resting", "leaving") for status in statuses)
    return {
        "job_count": len(context.ledger.jobs),
        "active": statuses.count("active"),
        "staked": staked * context.deployment.parameters.stake,
        "pooled": sum((pool.size - pool.claimed) * pool.denomination for pool in context.pools),
        "activity": _activity(context),
        "jobs": jobs(context, 1, size=_GLIMPSE),
        "tasks": tasks(context, 1, _GLIMPSE),
        "computers": computers(context, 1, _GLIMPSE),
        "relayers": relayers(context, 1, _GLIMPSE),
    }


def tasks(context: Context, page: int, size: int = PAGE_SIZE) -> Page[TaskRow]:
    """Those that were asked for last come first."""

    def fetch(limit: int, skip: int) -> list[TaskRow]:
        named = context.index.tasks(limit, skip)
        found = ((name, count, _recent(context, name)) for name, count in named)
        return [_row(context, name, count, recent) for name, count, recent in found if recent]

    return page_of(context.index.task_count(), page, fetch, size)


def task_page(context: Context, name: str, page: int) -> dict[str, Any]:
    if not (recent := _recent(context, name)):
        raise NotFound("No job has asked for a task of that name yet.")
    listed, prices = jobs(context, page, ("task", name)), [int(job.reward) for job in recent[::-1]]
    return {
        "task": _row(context, name, listed.total, recent),
        "prices": charts.steps(list(enumerate(prices)), len(prices), max(prices)),
        "recent": recent,
        "jobs": listed,
    }


def _recent(context: Context, name: str) -> list[JobRow]:
    return context.index.jobs(RECENT_JOBS, 0, ("task", name))


def _row(context: Context, name: str, count: int, recent: list[JobRow]) -> TaskRow:
    asked = [
        job
        for job in recent
        if job.counted_after < context.next_block or job.responses == job.committee
    ]
    seats = sum(job.committee for job in asked)
    durations = [job.decided_at - job.requested_at for job in recent if job.decided_at]
    return TaskRow(
        name,
        count,
        median_low(int(job.reward) for job in recent),
        sum(job.responses for job in asked) / seats if seats else None,
        median_low(durations) if durations else None,
    )


def _activity(context: Context) -> dict[str, Any]:
    """How many jobs were requested in each of some equal periods, up to now."""
    cache, head = context.ledger.cache, context.ledger.head
    length = max(1, -(-(head + 1 - (cache.first_block("requested") or head)) // _PERIODS))
    edges = (head - length * back for back in range(_PERIODS, -1, -1))
    counts = [b - a for a, b in pairwise(cache.last_value("requested", edge) for edge in edges)]
    return {"counts": counts, "length": length, "most": max(counts)}
