"""circomlib's two hashes: Poseidon of two field elements, and Pedersen on Baby Jubjub."""

from __future__ import annotations

from functools import cache

from privacy_marvel.crypto import native
from privacy_marvel.crypto.field import FIELD_ORDER, as_field_element
from privacy_marvel.crypto.grain import Rows, generate_constants

_FULL_ROUNDS = 8
_PARTIAL_ROUNDS = 57
_PARTIAL = range(_FULL_ROUNDS // 2, _FULL_ROUNDS // 2 + _PARTIAL_ROUNDS)

PEDERSEN_BITS = 496
_SEGMENT_BITS = 200
_WINDOW_BITS = 4

# Baby Jubjub (EIP-2494): A x^2 + y^2 = 1 + D x^2 y^2.
_A, _D = 168700, 168696
_Edwards = tuple[int, int, int]  # projective, so that a hash needs one inversion
_IDENTITY = (0, 1, 1)

# circomlib's first three generators, one for each segment of the input.
_GENERATORS = (
    (
        10457101036533406547632367118273992217979173478358440826365724437999023779287,
        19824078218392094440610104313265183977899662750282163392862422243483260492317,
    ),
    (
        2671756056509184035029146175565761955751135805354291559563293617232983272177,
        2663205510731142763556352975002641716101654201788071096152948830924149045094,
    ),
    (
        5802099305472655231388284418920769829666717045250560929368476121199858275951,
        5980429700218124965372158798884772646841287887664001482443826541541529227896,
    ),
)


@cache
def poseidon_constants() -> tuple[Rows, Rows]:
    """The constants of each round, and the mixing matrix."""
    return generate_constants(3, _FULL_ROUNDS, _PARTIAL_ROUNDS)


def poseidon(left: int, right: int) -> int:
    """circomlib's Poseidon hash of two field elements."""
    y = as_field_element(left, "An input of Poseidon")
    z = as_field_element(right, "An input of Poseidon")
    if native.INSTALLED:
        return native.extension.poseidon(y, z)

    rounds, ((a, b, c), (d, e, f), (g, h, i)) = poseidon_constants()
    p = FIELD_ORDER
    x = 0
    for number, (kx, ky, kz) in enumerate(rounds):
        x, y, z = pow(x + kx, 5, p), y + ky, z + kz
        if number not in _PARTIAL:
            y, z = pow(y, 5, p), pow(z, 5, p)
        x, y, z = a * x + b * y + c * z, (d * x + e * y + f * z) % p, (g * x + h * y + i * z) % p
    return x % p


def pedersen(message: int) -> int:
    """The x coordinate of circomlib's Pedersen hash of 496 bits, the least significant first."""
    total = _IDENTITY
    for start, (x, y) in zip(range(0, PEDERSEN_BITS, _SEGMENT_BITS), _GENERATORS, strict=True):
        scalar = _encode(message >> start, min(_SEGMENT_BITS, PEDERSEN_BITS - start))
        total = _add(total, _multiply((x if scalar > 0 else -x, y, 1), abs(scalar)))
    return total[0] * pow(total[2], -1, FIELD_ORDER) % FIELD_ORDER


def _encode(segment: int, bits: int) -> int:
    """Each window is a digit in base 32: three bits of magnitude, from 1 to 8, then a sign."""
    scalar = 0
    for place in range(bits // _WINDOW_BITS):
        window = segment >> (_WINDOW_BITS * place)
        magnitude = 1 + (window & 0b0111)
        scalar += (-magnitude if window & 0b1000 else magnitude) * 32**place
    return scalar


def _multiply(point: _Edwards, scalar: int) -> _Edwards:
    product = _IDENTITY
    for bit in f"{scalar:b}":
        product = _add(product, product)
        if bit == "1":
            product = _add(product, point)
    return product


def _add(first: _Edwards, second: _Edwards) -> _Edwards:
    (x1, y1, z1), (x2, y2, z2), p = first, second, FIELD_ORDER
    xx, yy, zz = x1 * x2 % p, y1 * y2 % p, z1 * z2 % p
    twist = _D * xx * yy
    x_divisor, y_divisor = (zz * zz + twist) % p, (zz * zz - twist) % p
    x = zz * (x1 * y2 + y1 * x2) * y_divisor
    y = zz * (yy - _A * xx) * x_divisor
    return x % p, y % p, x_divisor * y_divisor % p
