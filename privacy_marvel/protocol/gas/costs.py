"""An upper bound on the gas of `Judge.rate`. It mirrors contracts/libraries/RatingCosts.sol."""

from __future__ import annotations

import math

from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat

_MARGIN_PERCENT = 4


def rating_gas(terms: Terms) -> int:
    """The most that rating a job can cost, whatever its committee sent. Calldata is not in it."""
    seats, rated = terms.committee, VectorFormat(terms.sketch.length or 1, 64)
    if not terms.is_large:
        rated = VectorFormat(terms.format.length - terms.unrated, terms.format.width)
    words, sort = (rated.size + 31) // 32, sort_gas(seats)
    if terms.target == "krum":
        ranking, kept = _krum(seats, rated, sort)
    elif terms.target == "agreement":
        ranking, kept = _krum(seats, rated, sort)
        norm = 2700 + words * (115 + 74 * (256 // rated.width))
        ranking += seats * (norm + 630 * (seats - 1)) + 2 * sort
        kept += words + 5 * seats
    else:
        ranking, kept = _others(terms, words, words * 256 // rated.width)

    sealed = (terms.response_size - 51) // 32
    opening = 7000 + seats * (9400 + 140 * sealed) + sort
    held = 96 + words + seats * (sealed + 20) + kept
    if terms.is_large:
        opening += seats * 900
    if terms.is_large and terms.sketch.width < 64:  # its sums are copied into lanes of 64 bits
        opening, held = opening + seats * (400 + 80 * rated.length), held + seats * words
    return (opening + ranking + 3 * held + held * held // 512) * (100 + _MARGIN_PERCENT) // 100


def sort_gas(count: int) -> int:
    """Merge sort at its worst."""
    most_comparisons = sum(count - run for run in _powers_below(count))
    return 345 * count + 98 * most_comparisons


def _krum(seats: int, rated: VectorFormat, sort: int) -> tuple[int, int]:
    """Gas, and words of memory."""
    narrow = rated.width == 32
    spread = (rated.length + 2) // 3 if narrow else 2 * ((rated.length + 3) // 4)
    result = 850 + spread * (245 if narrow else 160) + sort
    unrolled, rest = divmod(spread, 16)
    pair = 935 + 776 * unrolled + 93 * rest
    return seats * result + math.comb(seats, 2) * pair, (seats + 1) * (spread + seats + 4)


def _others(terms: Terms, words: int, lanes: int) -> tuple[int, int]:
    """Gas, and words of memory."""
    seats = terms.committee
    ranking = seats * (115 * words + 74 * lanes) + sort_gas(seats)
    if terms.target == "mode":
        return ranking - 74 * lanes + 550 * seats + sort_gas(seats), 0
    if terms.target == "mean":
        return ranking + words * (215 * seats + 375) + 120 * lanes, 0
    network = _exchanges(seats) * (340 + 193 * words)
    return ranking + network + 700 * seats + 320 * words, seats * (words + 2)


def _powers_below(count: int) -> list[int]:
    return [1 << exponent for exponent in range(max(0, count - 1).bit_length())]


def _exchanges(count: int) -> int:
    """Of Batcher's merge exchange."""
    powers = _powers_below(count)
    total = 0
    for bit in powers:
        total += count - bit - _with_bit(count - bit, bit)
        total += sum(_with_bit(count - (span - bit), bit) for span in powers if span > bit)
    return total


def _with_bit(limit: int, bit: int) -> int:
    """How many numbers below `limit` have this bit set."""
    return limit // (2 * bit) * bit + (limit % bit if limit & bit else 0)
