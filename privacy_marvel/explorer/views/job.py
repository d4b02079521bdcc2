"""The pages of a job, of a cohort and of a list of jobs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.explorer import observer
from privacy_marvel.explorer.index import Filter
from privacy_marvel.explorer.keyring import Keyring
from privacy_marvel.explorer.summaries import JobRow, job_row, seat_rows
from privacy_marvel.explorer.views import charts, money
from privacy_marvel.explorer.views.context import PAGE_SIZE, Context, NotFound, Page, page_of
from privacy_marvel.explorer.views.timeline import timeline
from privacy_marvel.network.report import task_text


def jobs(
    context: Context, page: int, *where: tuple[Filter, object], size: int = PAGE_SIZE
) -> Page[JobRow]:
    index = context.index
    return page_of(index.job_count(*where), page, lambda *at: index.jobs(*at, *where), size)


def job_page(context: Context, number: int, page: int) -> dict[str, Any]:
    job, events = _job(context, number), context.ledger.events_of(number)
    costs, seats = money.step_costs(context, job, events), list(seat_rows(job))
    return {
        # A copy, for `responses`, which runs once the ledger's lock is released.
        "job": replace(job, responses=[*job.responses], struck={*job.struck}),
        "row": job_row(job, events[0].block, events[-1].block),
        "task": task_text(job),
        "timeline": timeline(context, job, events),
        "seats": page_of(len(seats), page, lambda limit, skip: seats[skip : skip + limit]),
        "costs": costs,
        "shares": money.shares(job, costs),
        "can_tell": observer.can_tell(job),
        "cannot_tell": observer.cannot_tell(job),
    }


def responses(job: JobRecord, keyring: Keyring) -> dict[str, Any]:
    """The good set is the chain's if it has one, and else the one that the key gives."""
    rating = keyring.rate(job)
    has_verdict = bool(job.decided_at) and (job.rated or not job.forfeited)
    return {
        "plot": rating and charts.plot(job, rating, job.good if has_verdict else rating.good),
        "has_verdict": has_verdict,
        "is_verdict_false": rating and has_verdict and not job.agrees_with(rating),
    }


def cohort_page(context: Context, number: int, page: int) -> dict[str, Any]:
    first = _job(context, number)
    if first.cohort != number:
        raise NotFound(f"No cohort starts with job {number}.")
    return {
        "number": number,
        "terms": first.terms,
        "requester": first.requester,
        "members": [seat.address for seat in first.seats],
        "rounds": jobs(context, page, ("cohort", number)),
    }


def _job(context: Context, number: int) -> JobRecord:
    if (job := context.ledger.jobs.get(number)) is None:
        raise NotFound(f"There is no job {number} in this deployment, or not yet.")
    return job
