"""What a seat sends to the store: its columns, wrapped under a key that is in no envelope.

An upload is: version (1 byte) | nonce (32) | ephemeral key (64) | tag (32) | body. Its two secrets
derive from the seat's own secret and the nonce, and the nonce from the result. So no keystream is
used twice, and a seat can read its upload again and tell that it is unaltered.
"""

from __future__ import annotations

import hmac
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext, apply_aes
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.large.pieces import UPLOAD_HEADER, upload_size
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.terms import Terms

_VERSION = b"\x01"
_WRAP = keccak(b"privacy-marvel/1/upload-wrap")
_NONCE, _TAG = slice(1, 33), slice(97, UPLOAD_HEADER)


def seal_upload(terms: Terms, context: bytes, secret: bytes, result: NDArray[Any] | None) -> bytes:
    """`context` names the job and the upload. Without a result it is noise of the same length."""
    if result is None:
        result, secret = np.zeros(terms.format.length, np.int32), secrets.token_bytes(32)
    nonce = _nonce(secret, result)
    key, ephemeral_secret = _secrets(secret, nonce)
    ephemeral = curve.public_key(ephemeral_secret)
    wrap = _wrap_key(context, ephemeral, curve.multiply(_upload_key(terms), ephemeral_secret))
    body = apply_aes(wrap, columns.encrypt(terms, key, result))
    return b"".join([_VERSION, nonce, words(*ephemeral), _tag(wrap, nonce, body), body])


def unwrap(terms: Terms, context: bytes, upload_secret: int, upload: bytes) -> bytearray:
    """For the requester: the encrypted columns, whose key comes only with the response."""
    ephemeral = _ephemeral(terms, upload)
    wrap = _wrap_key(context, ephemeral, curve.multiply(ephemeral, upload_secret))
    body = memoryview(upload)[UPLOAD_HEADER:]
    if not hmac.compare_digest(upload[_TAG], _tag(wrap, upload[_NONCE], body)):
        raise InvalidCiphertext("The upload was altered, or wrapped for another key or name.")
    return apply_aes(wrap, body)


def sketch_own(
    terms: Terms, context: bytes, secret: bytes, upload: bytes, roots: Sequence[bytes], seed: bytes
) -> Sketch | None:
    """For the seat. None if the upload is noise, was altered, or is not among `roots`."""
    key, ephemeral_secret = _secrets(secret, upload[_NONCE])
    shared = curve.multiply(_upload_key(terms), ephemeral_secret)
    wrap = _wrap_key(context, _ephemeral(terms, upload), shared)
    body = apply_aes(wrap, memoryview(upload)[UPLOAD_HEADER:])
    root = columns.root(terms, body)
    rows, unrated = columns.decrypt(terms, key, body)
    sums = columns.sums(seed, rows)  # for noise too, which then takes as long
    is_own = _nonce(secret, columns.result_of(terms, rows, unrated)) == upload[_NONCE]
    # The nonce misses the padding, through which a requester could spoil a sketch and not a result.
    padding = rows.ravel()[terms.format.length - terms.unrated :]
    if not is_own or padding.any() or root not in roots:
        return None
    return Sketch.of(sums, terms.sketch.width, roots.index(root), key)


def _upload_key(terms: Terms) -> Point:
    return terms.booking.upload_key if terms.booking else (0, 0)


def _nonce(secret: bytes, result: NDArray[Any]) -> bytes:
    return hmac.digest(secret, b"nonce" + result.astype(">i4").tobytes(), "sha256")


def _secrets(secret: bytes, nonce: bytes) -> tuple[bytes, int]:
    ephemeral = curve.secret_from(hmac.digest(secret, b"ephemeral" + nonce, "sha512"))
    return hmac.digest(secret, b"columns" + nonce, "sha256"), ephemeral


def _ephemeral(terms: Terms, upload: bytes) -> Point:
    point = int.from_bytes(upload[33:65]), int.from_bytes(upload[65 : _TAG.start])
    if len(upload) != upload_size(terms) or upload[:1] != _VERSION or not curve.is_valid(point):
        raise InvalidCiphertext("The upload has another length or version, or no valid key.")
    return point


def _wrap_key(context: bytes, ephemeral: Point, shared: Point) -> bytes:
    return keccak(_WRAP, words(*ephemeral, *shared), context)


def _tag(wrap: bytes, nonce: bytes, body: bytearray | memoryview) -> bytes:
    """No root or sketch covers the unrated numbers, so a store could otherwise change them."""
    return hmac.digest(keccak(wrap, nonce), body, "sha256")
