"""A job's gas and money, step by step, as its events and receipts state them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.logs import Event
from privacy_marvel.explorer.views.context import Context

# A transaction is named after the first of these that it emitted.
_STEPS = {
    "Requested": "Request",
    "Drawn": "Draw",
    "Shared": "Share inputs",
    "Accepted": "Accept uploads",
    "Responded": "Respond",
    "Declined": "Decline",
    "Struck": "Strike",
    "Revealed": "Reveal",
    "Finalized": "Finalize",
    "Contested": "Contest",
    "RootContested": "Contest",
    "Closed": "Close",
    "Forfeited": "Close",
    "Expired": "Expire",
    "Settled": "Claim",
    "SeatSlashed": "Slash",
    "Swept": "Sweep",
    "Noticed": "Notice",
    "Lapsed": "Lapse",
    "Compensated": "Compensate",
}
_REWARDS, _POOL, _BOUNTY = "to computers", "to a pool", "to a challenger"
_FEES, _STORE, _REFUND, _BURNT = "to relayers", "to the store", "back to the requester", "burnt"
# The kinds of payment that come out of the deposit, each with its colour.
_SHARES = {_REWARDS: 1, _POOL: 1, _BOUNTY: 4, _FEES: 2, _STORE: 4, _BURNT: 5, _REFUND: 3}


@dataclass
class StepCost:
    name: str
    transactions: int = 0
    gas: int | None = 0  # None unless every receipt is at hand
    fee: int = 0
    moved: Counter[str] = field(default_factory=Counter)  # wei, by where it went


class Share(NamedTuple):
    label: str
    amount: int
    colour: int
    start: float  # in percent of the deposit
    width: float


def step_costs(context: Context, job: JobRecord, events: Sequence[Event]) -> list[StepCost]:
    receipts, steps = context.index.receipts(job.id), dict[str, StepCost]()
    transactions: dict[str, list[Event]] = {}
    for event in events:
        transactions.setdefault(event.transaction, []).append(event)
    for transaction, emitted in transactions.items():
        name = _step_name({event.name: event for event in emitted})
        step = steps.setdefault(name, StepCost(name))
        step.transactions += 1
        gas, fee = receipts.get(transaction, (None, 0))
        step.gas = None if gas is None or step.gas is None else step.gas + gas
        step.fee += fee
        for event in emitted:
            step.moved.update({to: wei for to, wei in _moved(context, job, event) if wei})
    return list(steps.values())


def shares(job: JobRecord, steps: Sequence[StepCost]) -> list[Share]:
    """Where the deposit has gone. No event states what is burnt of an escrow, or repaid for gas."""
    moved = sum((step.moved for step in steps), Counter[str]())
    parts = [(label, moved[label], colour) for label, colour in _SHARES.items()]
    is_empty = job.phase == "ended" or job.paid_out
    rest = "burnt, or repaid for gas" if is_empty else "still held, or repaid for gas"
    if job.terms.rules.version == 1:
        rest = "not itemised by version 1 of the contracts"
    parts.append((rest, job.terms.deposit - sum(amount for _, amount, _ in parts), 0))
    parts = [part for part in parts if part[1] > 0]
    found, start, total = [], 0.0, sum(amount for _, amount, _ in parts)
    for label, amount, colour in parts:
        width = 100 * amount / total
        found.append(Share(label, amount, colour, round(start, 2), round(width, 2)))
        start += width
    return found


def _step_name(emitted: Mapping[str, Event]) -> str:
    first = next((name for name in _STEPS if name in emitted), None)
    if first == "Settled" and not emitted[first].args["claim"]:
        return "Release"
    return _STEPS[first] if first else "Other"


def _moved(context: Context, job: JobRecord, event: Event) -> Iterator[tuple[str, int]]:
    args, terms, parameters = event.args, job.terms, context.deployment.parameters
    match event.name:
        case "Requested":
            yield "deposited", terms.deposit
            yield _STORE, terms.booking.price if terms.booking else 0
        case "RelayerPaid" | "Refunded":
            yield _FEES if event.name == "RelayerPaid" else _REFUND, args["amount"]
        case "Settled":
            yield _REWARDS, args["reward"]
        case "Finalized" | "Forfeited" | "Pooled":
            yield _REWARDS if terms.public else _POOL, len(job.rewarded) * terms.reward
        case "Expired":
            yield _BURNT, args["penalty"]
        case "Contested" if not args["upheld"]:
            yield "of a challenger's bond burnt", parameters.contest_bond
        case "Contested" if args["key"]:
            yield _BOUNTY, terms.bounty
