"""Compiled contracts."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

from privacy_marvel.artifacts.manifest import PACKAGED, Manifest
from privacy_marvel.protocol.rules import VERSION


@dataclass(frozen=True)
class ContractArtifact:
    name: str
    abi: list[dict[str, Any]] = field(repr=False)
    bytecode: bytes = field(repr=False)
    runtime: bytes = field(repr=False)
    immutables: tuple[tuple[int, int], ...] = field(repr=False)
    """The (start, length) of each span of `runtime` that deployment fills in."""
    notices: Mapping[str, str] = field(repr=False)
    """The NatSpec sentence of each custom error, by the error's name."""

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        fields = json.loads(text)
        return cls(
            name=fields["name"],
            abi=fields["abi"],
            bytecode=bytes.fromhex(fields["bytecode"]),
            runtime=bytes.fromhex(fields["runtime"]),
            immutables=tuple((start, length) for start, length in fields["immutables"]),
            notices=fields["notices"],
        )

    def to_json(self) -> str:
        fields = vars(self) | {"bytecode": self.bytecode.hex(), "runtime": self.runtime.hex()}
        return json.dumps(fields, indent=1) + "\n"

    def entries(self, kind: str) -> list[Any]:
        """The ABI's items of one type, such as "event"."""
        return [entry for entry in self.abi if entry["type"] == kind]


@cache
def load_contract(name: str, version: int = VERSION) -> ContractArtifact:
    """Of an earlier version there is only the interface, and only where that differs."""
    manifest = contracts_of(version)
    if f"{name}.json" not in manifest.hashes:
        manifest = contracts_of(VERSION)
    return ContractArtifact.from_json(manifest.read(f"{name}.json"))


def contracts_of(version: int) -> Manifest:
    folder = PACKAGED / "contracts"
    return Manifest.load(folder if version == VERSION else folder / f"v{version}")
