"""Whether a message can be carried, and for how long, from the ledger alone."""

from __future__ import annotations

from collections.abc import Collection

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.ledger.statements import Refused
from privacy_marvel.protocol.messages import Message, Response, Settlement
from privacy_marvel.zk import Statement
from privacy_marvel.zk.circuits import Size


def statement(ledger: Ledger, message: Message) -> tuple[Size, Statement]:
    """As `Ledger.statement`, which also refuses a release for which no relayer is paid."""
    with ledger.lock:
        claim = ledger.statement(message)
        if (
            isinstance(message, Settlement)
            and message.action == "release"
            and message.seat not in _paid_releases(ledger, ledger.job(message.job.id))
        ):
            raise Refused(
                "unpaid_release",
                "This release neither pays nor saves a stake, so the job pays no relayer for it. "
                "Send it from the computer's own account.",
            )
    return claim


def objection(ledger: Ledger, message: Message) -> Refused | None:
    try:
        statement(ledger, message)
    except Refused as refusal:
        return refusal
    return None


def blocks_left(ledger: Ledger, message: Message) -> int | None:
    """None for a pool's claims, which can wait for ever."""
    try:
        deadline = ledger.deadline(message)
    except Refused:  # a reorganisation took the job away
        return 0
    return None if deadline is None else deadline - ledger.head


def outstanding(ledger: Ledger, message: Message) -> int | None:
    """How many messages like this one its job still expects. None for a pool."""
    if not isinstance(message, Response | Settlement):
        return None
    job = ledger.jobs.get(message.job.id)
    if job is None:
        return 0
    if isinstance(message, Response):
        return job.terms.committee - len(job.declined) - len(job.responses)
    claimants = len(job.good) if job.good_root else 0
    claims = sum(settlement.claim for settlement in job.settlements.values())
    if message.action == "claim":
        return claimants - claims
    releases = len(job.responses) - claimants - (len(job.settlements) - claims)
    return min(releases, len(_paid_releases(ledger, job)))


def _paid_releases(ledger: Ledger, job: JobRecord) -> Collection[int]:
    """By seat. One that is no longer at risk is left out, as anyone could lapse the job first."""
    if not job.has_notices or job.pays_releases:
        return range(len(job.seats))
    return job.at_risk(ledger.head + 1)
