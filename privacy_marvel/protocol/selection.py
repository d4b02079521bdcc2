"""Drawing a committee by weight, without replacement. The Registry draws the same one."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.errors import InputError


def draw(seed: bytes, weights: Sequence[int], committee: int) -> list[int]:
    """Positions in `weights`, in seat order. A computer that has left has weight zero."""
    if len(seed) != 32:
        raise InputError(f"A seed has 32 bytes, not {len(seed)}.")
    if min(weights, default=0) < 0:
        raise InputError("A computer's weight cannot be negative.")
    members = sum(weight > 0 for weight in weights)
    if not 0 <= committee <= members:
        raise InputError(f"A committee of {committee} cannot be drawn from {members} computers.")

    remaining, seats = list(weights), []
    for seat in range(committee):
        ends = list(accumulate(remaining))
        point = int.from_bytes(keccak(seed, words(seat))) % ends[-1]
        position = bisect_right(ends, point)
        remaining[position] = 0
        seats.append(position)
    return seats
