"""BN254's scalar field, and hashing as the EVM does it."""

from __future__ import annotations

import operator
from typing import SupportsIndex

from Crypto.Hash import keccak as _keccak

from privacy_marvel.crypto import native
from privacy_marvel.errors import InputError

FIELD_ORDER = 0x30644E72E131A029B85045B68181585D2833E84879B9709143E1F593F0000001


def keccak(*parts: bytes) -> bytes:
    if native.INSTALLED:
        return native.extension.keccak(b"".join(parts))
    return _keccak.new(data=b"".join(parts), digest_bits=256).digest()


def words(*values: int) -> bytes:
    """32 big-endian bytes for each value, as `abi.encode` lays them out."""
    return b"".join(value.to_bytes(32) for value in values)


def hash_to_field(*parts: bytes) -> int:
    return int.from_bytes(keccak(*parts)) % FIELD_ORDER


def as_integer(value: object, name: str) -> int:
    """A plain int, from NumPy's too, whose arithmetic would wrap. Errors never show the value."""
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        try:
            return operator.index(value)
        except TypeError:
            pass  # NumPy's arrays have the method, and refuse it
    raise InputError(f"{name} must be an integer, not {type(value).__name__}.")


def as_field_element(value: object, name: str) -> int:
    """Refuses what is out of range: reducing it would give two values one hash."""
    element = as_integer(value, name)
    if not 0 <= element < FIELD_ORDER:
        raise InputError(f"{name} must be at least 0 and below the order of BN254's scalar field.")
    return element
