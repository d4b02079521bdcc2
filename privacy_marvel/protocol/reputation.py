"""Reputation in fixed point. It starts at 1, so a computer's reputation is also its weight."""

from privacy_marvel.protocol.terms import Terms

UNIT = 10**6  # a newcomer's reputation, and what one good result earns
LIVE_EARNING_COMMITTEE = 10
LIVE_MAX_WEIGHT = 10  # points


def may_earn(terms: Terms) -> bool:
    """Only where a requester with a minority of the seats cannot steer it all to its own."""
    return (
        terms.target != "mean"
        and not terms.rounds
        and 2 * terms.rewarded >= terms.committee
        and terms.committee >= terms.rules.earning_committee
    )
