"""Whether the contracts would take a message, and for how long, from the ledger alone."""

from __future__ import annotations

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.statements import Refused
from privacy_marvel.protocol.messages import Message, Response, Settlement


def objection(ledger: Ledger, message: Message) -> Refused | None:
    try:
        ledger.statement(message)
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
    return len(job.responses) - claimants - (len(job.settlements) - claims)
