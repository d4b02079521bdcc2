"""Recognising our contracts on a chain, those of earlier releases too."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

from privacy_marvel.artifacts import ContractArtifact, load_contract
from privacy_marvel.crypto.field import keccak
from privacy_marvel.protocol.rules import VERSION

RELEASED = Path(__file__).with_name("released.json")
_LIBRARY_GUARD = b"\x73" + bytes(20)  # PUSH20: a library opens with its own address


@dataclass(frozen=True)
class Fingerprint:
    contract: str
    creation_size: int
    creation_hash: str
    runtime_hash: str  # with the spans of `masked` set to zero
    masked: tuple[tuple[int, int], ...]
    version: int = VERSION  # of the contracts that it belongs with

    @classmethod
    def of(cls, artifact: ContractArtifact) -> Fingerprint:
        guard = ((1, 20),) if artifact.runtime.startswith(_LIBRARY_GUARD) else ()
        return cls(
            contract=artifact.name,
            creation_size=len(artifact.bytecode),
            creation_hash=keccak(artifact.bytecode).hex(),
            runtime_hash=keccak(artifact.runtime).hex(),
            masked=guard + artifact.immutables,
        )

    def matches_runtime(self, code: bytes) -> bool:
        blanked = bytearray(code)
        for start, length in self.masked:
            blanked[start : start + length] = bytes(length)
        return len(blanked) == len(code) and keccak(bytes(blanked)).hex() == self.runtime_hash

    def arguments(self, creation: bytes) -> bytes | None:
        """What follows our code in a creating transaction, or None if it runs other code."""
        code, rest = creation[: self.creation_size], creation[self.creation_size :]
        return rest if keccak(code).hex() == self.creation_hash else None


def released() -> tuple[Fingerprint, ...]:
    """The contracts of every release so far. `python -m tools.fingerprints` adds this one's."""
    entries = json.loads(RELEASED.read_bytes())["contracts"]
    return tuple(
        Fingerprint(**entry | {"masked": tuple(map(tuple, entry["masked"]))}) for entry in entries
    )


def accepted(contract: str, version: int = VERSION) -> list[Fingerprint]:
    current = [Fingerprint.of(load_contract(contract))] if version == VERSION else []
    return current + [f for f in released() if (f.contract, f.version) == (contract, version)]
