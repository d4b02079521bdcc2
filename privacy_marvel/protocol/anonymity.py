"""How many computers an author hides among."""

from __future__ import annotations

from privacy_marvel.protocol.terms import Terms

SMALLEST_SAFE_SET = 3


def smallest_hiding_set(terms: Terms) -> int:
    """The smallest set that these terms can leave an author in, if every seat responds.

    A direct claim shows that a computer was good, which splits the committee in two. A pooled
    reward shows nothing, and a public job hides nobody.
    """
    if terms.public:
        return 1
    if terms.pooled or terms.rewarded >= terms.committee:
        return terms.committee
    return min(terms.rewarded, terms.committee - terms.rewarded)


def exposes_authors(terms: Terms) -> bool:
    """Whether a job promises anonymity that its terms cannot give."""
    return not terms.public and smallest_hiding_set(terms) < SMALLEST_SAFE_SET
