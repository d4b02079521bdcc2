"""ECIES on BN254's G1 with Keccak alone, so that the EVM can open what is sealed here.

A ciphertext is: version (1 byte) | ephemeral key (64) | body | tag (16).
"""

from __future__ import annotations

import hmac

from Crypto.Cipher import AES

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.errors import MarvelError

_VERSION = b"\x01"
_DOMAIN = keccak(b"privacy-marvel/1/seal")
_HEADER_SIZE = 65
_TAG_SIZE = 16
_TAG_BLOCK = 2**256 - 1  # a counter that the keystream never reaches


class InvalidCiphertext(MarvelError):
    """A ciphertext is malformed, or was sealed to another key or for another context."""


def seal(public_key: Point, plaintext: bytes, context: bytes) -> bytes:
    """Encrypts so that only this key's secret, with this same context, can decrypt."""
    return _seal(public_key, plaintext, context, curve.random_secret())


def unseal(secret: int, ciphertext: bytes, context: bytes) -> bytes:
    if len(ciphertext) < _HEADER_SIZE + _TAG_SIZE:
        raise InvalidCiphertext("The ciphertext is too short to hold a key and a tag.")
    if ciphertext[:1] != _VERSION:
        raise InvalidCiphertext(f"The ciphertext has the unknown version {ciphertext[0]}.")
    if not curve.is_valid(ephemeral := ephemeral_of(ciphertext)):
        raise InvalidCiphertext("The ciphertext's ephemeral key is not on the curve.")

    key = _derive_key(ephemeral, curve.multiply(ephemeral, secret), context)
    body, tag = ciphertext[_HEADER_SIZE:-_TAG_SIZE], ciphertext[-_TAG_SIZE:]
    if not hmac.compare_digest(tag, _tag(key, body)):
        raise InvalidCiphertext("The ciphertext was altered, or sealed for another key or context.")
    return _apply_keystream(key, body)


def ephemeral_of(ciphertext: bytes) -> Point:
    return int.from_bytes(ciphertext[1:33]), int.from_bytes(ciphertext[33:_HEADER_SIZE])


def apply_aes(key: bytes, text: bytes | bytearray | memoryview) -> bytearray:
    """AES-256 in counter mode, for files that the EVM never opens. Use each key for one text."""
    output = bytearray(len(text))
    AES.new(key, AES.MODE_CTR, nonce=b"").encrypt(text, output)
    return output


def xor(first: bytes, second: bytes) -> bytes:
    """Of two strings of one length."""
    return (int.from_bytes(first) ^ int.from_bytes(second)).to_bytes(len(first))


def _seal(public_key: Point, plaintext: bytes, context: bytes, ephemeral_secret: int) -> bytes:
    ephemeral = curve.public_key(ephemeral_secret)
    key = _derive_key(ephemeral, curve.multiply(public_key, ephemeral_secret), context)
    body = _apply_keystream(key, plaintext)
    return _VERSION + words(*ephemeral) + body + _tag(key, body)


def _derive_key(ephemeral: Point, shared: Point, context: bytes) -> bytes:
    return keccak(_DOMAIN, words(*ephemeral, *shared), context)


def _apply_keystream(key: bytes, text: bytes) -> bytes:
    stream = b"".join(keccak(key, words(block)) for block in range((len(text) + 31) // 32))
    return xor(text, stream[: len(text)])


def _tag(key: bytes, body: bytes) -> bytes:
    """Keccak has no length extension, so a secret prefix makes it a MAC."""
    return keccak(key, words(_TAG_BLOCK), body)[:_TAG_SIZE]
