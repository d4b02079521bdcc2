"""From a job's sealed responses to its good set. `Judge.rate` reaches the same verdict on chain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext
from privacy_marvel.protocol.reputation import may_earn
from privacy_marvel.protocol.responses import open_response
from privacy_marvel.protocol.targets import find_target, results_needed, squared_distance
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import Vector


@dataclass(frozen=True)
class RatedResponse:
    status: Literal["valid", "abstained", "invalid"]
    vector: Vector | None = field(default=None, repr=False)
    distance: int | None = None  # from the target, squared; None without a result or a target


@dataclass(frozen=True)
class Rating:
    target: Vector | None = field(repr=False)  # None with too few valid results
    good: tuple[int, ...]  # indices of responses, ascending
    earns_reputation: bool
    responses: tuple[RatedResponse, ...]
    support: int = 0  # the results behind the target: for the mode its copies, and else all

    @property
    def bitmap(self) -> int:
        """The good set as the contracts take it: bit i stands for response i."""
        return sum(1 << index for index in self.good)


def rate(
    terms: Terms, job: bytes, seed: bytes, key: int, responses: Sequence[tuple[int, bytes]]
) -> Rating:
    """Rates (author, ciphertext) pairs. No ciphertext, however malformed, makes it raise."""
    opened = [_open(terms, job, key, author, ciphertext) for author, ciphertext in responses]
    # Nobody who lacks the key can foresee this order, and arriving early does not change it.
    ties = [keccak(seed, words(key, author)) for author, _ in responses]
    return rate_opened(terms, opened, sorted(range(len(responses)), key=ties.__getitem__))


def rate_opened(terms: Terms, responses: Sequence[RatedResponse], order: Sequence[int]) -> Rating:
    """Rating without the cryptography. Every tie goes to the index that comes first in `order`."""
    valid = {i: vector for i in order if (vector := responses[i].vector) is not None}
    method, byzantine = _method(terms, len(valid))
    if len(valid) < results_needed(method, byzantine):
        return Rating(None, (), earns_reputation=False, responses=tuple(responses))

    results = list(valid.values())
    target = find_target(method, results, byzantine)
    distances = {index: squared_distance(vector, target) for index, vector in valid.items()}
    nearest = sorted(distances, key=distances.__getitem__)[: terms.rewarded]
    support = results.count(target) if terms.target == "mode" else len(results)
    return Rating(
        target,
        good=tuple(sorted(nearest)),
        earns_reputation=2 * support > terms.committee and may_earn(terms),
        support=support,
        responses=tuple(replace(r, distance=distances.get(i)) for i, r in enumerate(responses)),
    )


def _open(terms: Terms, job: bytes, key: int, author: int, ciphertext: bytes) -> RatedResponse:
    try:
        vector = open_response(job, author, key, terms.format, ciphertext)
    except InvalidCiphertext:
        return RatedResponse("invalid")
    return RatedResponse("abstained") if vector is None else RatedResponse("valid", vector)


def _method(terms: Terms, results: int) -> tuple[str, int]:
    """Krum fears fewer results if it must, and with under three the median serves.

    Version 1 of the contracts gives up instead.
    """
    if terms.target != "krum" or terms.rules.version == 1:
        return terms.target, terms.byzantine
    return ("median", 0) if results < 3 else ("krum", min(terms.byzantine, (results - 3) // 2))
