"""How many computers an author hides among."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque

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


class UnspentRewards:
    """How many of a pool's rewards are surely unspent, and at most `recent` blocks old.

    Nobody knows which reward a claim took, so each is taken to have spent the newest. An old one
    is no cover: its owner may be gone for good.
    """

    def __init__(self, recent: int) -> None:
        self._recent, self._count = recent, 0
        self._deposits: deque[list[int]] = deque()  # the block, and how many are left
        self._peaks: list[tuple[int, int]] = []  # blocks and counts; none later is as high

    def add(self, block: int, change: int) -> None:
        """A deposit of `change` rewards, or with -1 a claim. They must come in order."""
        while self._deposits and self._deposits[0][0] < block - self._recent:
            self._count -= self._deposits.popleft()[1]
        if change > 0:
            self._deposits.append([block, change])
            self._count += change
            while self._peaks and self._peaks[-1][1] <= self._count:
                self._peaks.pop()
            self._peaks.append((block, self._count))
        elif self._deposits:
            self._count -= 1
            self._deposits[-1][1] -= 1
            if not self._deposits[-1][1]:
                self._deposits.pop()

    def peak(self, since: int) -> int:
        """The count falls as they claim, so going by the present one would strand the last."""
        place = bisect_left(self._peaks, (since, 0))
        return self._peaks[place][1] if place < len(self._peaks) else 0
