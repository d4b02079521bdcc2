"""What anyone who reads the chain can and cannot tell of a job, so far."""

from __future__ import annotations

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.protocol.anonymity import smallest_hiding_set


def can_tell(job: JobRecord) -> list[str]:
    committee = f"the {len(job.seats)} computers on the committee" if job.seats else "who asked"
    facts = [f"the task, the terms and {committee}"]
    if job.terms.public:
        when = "" if job.published_key else ", once the requester finalizes the job"
        return [*facts, f"every result, beside the address that sent it{when}"]
    came = f"that {counted(len(job.responses), 'response')} came"
    good = f", and that {len(job.good)} {'is' if len(job.good) == 1 else 'are'} good"
    claims = sum(settled.claim for settled in job.settlements.values())
    opened = "sketch" if job.terms.is_large else "result"
    more = {
        came + good * bool(job.envelopes): job.responses,
        f"which {counted(len(job.declined), 'seat')} declined to respond": job.declined,
        "one sketch, and one column of its upload, for each strike": job.struck,
        f"every {opened}, since a contest published the key": job.published_key,
        f"which {counted(claims, 'computer')} gave a good result, from the claims": claims,
        "who took reputation from the pool, which tells while it holds one job alone": (
            job.pool is not None and job.earns_reputation
        ),
        f"which {counted(len(job.slashed), 'seat')} never answered": job.slashed,
        "who sent a response that is alone of its kind, once the seats settle": (
            1 in _hiding_sets(job)
        ),
    }
    return facts + [fact for fact, holds in more.items() if holds]


def cannot_tell(job: JobRecord) -> list[str]:
    facts = []
    if job.terms.is_large:
        facts.append("any result: only the requester can read them, and the seats their sketches")
    elif job.terms.public and not job.published_key:
        facts.append("any result, so far: only the requester can read them")
    elif not job.published_key:
        facts.append(
            "any result: only the requester can read them and, after its verdict, the seats"
        )
    if job.terms.has_inputs:
        facts.append("the task's arguments, which only the committee can read")
    if job.terms.public:
        return facts
    if (sets := _hiding_sets(job)) and 1 not in sets:
        among = " or ".join(map(str, sets))
        facts.append(
            f"who sent which response: each author hides among {among}, from the requester too"
        )
    elif not (job.envelopes or job.is_final) and (least := smallest_hiding_set(job.terms)) > 1:
        facts.append(f"who sends which response: if all respond, each hides among {least} or more")
    if job.pool is not None:
        facts.append("which computer owns which of the fresh addresses that the pool pays")
    return facts


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _hiding_sets(job: JobRecord) -> list[int]:
    """The sizes of the groups that the responses fall into; none before there is a verdict."""
    if not (job.envelopes or job.is_final):
        return []
    good = len(job.good) if job.shows_good_seats else 0
    return sorted({good, len(job.responses) - good} - {0})
