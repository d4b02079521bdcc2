"""What a requester is shown: a trial, a price, the rated responses, and what a job cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.requester.costs import Price, Spending
from privacy_marvel.requester.results import plain, summary
from privacy_marvel.requester.trial import Trial
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import WASM
from privacy_marvel.tasks.results import result_type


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


def trial_report(task: Task, trial: Trial) -> dict[str, Any]:
    """A long result is only summed up."""
    value = None if trial.packed is None else result_type(task.returns).unpack(trial.packed)
    short, is_module = summary(value), task.name == WASM
    return {
        "result": None if short else plain(value, task.returns if trial.packed else ""),
        "summary": short,
        "failure": trial.failure,
        "seconds": round(trial.seconds, 3),
        "fuel": trial.usage.fuel if is_module else None,
        "fuel_limit": task.arguments["fuel"] if is_module else None,
        "memory": trial.usage.memory if is_module else None,
        "error_output": trial.errors,
    }


def price_report(prices: Sequence[Price]) -> dict[str, Any]:
    """Their sum."""
    names = ("gas_fee", "usual", "most")
    amounts = {name: str(sum(getattr(price, name) for price in prices)) for name in names}
    return {"gas": sum(price.gas for price in prices), **amounts}


def spending_report(spending: Spending) -> dict[str, Any]:
    amounts: dict[str, int | None] = {
        "deposited": spending.deposited,
        "returned": spending.returned,
    }
    amounts |= {"to_return": spending.to_return, "gas": spending.gas_fee, "cost": spending.cost}
    shown = {name: None if wei is None else str(wei) for name, wei in amounts.items()}
    return {**shown, "final": spending.is_final}


def _result(job: JobRecord, rating: Rating) -> Any:
    if rating.target is None or job.terms.is_large:  # of which only sketches are rated
        return None
    try:
        task = Task.decode(job.task, job.terms.format)
    except InputError:  # some other client's encoding
        return list(rating.target)
    return plain(task.from_vector(rating.target), task.returns)
