"""The key of a job's inputs, sealed to its committee so that each seat can check every copy.

The ephemeral secret derives from the key. Else a requester could give some seats junk, and so pick
who can answer.
"""

from __future__ import annotations

import hmac
from collections.abc import Sequence
from typing import NamedTuple

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext, xor

_PAD = keccak(b"privacy-marvel/1/input-key")


class SharedKey(NamedTuple):
    ephemeral: Point
    sealed: tuple[bytes, ...]  # 32 bytes for each seat


def share_key(job: bytes, key: bytes, seat_keys: Sequence[Point]) -> SharedKey:
    secret = curve.secret_from(hmac.digest(key, _PAD + job, "sha512"))
    shared = (curve.multiply(seat_key, secret) for seat_key in seat_keys)
    sealed = tuple(xor(key, _pad(job, seat, point)) for seat, point in enumerate(shared))
    return SharedKey(curve.public_key(secret), sealed)


def open_key(
    job: bytes, copies: SharedKey, seat_keys: Sequence[Point], seat: int, secret: int
) -> bytes:
    """Raises InvalidCiphertext unless every seat's copy holds this same key."""
    if curve.is_valid(copies.ephemeral):
        key = xor(copies.sealed[seat], _pad(job, seat, curve.multiply(copies.ephemeral, secret)))
        if share_key(job, key, seat_keys) == copies:
            return key
    raise InvalidCiphertext("Some seat's copy of the key is junk.")


def _pad(job: bytes, seat: int, shared: Point) -> bytes:
    return keccak(_PAD, job, words(seat, *shared))
