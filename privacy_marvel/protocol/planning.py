"""From what a task costs and whom the requester fears, to the terms of a job rated by mode."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.anonymity import exposes_authors
from privacy_marvel.protocol.economics import (
    Probability,
    minimum_reward,
    rational_majority_probability,
    reward_chances,
    smallest_committee,
)
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.rules import VERSION
from privacy_marvel.protocol.terms import ETHER, MAX_AMOUNT, Parameters, Terms
from privacy_marvel.protocol.vectors import VectorFormat

_ONE_INTEGER = VectorFormat()
_DEFAULTS = Parameters()


def plan_terms(
    cost: int,
    adversary: Probability,
    confidence: Probability,
    *,
    base_fee: int,
    registered: int,
    result: VectorFormat = _ONE_INTEGER,
    public: bool = False,
    pooled: bool = False,
    parameters: Parameters = _DEFAULTS,
) -> Terms:
    """The cheapest job, with half of its seats rewarded, in which computing pays.

    That is not always the smallest: a few more seats can make guessing, and so the reward that
    must beat it, much less attractive.
    """
    if public and pooled:
        raise InputError("A public job pays its computers directly, so it cannot be pooled.")
    draft = Terms(0, 0, format=result, windows=parameters.shortest, public=public, pooled=pooled)
    draft = replace(draft, rules=parameters.rules(VERSION))
    # The prepaid fees cover every seat's gas, except that of a claim from a pool.
    claim_fee = budget.pool_claim_fee(base_fee) if pooled else 0
    least = max(parameters.min_reward, budget.least_pooled_reward(claim_fee))

    offers = []
    for terms in _sound_committees(draft, adversary, confidence, parameters.min_committee):
        chances = reward_chances(adversary, terms.committee, terms.rewarded)
        reward = max(minimum_reward(cost, *chances) + claim_fee, least)
        offers.append(replace(terms, reward=reward))
    offers = _possible(offers, registered)
    if pooled:
        offers = _in_denominations(offers, parameters.denominations)
    best = min((budget.price(terms, base_fee) for terms in offers), key=total_price)
    if best.deposit > MAX_AMOUNT:
        raise InputError("The deposit would be larger than a job can hold. Check the units.")
    return best


def total_price(terms: Terms) -> int:
    """The most that an honest requester does not get back from its deposit.

    The fees in it are ceilings, and a job usually pays a small part of them.
    """
    return terms.deposit - terms.escrow


def _sound_committees(
    draft: Terms, adversary: Probability, confidence: Probability, minimum: int
) -> Iterator[Terms]:
    first = smallest_committee(adversary, confidence, minimum)
    for committee in range(first, budget.MAX_COMMITTEE + 1):
        terms = replace(draft, committee=committee, rewarded=(committee + 1) // 2)
        good, bad = reward_chances(adversary, committee, terms.rewarded)
        confident = rational_majority_probability(adversary, committee) >= float(confidence)
        if confident and good > bad and not exposes_authors(terms):
            yield terms


def _possible(offers: list[Terms], registered: int) -> list[Terms]:
    """Those that the contracts accept. If the smallest is refused, so are the rest."""
    if not offers:
        raise InputError(
            f"That takes more than the {budget.MAX_COMMITTEE} seats that a job can have. "
            "Assume a smaller adversary, or ask for less confidence."
        )
    if (seats := offers[0].committee) > registered:
        raise InputError(f"That takes {seats} seats, but there are {registered} computers.")
    budget.check_fits(offers[0], registered)
    return [t for t in offers if t.committee <= registered and budget.fits(t, registered)]


def _in_denominations(offers: list[Terms], denominations: tuple[int, ...]) -> list[Terms]:
    rounded = [
        replace(terms, reward=amount)
        for terms in offers
        for amount in denominations
        if amount >= terms.reward
    ]
    if not rounded:
        least = min(terms.reward for terms in offers) / ETHER
        raise InputError(f"No pool pays as much as {least:g} ether. Pay directly instead.")
    return rounded
