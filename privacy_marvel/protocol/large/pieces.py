"""A file travels in pieces. Its digest covers their hashes, so each can be checked alone."""

from __future__ import annotations

from collections.abc import Iterable
from hashlib import sha256

from privacy_marvel.protocol.terms import Terms

PIECE = 1 << 20
UPLOAD_HEADER = 129  # version, nonce, ephemeral key and tag


def piece_count(size: int) -> int:
    return -(-size // PIECE)


def piece_size(size: int, index: int) -> int:
    return min(PIECE, size - index * PIECE)


def piece_hashes(data: bytes | bytearray) -> list[bytes]:
    view = memoryview(data)
    return [sha256(view[start : start + PIECE]).digest() for start in range(0, len(data), PIECE)]


def digest_of(hashes: Iterable[bytes]) -> bytes:
    return sha256(b"".join(hashes)).digest()


def input_size(terms: Terms) -> int:
    return terms.booking.input_size if terms.booking else 0


def upload_size(terms: Terms) -> int:
    """Of each seat's upload; zero unless the job is large."""
    if not terms.is_large:
        return 0
    return UPLOAD_HEADER + 4 * (terms.sketch.length * terms.rows + terms.unrated)


def stored_bytes(terms: Terms) -> int:
    """The most that a store holds for the job."""
    return input_size(terms) + terms.committee * upload_size(terms)


def store_price(terms: Terms, price_per_piece: int) -> int:
    """Inputs go up once and down to each seat. Each seat's result goes up and down once."""
    inputs, upload = piece_count(input_size(terms)), piece_count(upload_size(terms))
    return price_per_piece * ((1 + terms.committee) * inputs + 2 * terms.committee * upload)
