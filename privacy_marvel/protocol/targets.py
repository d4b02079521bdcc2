"""The five targets, in integers alone, so that they match the contracts bit for bit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from operator import mul

from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.protocol.agreement import agreements
from privacy_marvel.protocol.terms import TARGETS
from privacy_marvel.protocol.vectors import MAX_LENGTH, Vector, VectorFormat, as_list

MAX_RESULTS = 65_535


class TooFewResults(MarvelError, ValueError):
    """There are too few results for the target to exist."""


def find_target(target: str, results: Iterable[Iterable[int]], byzantine: int = 0) -> Vector:
    """The mode, median, mean, Krum or agreement of vectors of 64-bit integers.

    Ties go to the earliest result, and division rounds toward minus infinity. Only Krum uses
    `byzantine`, the number of hostile results to withstand.
    """
    if not isinstance(target, str) or target not in TARGETS:
        raise InputError(f"There is no target {target!r}: use one of {', '.join(TARGETS)}.")
    byzantine = as_integer(byzantine, "The number of Byzantine results")
    if not 0 <= byzantine <= MAX_RESULTS:
        raise InputError(f"The number of Byzantine results must be from 0 to {MAX_RESULTS:,}.")
    vectors = _as_vectors(results)
    needed = results_needed(target, byzantine)
    if len(vectors) < needed:
        raise TooFewResults(f"This {target} needs {needed} or more results, not {len(vectors)}.")

    if target == "mode":
        return Counter(vectors).most_common(1)[0][0]
    if target == "median":
        return tuple(_median(column) for column in zip(*vectors, strict=True))
    if target == "mean":
        return tuple(sum(column) // len(vectors) for column in zip(*vectors, strict=True))
    if target == "krum":
        return vectors[krum_choice(dot_products(vectors), byzantine)]
    scores = agreements(dot_products(vectors))
    return vectors[scores.index(max(scores))]


def results_needed(target: str, byzantine: int) -> int:
    return 2 * byzantine + 3 if target == "krum" else 1


def squared_distance(first: Vector, second: Vector) -> int:
    return sum((a - b) ** 2 for a, b in zip(first, second, strict=True))


def dot_products(vectors: Sequence[Vector]) -> list[list[int]]:
    products = [[0] * len(vectors) for _ in vectors]
    for i, j in combinations_with_replacement(range(len(vectors)), 2):
        products[i][j] = products[j][i] = sum(map(mul, vectors[i], vectors[j]))
    return products


def krum_choice(products: Sequence[Sequence[int]], byzantine: int) -> int:
    """The result that lies closest to its m - f - 2 nearest neighbours."""
    counted, scores = len(products) - byzantine - 1, []  # with its distance from itself, zero
    for i, row in enumerate(products):
        distances = sorted(row[i] + products[j][j] - 2 * each for j, each in enumerate(row))
        scores.append(sum(distances[:counted]))
    return scores.index(min(scores))


def _as_vectors(results: object) -> list[Vector]:
    rows = [
        as_list(result, f"Result {index}", MAX_LENGTH)
        for index, result in enumerate(as_list(results, "The results", MAX_RESULTS))
    ]
    vectors = []
    for index, row in enumerate(rows):
        try:
            vectors.append(VectorFormat(len(rows[0]), width=64).check(row))
        except InputError as error:
            raise InputError(f"Result {index} is unusable. {error}") from None
    return vectors


def _median(column: Sequence[int]) -> int:
    ordered = sorted(column)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) // 2
