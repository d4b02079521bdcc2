"""The targets of `protocol/targets.py`, bit for bit, on arrays of millions of 32-bit numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.protocol.agreement import agreements
from privacy_marvel.protocol.large.columns import Words
from privacy_marvel.protocol.targets import krum_choice

_AT_ONCE = 1 << 15  # numbers of each result


def find_large_target(
    target: str, results: Sequence[Words], byzantine: int = 0, unrated: int = 0
) -> tuple[Words, int]:
    """The target, and how many results are behind it: for the mode its copies, and else all."""
    if target == "mode":
        hashes = [sha256(np.ascontiguousarray(result).data).digest() for result in results]
        commonest, copies = Counter(hashes).most_common(1)[0]
        return results[hashes.index(commonest)], copies
    if target in ("median", "mean"):
        combine = _median if target == "median" else _mean
        parts = [combine(block).astype(np.int32) for block in _blocks(results)]
        return np.concatenate(parts), len(results)
    products = dot_products([result[: len(result) - unrated] for result in results])
    if target == "krum":
        return results[krum_choice(products, byzantine)], len(results)
    scores = agreements(products)
    return results[scores.index(max(scores))], len(results)


def dot_products(results: Sequence[Words]) -> list[list[int]]:
    """Of every pair, exactly: on halves of 16 bits, a block's sums fit a float's 53."""
    count, total = len(results), np.zeros((2 * len(results),) * 2, np.int64)
    for block in _blocks(results):
        halves = np.concatenate([block >> 16, block & 0xFFFF]).astype(np.float64)
        total += (halves @ halves.T).astype(np.int64)
    high, low = slice(count), slice(count, None)
    exact = total.astype(object)
    mixed = exact[high, low] + exact[low, high]
    products: list[list[int]] = (
        (exact[high, high] << 32) + (mixed << 16) + exact[low, low]
    ).tolist()
    return products


def _blocks(results: Sequence[Words]) -> Iterator[Words]:
    for start in range(0, len(results[0]), _AT_ONCE):
        yield np.stack([result[start : start + _AT_ONCE] for result in results])


def _median(block: Words) -> NDArray[np.int64]:
    ordered, count = np.sort(block, axis=0), len(block)
    return _mean(ordered[(count - 1) // 2 : count // 2 + 1])


def _mean(block: Words) -> NDArray[np.int64]:
    total: NDArray[np.int64] = block.sum(axis=0, dtype=np.int64)
    return total // len(block)
