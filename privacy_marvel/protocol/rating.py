"""From a job's sealed responses to its good set. `Judge.rate` reaches the same verdict on chain."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext
from privacy_marvel.protocol.agreement import ONE, agreements
from privacy_marvel.protocol.reputation import may_earn
from privacy_marvel.protocol.responses import open_response, open_sketch
from privacy_marvel.protocol.targets import (
    dot_products,
    find_target,
    results_needed,
    squared_distance,
)
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import Vector


@dataclass(frozen=True)
class RatedResponse:
    status: Literal["valid", "abstained", "invalid"]
    vector: Vector | None = field(default=None, repr=False)  # in a large job, its sketch
    distance: int | None = None  # from the target, squared; None without a result or a target
    agreement: float | None = None  # under that target: at most 1, and below -1 for the last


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
    terms: Terms,
    job: bytes,
    seed: bytes,
    key: int,
    responses: Sequence[tuple[int, bytes]],
    uploads: int = 0,
    struck: Collection[int] = (),
) -> Rating:
    """Rates (author, ciphertext) pairs. No ciphertext, however malformed, makes it raise.

    In a large job, the requester accepted `uploads` uploads, and `struck` responses are invalid.
    """
    opened = [
        RatedResponse("invalid") if index in struck else _open(terms, job, key, uploads, *response)
        for index, response in enumerate(responses)
    ]
    return rate_opened(terms, opened, tie_order(seed, key, [author for author, _ in responses]))


def tie_order(seed: bytes, key: int, authors: Sequence[int]) -> list[int]:
    """Nobody who lacks the key can foresee this order, and arriving early does not change it."""
    ties = [keccak(seed, words(key, author)) for author in authors]
    return sorted(range(len(authors)), key=ties.__getitem__)


def rate_opened(terms: Terms, responses: Sequence[RatedResponse], order: Sequence[int]) -> Rating:
    """Rating without the cryptography. Every tie goes to the index that comes first in `order`."""
    valid = {i: vector for i in order if (vector := responses[i].vector) is not None}
    method, byzantine = method_for(terms, len(valid))
    if len(valid) < results_needed(method, byzantine):
        return Rating(None, (), earns_reputation=False, responses=tuple(responses))

    results, scores = list(valid.values()), {}
    if method == "agreement":
        unrated = 0 if terms.is_large else terms.unrated  # a sketch has left them out
        products = dot_products([each[: len(each) - unrated] for each in results])
        scores = dict(zip(valid, agreements(products), strict=True))
        target = valid[max(scores, key=scores.__getitem__)]
    else:
        target = find_target(method, results, byzantine)
    distances = {index: squared_distance(vector, target) for index, vector in valid.items()}
    ranked = sorted(valid, key=lambda index: -scores[index] if scores else distances[index])
    support = results.count(target) if terms.target == "mode" else len(results)
    return Rating(
        target,
        good=tuple(sorted(ranked[: terms.rewarded])),
        earns_reputation=2 * support > terms.committee and may_earn(terms),
        support=support,
        responses=tuple(
            replace(
                r, distance=distances.get(i), agreement=scores[i] / ONE if i in scores else None
            )
            for i, r in enumerate(responses)
        ),
    )


def method_for(terms: Terms, results: int) -> tuple[str, int]:
    """Krum fears fewer results if it must, and with under three the median serves.

    Version 1 of the contracts gives up instead.
    """
    if terms.target != "krum" or terms.rules.version == 1:
        return terms.target, terms.byzantine
    return ("median", 0) if results < 3 else ("krum", min(terms.byzantine, (results - 3) // 2))


def _open(
    terms: Terms, job: bytes, key: int, uploads: int, author: int, ciphertext: bytes
) -> RatedResponse:
    try:
        if terms.is_large:
            sketch = open_sketch(job, author, key, terms.sketch, ciphertext, uploads)
            vector = sketch.vector if sketch else None
        else:
            vector = open_response(job, author, key, terms.format, ciphertext)
    except InvalidCiphertext:
        return RatedResponse("invalid")
    return RatedResponse("abstained") if vector is None else RatedResponse("valid", vector)
