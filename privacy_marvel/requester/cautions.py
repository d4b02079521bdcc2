"""What a requester is warned of: terms that computers refuse, and results that few seats back."""

from __future__ import annotations

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import AbstentionWarning, AnonymityWarning, MinorityWarning
from privacy_marvel.protocol.anonymity import exposure_warning
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import Terms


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


def about_result(job: JobRecord, rating: Rating) -> MinorityWarning | None:
    if rating.target is None or 2 * rating.support > job.terms.committee:
        return None
    return MinorityWarning(
        f"The result of job {job.id} has only {rating.support} of its {job.terms.committee} seats "
        "behind it, which is no majority, so it may be false. Check it, or run the job again."
    )
