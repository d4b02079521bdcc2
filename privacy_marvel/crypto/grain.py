"""Poseidon's constants, drawn from the Grain LFSR as the Poseidon paper prescribes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from privacy_marvel.crypto.field import FIELD_ORDER

Rows = list[list[int]]

_BITS = FIELD_ORDER.bit_length()
_WARM_UP = 160


def generate_constants(width: int, full_rounds: int, partial_rounds: int) -> tuple[Rows, Rows]:
    """The constants of each round, and the mixing matrix.

    The paper's authors discard a matrix that admits subspace trails and draw again. This takes
    the first, which for circomlib's parameters is the one they kept.
    """
    prime_field, power_sbox = "01", "0000"
    sizes = f"{_BITS:012b}{width:012b}{full_rounds:010b}{partial_rounds:010b}"
    numbers = _numbers(prime_field + power_sbox + sizes + "1" * 30)

    in_field = (number for number in numbers if number < FIELD_ORDER)
    rounds = [list(islice(in_field, width)) for _ in range(full_rounds + partial_rounds)]

    xs, ys = list(islice(numbers, width)), list(islice(numbers, width))
    cauchy = [[pow(x + y, -1, FIELD_ORDER) for y in ys] for x in xs]
    return rounds, cauchy


def _numbers(seed: str) -> Iterator[int]:
    raw = islice(_register(seed), _WARM_UP, None)
    kept = (bit for keep, bit in zip(raw, raw, strict=True) if keep)
    while True:
        yield int("".join(map(str, islice(kept, _BITS))), 2)


def _register(seed: str) -> Iterator[int]:
    state = [int(bit) for bit in seed]
    while True:
        state.append(state[62] ^ state[51] ^ state[38] ^ state[23] ^ state[13] ^ state.pop(0))
        yield state[-1]
