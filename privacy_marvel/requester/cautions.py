"""What a requester is warned of: tasks and terms that computers refuse, and ill-backed results."""

from __future__ import annotations

from collections.abc import Callable

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import AbstentionWarning, AnonymityWarning, MinorityWarning
from privacy_marvel.network import Network
from privacy_marvel.protocol.anonymity import exposure_warning
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester.offers import USUAL_COMMITTEE, Offer
from privacy_marvel.requester.turnout import recent_turnouts
from privacy_marvel.tasks import Task


def about_terms(terms: Terms, *, local: bool) -> list[AbstentionWarning]:
    found: list[AbstentionWarning] = []
    if exposure := exposure_warning(terms):
        found.append(AnonymityWarning(exposure))
    if not local and terms.target != "mode" and 2 * terms.rewarded < terms.committee:
        found.append(
            AbstentionWarning(
                f"With {terms.rewarded} of {terms.committee} rewarded by {terms.target}, seats of "
                "the requester's own could answer last and take the rewards, so computers abstain "
                f"by default. Reward at least {(terms.committee + 1) // 2}."
            )
        )
    return found


def about_committee(asked: Offer, terms: Terms, *, local: bool) -> str | None:
    """For a committee that nobody chose, and that the registry made small."""
    if local or asked.keys() & {"committee", "round_of"} or terms.committee >= USUAL_COMMITTEE:
        return None
    return (
        f"This deployment has only {terms.committee} active computers, so all are drawn. "
        f"{terms.committee // 2 + 1} of them together could give a false result."
    )


def about_task(
    network: Network, task: Task, offer: Offer, address: str, key: Callable[[int], int]
) -> list[AbstentionWarning]:
    """`key` gives the keys of that address's jobs. A cohort's committee is chosen already."""
    found: list[AbstentionWarning] = []
    if "round_of" in offer:
        return found
    if (listed := network.deployment.tasks) and task.name not in listed:
        found.append(
            AbstentionWarning(
                f"This deployment is a market for {', '.join(listed)}, so its computers need not "
                f"serve '{task.name}', and may all abstain. Use a deployment that lists it."
            )
        )
    recent = recent_turnouts(network.ledger, task, address, key)
    short = [each for each in recent if 2 * each.results <= each.committee]
    if short and 2 * len(short) >= len(recent):
        counts = ", ".join(
            f"{each.results} of {each.committee} in job {each.job}" for each in short
        )
        found.append(
            AbstentionWarning(
                f"The task '{task.name}' got too few answers for a majority in {len(short)} of its "
                f"{len(recent)} most recent jobs: at most {counts}. Its computers may lack it, or "
                "want a higher reward or more time. A market that lists it is likelier to answer."
            )
        )
    return found


def about_result(job: JobRecord, rating: Rating) -> MinorityWarning | None:
    if rating.target is None or 2 * rating.support > job.terms.committee:
        return None
    return MinorityWarning(
        f"The result of job {job.id} has only {rating.support} of its {job.terms.committee} seats "
        "behind it, which is no majority, so it may be false. Check it, or run the job again."
    )
