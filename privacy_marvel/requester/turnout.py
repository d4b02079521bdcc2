"""How many seats gave a result in a task's recent jobs, as far as one requester can tell.

An abstention is sealed like a result. It shows only to a holder of the job's key, or in a good set
that is smaller than the job would have paid.
"""

from __future__ import annotations

from collections.abc import Callable
from heapq import nlargest
from typing import NamedTuple

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import WASM, Outline

# However long the history is, these bound the work.
_MOST_READ, _MOST_COUNTED, _MOST_OPENED = 40, 8, 100  # jobs, jobs and responses


class Turnout(NamedTuple):
    job: int
    results: int  # at most
    committee: int


def recent_turnouts(
    ledger: Ledger, task: Task, address: str, key: Callable[[int], int]
) -> list[Turnout]:
    """Newest first, and one for a cohort. `key` gives the keys of that address's jobs."""
    found: dict[int, Turnout] = {}
    may_open = _MOST_OPENED
    for job in map(ledger.job, nlargest(_MOST_READ, ledger.jobs_like(Outline.of(task).encode()))):
        is_own = job.requester == address
        # All modules go by one name, and a stranger's that fails says nothing of this one.
        is_alike = is_own or task.name != WASM
        if not (is_alike and _is_answered(job)) or (job.cohort or job.id) in found:
            continue
        results = _public_bound(job)
        has_key = is_own or job.published_key is not None
        is_unclear = 2 * results > job.terms.committee and not job.earns_reputation
        if has_key and is_unclear and len(job.responses) <= may_open:
            may_open -= len(job.responses)
            rating = job.rate(job.published_key or key(job.id))
            results = sum(response.status == "valid" for response in rating.responses)
        found[job.cohort or job.id] = Turnout(job.id, results, job.terms.committee)
        if len(found) == _MOST_COUNTED:
            break
    return list(found.values())


def _is_answered(job: JobRecord) -> bool:
    """An expired job took no responses, which may well have been its requester's fault."""
    return (job.is_final or job.phase in ("revealed", "convicted")) and not job.expired


def _public_bound(job: JobRecord) -> int:
    has_verdict = not job.forfeited and job.phase != "convicted"
    # An empty good set of version 1 may only mean that Krum had too few results, which is as bad.
    if has_verdict and len(job.good) < job.terms.rewarded:
        return len(job.good)
    responses = len(job.responses) - len(job.struck)
    return min(responses, len(job.uploads)) if job.terms.is_large else responses
