"""A job's decryption key, sealed to each seat so that a seat can prove what it received.

Opening an envelope in public discloses the seat's secret times the ephemeral key. The requester
proves that it knows the ephemeral secret, so it could have computed that point itself: a contest
tells it nothing about an envelope of another job.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.curve import GENERATOR, Point
from privacy_marvel.crypto.field import FIELD_ORDER, hash_to_field, keccak, words
from privacy_marvel.crypto.sealing import xor
from privacy_marvel.errors import InputError, MarvelError

_ENVELOPE = keccak(b"privacy-marvel/1/envelope")
_EPHEMERAL = keccak(b"privacy-marvel/1/envelope-ephemeral")
_OPENING = keccak(b"privacy-marvel/1/envelope-opening")
_NONCE = keccak(b"privacy-marvel/1/envelope-nonce")


class JunkEnvelope(MarvelError):
    """An envelope does not hold the job's decryption key. Its seat can win a contest."""


class Envelopes(NamedTuple):
    ephemeral: Point
    sealed: tuple[bytes, ...]  # 32 bytes for each seat
    proof: tuple[int, int]  # Schnorr (challenge, answer) for the ephemeral key


class Opening(NamedTuple):
    shared: Point
    proof: tuple[int, int]  # Chaum-Pedersen (challenge, answer) for the shared point


def seal_envelopes(job: bytes, key: int, seat_keys: Sequence[Point]) -> Envelopes:
    return _seal_envelopes(job, key, seat_keys, curve.random_secret())


def open_envelope(
    job: bytes, envelopes: Envelopes, seat: int, secret: int, encryption_key: Point
) -> int:
    """The decryption key in this seat's envelope, checked against the job's encryption key."""
    _check_seat(envelopes, seat)
    pad = _pad(job, seat, curve.multiply(envelopes.ephemeral, secret))
    key = int.from_bytes(xor(envelopes.sealed[seat], pad))
    if not 0 < key < FIELD_ORDER or curve.public_key(key) != tuple(encryption_key):
        raise JunkEnvelope(f"The envelope of seat {seat} does not hold the job's decryption key.")
    return key


def prove_opening(job: bytes, envelopes: Envelopes, seat: int, secret: int) -> Opening:
    """Lets anybody open this seat's envelope. Use only on envelopes that the contract accepted."""
    _check_seat(envelopes, seat)
    return prove_decryption(job, seat, envelopes.ephemeral, secret)


def prove_decryption(job: bytes, place: int, ephemeral: Point, secret: int) -> Opening:
    """Discloses `secret` times `ephemeral`. Use only where its sender knew that point already."""
    shared = curve.multiply(ephemeral, secret)
    statement = keccak(_OPENING, job, words(place, *curve.public_key(secret), *ephemeral, *shared))
    return Opening(shared, _prove(statement, secret, [GENERATOR, ephemeral]))


def _seal_envelopes(job: bytes, key: int, seat_keys: Sequence[Point], secret: int) -> Envelopes:
    ephemeral = curve.public_key(secret)
    sealed = tuple(
        xor(words(key), _pad(job, seat, curve.multiply(seat_key, secret)))
        for seat, seat_key in enumerate(seat_keys)
    )
    statement = keccak(_EPHEMERAL, job, words(*ephemeral), *sealed)
    return Envelopes(ephemeral, sealed, _prove(statement, secret, [GENERATOR]))


def _check_seat(envelopes: Envelopes, seat: int) -> None:
    if not 0 <= seat < len(envelopes.sealed):
        raise InputError(f"There are {len(envelopes.sealed)} envelopes, and none for seat {seat}.")


def _pad(job: bytes, seat: int, shared: Point) -> bytes:
    return keccak(_ENVELOPE, job, words(seat, *shared))


def _prove(statement: bytes, secret: int, bases: Sequence[Point]) -> tuple[int, int]:
    """Proves that one secret takes each base to its image in the statement."""
    # A biased nonce leaks the secret, so it is reduced from 512 bits.
    wide = b"".join(keccak(_NONCE, statement, words(secret, half)) for half in range(2))
    nonce = curve.secret_from(wide)
    challenge = hash_to_field(statement, *(words(*curve.multiply(base, nonce)) for base in bases))
    return challenge, (nonce - challenge * secret) % FIELD_ORDER
