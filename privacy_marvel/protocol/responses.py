"""A response seals a result or an abstention. From outside, the two look alike."""

from __future__ import annotations

from collections.abc import Iterable

from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.field import words
from privacy_marvel.crypto.sealing import InvalidCiphertext, seal, unseal
from privacy_marvel.protocol.vectors import Vector, VectorFormat

_ABSTENTION = b"\x00"
_RESULT = b"\x01"  # other kinds are reserved, for results that are kept off-chain


def seal_response(
    job: bytes,
    author: int,
    encryption_key: Point,
    layout: VectorFormat,
    vector: Iterable[int] | None,
) -> bytes:
    """Seals a result, or abstains with None. `author` is the nullifier, or the public sender."""
    plaintext = (
        _ABSTENTION + bytes(layout.size) if vector is None else _RESULT + layout.pack(vector)
    )
    return seal(encryption_key, plaintext, job + words(author))


def open_response(
    job: bytes, author: int, key: int, layout: VectorFormat, ciphertext: bytes
) -> Vector | None:
    """The result, or None for an abstention. Anything else raises InvalidCiphertext."""
    plaintext = unseal(key, ciphertext, job + words(author))
    kind, packed = plaintext[:1], plaintext[1:]
    if kind not in (_ABSTENTION, _RESULT) or len(packed) != layout.size:
        raise InvalidCiphertext(
            "The response holds neither an abstention nor a result of this job."
        )
    return layout.unpack(packed) if kind == _RESULT else None
