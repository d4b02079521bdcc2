"""Reading our contracts, and building the calls that a Sender sends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from privacy_marvel.artifacts import ContractArtifact, load_contract
from privacy_marvel.chain import abi, reverts
from privacy_marvel.chain.node import Node, NodeError, RpcError, binary, block_tag
from privacy_marvel.errors import InputError


@dataclass(frozen=True)
class Call:
    to: str | None  # None creates a contract
    data: bytes = field(default=b"", repr=False)
    value: int = 0
    step: str = ""

    def to_rpc(self, sender: str | None = None) -> dict[str, str]:
        fields = {
            "from": sender,
            "to": self.to,
            "data": "0x" + self.data.hex(),
            "value": hex(self.value),
        }
        return {key: value for key, value in fields.items() if value is not None}


class _Function(NamedTuple):
    selector: bytes
    inputs: Sequence[abi.Entry]
    read: Callable[[bytes], tuple[Any, ...]]


class Contract:
    """A contract at an address. `name` is that of a packaged artifact, or the artifact itself."""

    def __init__(self, node: Node, name: str | ContractArtifact, address: str) -> None:
        self.node = node
        self.artifact = load_contract(name) if isinstance(name, str) else name
        self.address = address
        self._functions: dict[tuple[str, int], _Function] = {}

    def __repr__(self) -> str:
        return f"Contract({self.artifact.name} at {self.address})"

    def call(self, function: str, *args: Any, value: int = 0) -> Call:
        """Structs are tuples."""
        found = self._function(function, len(args))
        return Call(
            self.address,
            found.selector + encode_arguments(function, found.inputs, args),
            value,
            function,
        )

    def read(
        self, function: str, *args: Any, block: int | str = "latest", sender: str | None = None
    ) -> Any:
        """What the function returns: one value as itself, several as a tuple. Raises Reverted."""
        returned = simulate(self.node, self.call(function, *args), sender, block)
        try:
            values = self._function(function, len(args)).read(returned)
        except abi.MalformedData:
            raise NodeError(
                f"There is no {self.artifact.name} at {self.address}. "
                "Check the deployment file and the RPC URL."
            ) from None
        return values[0] if len(values) == 1 else values

    def _function(self, name: str, arity: int) -> _Function:
        if (name, arity) not in self._functions:
            for entry in self.artifact.abi:
                if (
                    entry["type"] == "function"
                    and entry["name"] == name
                    and len(entry["inputs"]) == arity
                ):
                    selector = abi.signature_hash(entry)[:4]
                    self._functions[name, arity] = _Function(
                        selector, entry["inputs"], abi.decoder(entry["outputs"])
                    )
                    break
            else:
                raise InputError(
                    f"{self.artifact.name} has no function {name} that takes {arity} arguments."
                )
        return self._functions[name, arity]


def constructor_inputs(artifact: ContractArtifact) -> Sequence[abi.Entry]:
    return next((entry["inputs"] for entry in artifact.abi if entry["type"] == "constructor"), [])


def creation(artifact: ContractArtifact, *args: Any) -> Call:
    """The call that deploys a contract."""
    return Call(
        None,
        artifact.bytecode + encode_arguments(artifact.name, constructor_inputs(artifact), args),
        step="deploy",
    )


def simulate(
    node: Node, call: Call, sender: str | None = None, block: int | str = "latest"
) -> bytes:
    """Runs a call on the node without sending it. Raises Reverted."""
    try:
        return binary(node.request("eth_call", [call.to_rpc(sender), block_tag(block)]))
    except RpcError as error:
        raise reverts.from_rpc(error) or error from None


def encode_arguments(name: str, inputs: Sequence[abi.Entry], args: Sequence[Any]) -> bytes:
    try:
        return abi.encode(inputs, args) if inputs or args else b""
    except abi.MalformedData as error:
        raise InputError(f"The arguments do not fit {name}: {error}") from None
