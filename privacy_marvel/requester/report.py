"""A job's responses, opened and rated."""

from __future__ import annotations

from typing import Any

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.requester.results import plain
from privacy_marvel.tasks import Task


def rating_report(job: JobRecord, rating: Rating) -> dict[str, Any]:
    """A distance is squared, in the results' fixed-point units, and text since it can be huge.

    A large job is rated by its sketches, which give no result.
    """
    return {
        "job": job.id,
        "result": _result(job, rating),
        "large": job.terms.is_large,
        "support": rating.support,
        "good": list(rating.good),
        "earns_reputation": rating.earns_reputation,
        "rewards": str(len(rating.good) * job.terms.reward),
        "responses": [
            {
                "status": response.status,
                "distance": None if response.distance is None else str(response.distance),
                "agreement": response.agreement,
                "good": index in rating.good,
                "struck": index in job.struck,
            }
            for index, response in enumerate(rating.responses)
        ],
    }


def audit_report(job: JobRecord, rating: Rating) -> dict[str, Any]:
    """Sets a rating against the verdict on chain. `agrees` is None while there is none."""
    by_contract = job.published_key is not None and (job.terms.public or job.forfeited)
    by_requester = job.envelopes is not None and not job.forfeited
    verdict = {"good": list(job.good), "earns_reputation": job.earns_reputation}
    return {
        **rating_report(job, rating),
        "on_chain": verdict if by_contract or by_requester else None,
        "agrees": job.agrees_with(rating) if by_contract or by_requester else None,
        "forfeited": job.forfeited,
    }


def _result(job: JobRecord, rating: Rating) -> Any:
    if rating.target is None or job.terms.is_large:  # of which only sketches are rated
        return None
    try:
        task = Task.decode(job.task, job.terms.format)
    except InputError:  # some other client's encoding
        return list(rating.target)
    return plain(task.from_vector(rating.target), task.returns)
