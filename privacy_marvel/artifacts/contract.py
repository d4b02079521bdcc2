"""Compiled contracts."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

from privacy_marvel.artifacts.manifest import PACKAGED, Manifest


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
def load_contract(name: str) -> ContractArtifact:
    return ContractArtifact.from_json(Manifest.load(PACKAGED / "contracts").read(f"{name}.json"))
