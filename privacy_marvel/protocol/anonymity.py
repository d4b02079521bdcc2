"""How many computers an author hides among."""

from __future__ import annotations

from privacy_marvel.protocol.reputation import may_earn
from privacy_marvel.protocol.terms import Terms

SMALLEST_SAFE_SET = 3


def smallest_hiding_set(terms: Terms) -> int:
    """The smallest set that these terms can leave an author in, if every seat responds.

    A direct claim shows that a computer was good, which splits the committee in two. A pooled
    reward shows nothing, but a claim of its reputation can. A public job hides nobody.
    """
    if terms.public:
        return 1
    if terms.rewarded >= terms.committee or (terms.pooled and not may_earn(terms)):
        return terms.committee
    return min(terms.rewarded, terms.committee - terms.rewarded)


def exposes_authors(terms: Terms) -> bool:
    """Whether a job promises anonymity that its terms cannot give."""
    return not terms.public and smallest_hiding_set(terms) < SMALLEST_SAFE_SET


def exposure_warning(terms: Terms) -> str | None:
    if not exposes_authors(terms):
        return None
    return (
        f"With {terms.rewarded} of {terms.committee} rewarded, an author can end up in a set of "
        f"{smallest_hiding_set(terms)}, so computers abstain by default. Keep at least 3 "
        "rewarded and 3 unrewarded, reward every seat, or pool rewards for under half of them."
    )
