"""An upper bound on the gas of `Judge.rate`. It mirrors contracts/libraries/RatingCosts.sol."""

from __future__ import annotations

from privacy_marvel.protocol.terms import Terms


def rating_gas(terms: Terms) -> int:
    seats, length, width = terms.committee, terms.format.length, terms.format.width
    words = -(-length * width // 256)
    sort = 300 * seats + 160 * _most_comparisons(seats)
    held = seats * (words + 40)
    gas = 8000 + seats * (11_000 + 200 * words) + sort
    if terms.target == "krum":
        spread = 8 * -(-length // (24 if width == 32 else 16))
        gas += seats * (2000 + 220 * spread + sort) + seats * seats * (500 + 32 * spread)
        held += (seats + 2) * spread + seats * seats
    else:
        gas += sort + seats * words * 25_000 // width
        if terms.target == "mode":
            gas += sort + 800 * seats
        if terms.target == "mean":
            gas += words * (250 * seats + 1600)
        if terms.target == "median":
            gas += _exchanges(seats) * (600 + 220 * words) + 400 * words
        held *= 2
    return gas + 3 * held + held * held // 512


def _powers_below(count: int) -> list[int]:
    return [1 << exponent for exponent in range(max(0, count - 1).bit_length())]


def _most_comparisons(count: int) -> int:
    """Of merge sort."""
    return sum(count - run for run in _powers_below(count))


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
