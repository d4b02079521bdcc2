"""An upper bound on the gas of `Judge.rate`. It mirrors contracts/libraries/RatingCosts.sol."""

from __future__ import annotations

import math

from privacy_marvel.protocol.terms import Terms

_MARGIN_PERCENT = 4


def rating_gas(terms: Terms) -> int:
    """The most that rating a job can cost, whatever its committee sent. Calldata is not in it."""
    seats = terms.committee
    words = (terms.format.size + 31) // 32
    ranking, kept = _krum(terms, words) if terms.target == "krum" else _others(terms, words)

    opening = 5500 + seats * (9000 + 140 * words) + sort_gas(seats)
    held = 64 + words + seats * (words + 16) + kept
    return (opening + ranking + 3 * held + held * held // 512) * (100 + _MARGIN_PERCENT) // 100


def sort_gas(count: int) -> int:
    """Merge sort at its worst."""
    most_comparisons = sum(count - run for run in _powers_below(count))
    return 345 * count + 98 * most_comparisons


def _krum(terms: Terms, words: int) -> tuple[int, int]:
    """Gas, and words of memory."""
    seats, narrow = terms.committee, terms.format.width == 32
    spread = (terms.format.length + 2) // 3 if narrow else 2 * words
    result = 850 + spread * (245 if narrow else 160) + sort_gas(seats)
    unrolled, rest = divmod(spread, 16)
    pair = 935 + 776 * unrolled + 93 * rest
    return seats * result + math.comb(seats, 2) * pair, (seats + 1) * (spread + seats + 4)


def _others(terms: Terms, words: int) -> tuple[int, int]:
    """Gas, and words of memory."""
    seats, lanes = terms.committee, words * 256 // terms.format.width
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
