"""The target that pays for work: how far each result lines up with the others.

Updates from unlike data pull apart, so their cosines centre on zero or just below it, and noise
would beat them. But their cosines are large, where those of noise are not. So a result scores the
median size of its cosines, unless it clearly opposes the others. `Agreement.sol` mirrors this.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isqrt

ONE = 1 << 32  # a cosine of 1
OPPOSED = -(ONE // 6)  # seven updates that cancel out have this mean cosine
ODD_NORM, ZERO = -2 * ONE, -3 * ONE  # the scores of those that come last


def agreements(products: Sequence[Sequence[int]]) -> list[int]:
    """A score for each result, from the dot product of every pair. The highest is the best."""
    squares = [row[i] for i, row in enumerate(products)]
    usual = _lower_median(filter(None, squares))
    compared = (i for i, each in enumerate(squares) if each and usual <= 4 * each <= 16 * usual)
    norms = {i: isqrt(squares[i] << 64) for i in compared}
    scores = [ODD_NORM if square else ZERO for square in squares]
    for i, norm in norms.items():
        cosines = [_cosine(products[i][j], norm * norms[j]) for j in norms if j != i]
        median = _lower_median(cosines)
        scores[i] = median if median < OPPOSED else _lower_median(map(abs, cosines))
    return scores


def _cosine(product: int, norms: int) -> int:
    """Rounds toward zero, as the EVM's signed division does."""
    size = (abs(product) << 96) // norms
    return size if product >= 0 else -size


def _lower_median(values: Iterable[int]) -> int:
    ordered = sorted(values)
    return ordered[(len(ordered) - 1) // 2] if ordered else 0
