"""BN254's G1, with points written as the EVM writes them. The arithmetic is not constant-time."""

from __future__ import annotations

import secrets

from privacy_marvel.crypto import native
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError

Point = tuple[int, int]

PRIME = 0x30644E72E131A029B85045B68181585D97816A916871CA8D3C208C16D87CFD47
GENERATOR: Point = (1, 2)


def is_valid(point: Point) -> bool:
    """Whether this may be a public key. The identity, (0, 0), does not satisfy the equation."""
    x, y = point
    return 0 <= x < PRIME and 0 <= y < PRIME and (y * y - x**3 - 3) % PRIME == 0


def random_secret() -> int:
    return 1 + secrets.randbelow(FIELD_ORDER - 1)


def secret_from(entropy: bytes) -> int:
    """From 64 uniform bytes, which leave a bias below 2^-255."""
    return 1 + int.from_bytes(entropy) % (FIELD_ORDER - 1)


def public_key(secret: int) -> Point:
    return multiply(GENERATOR, secret)


def multiply(point: Point, secret: int) -> Point:
    """The group's order is prime, so the product is never the identity."""
    if not is_valid(point):
        raise InputError("A public key must be a point of BN254's G1 other than the identity.")
    if not 0 < secret < FIELD_ORDER:
        raise InputError("A secret key must be at least 1 and below the order of BN254's G1.")
    if native.INSTALLED:
        return native.extension.multiply(point, secret)

    # Importing py_ecc builds pairing tables, which most users of this package never need.
    from py_ecc import optimized_bn128 as bn254

    projective = (bn254.FQ(point[0]), bn254.FQ(point[1]), bn254.FQ.one())
    x, y = bn254.normalize(bn254.multiply(projective, secret))
    return int(x), int(y)
