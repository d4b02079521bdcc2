"""A note is the secret behind a regID."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field
from typing import Literal, get_args

from privacy_marvel.crypto.field import as_integer
from privacy_marvel.crypto.hashes import pedersen, poseidon
from privacy_marvel.errors import InputError

Scheme = Literal["poseidon", "pedersen"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)

NOTE_BITS = 248


@dataclass(frozen=True)
class Note:
    """A serial number and randomness of 248 bits each. Its repr shows neither."""

    serial: int = field(repr=False)
    randomness: int = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("serial", "randomness"):
            value = as_integer(getattr(self, name), f"A note's {name}")
            if not 0 <= value < 1 << NOTE_BITS:
                raise InputError(f"A note's {name} must be at least 0 and below 2**{NOTE_BITS}.")
            object.__setattr__(self, name, value)

    @classmethod
    def generate(cls) -> Note:
        return cls(secrets.randbits(NOTE_BITS), secrets.randbits(NOTE_BITS))

    def commitment(self, scheme: str = "poseidon") -> int:
        """The note's regID."""
        if scheme == "poseidon":
            return poseidon(self.serial, self.randomness)
        if scheme == "pedersen":
            return pedersen(self.serial | self.randomness << NOTE_BITS)
        raise InputError(f"There is no commitment scheme {scheme!r}: use {' or '.join(SCHEMES)}.")

    def nullifier(self, scope: int) -> int:
        """What spending the note in this scope reveals. It links to no other scope's."""
        return poseidon(self.serial, scope)
