"""Reading our contracts, and building the calls that a Sender sends."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, cast

from eth_utils.abi import function_abi_to_4byte_selector, function_signature_to_4byte_selector
from web3.types import BlockIdentifier, TxParams

from privacy_marvel.artifacts import ContractArtifact, load_contract
from privacy_marvel.chain import abi, reverts
from privacy_marvel.chain.node import Node, NodeError, RpcError
from privacy_marvel.errors import InputError


@dataclass(frozen=True)
class Call:
    to: str | None  # None creates a contract
    data: bytes = field(default=b"", repr=False)
    value: int = 0
    step: str = ""
    spare_slots: int = 0  # that it may come to write beyond those of its estimate

    @property
    def title(self) -> str:
        """How an error's sentence names the call."""
        return f"the {self.step} step" if self.step else "the call"

    def to_params(self, sender: str | None = None, **more: int) -> TxParams:
        fields = {"from": sender, "to": self.to, "data": self.data, "value": self.value, **more}
        return cast("TxParams", {key: value for key, value in fields.items() if value is not None})


class Contract:
    """A contract at an address. `name` is that of a packaged artifact, or the artifact itself."""

    def __init__(self, node: Node, name: str | ContractArtifact, address: str) -> None:
        self.node, self.address = node, address
        self.artifact = load_contract(name) if isinstance(name, str) else name
        self.functions = {
            (entry["name"], len(entry["inputs"])): entry
            for entry in self.artifact.entries("function")
        }

    def __repr__(self) -> str:
        return f"Contract({self.artifact.name} at {self.address})"

    def call(self, function: str, *args: Any, value: int = 0) -> Call:
        """Structs are tuples."""
        if (entry := self.functions.get((function, len(args)))) is None:
            raise InputError(f"{self} has no function {function} of {len(args)} arguments.")
        data = function_abi_to_4byte_selector(entry) + abi.encode(function, entry["inputs"], args)
        return Call(self.address, data, value, function)

    def read(
        self,
        function: str,
        *args: Any,
        block: BlockIdentifier = "latest",
        sender: str | None = None,
    ) -> Any:
        """What the function returns: one value as itself, several as a tuple. Raises Reverted."""
        returned = simulate(self.node, self.call(function, *args), sender, block)
        try:
            values = (
                *abi.decode(self.functions[function, len(args)]["outputs"], returned).values(),
            )
        except abi.MalformedData:
            raise NodeError(
                f"There is no {self.artifact.name} at {self.address}. "
                "Check the deployment file and the RPC URL."
            ) from None
        return values[0] if len(values) == 1 else values


def constructor_inputs(artifact: ContractArtifact) -> abi.Parameters:
    return next((entry["inputs"] for entry in artifact.entries("constructor")), [])


def creation(artifact: ContractArtifact, *args: Any) -> Call:
    """The call that deploys a contract."""
    arguments = abi.encode(artifact.name, constructor_inputs(artifact), args)
    return Call(None, artifact.bytecode + arguments, step="deploy")


def read_words(node: Node, address: str, signature: str, arguments: bytes = b"") -> list[int]:
    """What a view of someone else's contract returns, in words. Raises RpcError."""
    call = Call(address, function_signature_to_4byte_selector(signature) + arguments)
    returned = node.ask(lambda eth: bytes(eth.call(call.to_params())))
    return [int.from_bytes(returned[at : at + 32]) for at in range(0, len(returned) - 31, 32)]


def simulate(
    node: Node, call: Call, sender: str | None = None, block: BlockIdentifier = "latest"
) -> bytes:
    """Runs a call on the node without sending it. Raises Reverted."""
    try:
        return node.ask(lambda eth: bytes(eth.call(call.to_params(sender), block)))
    except RpcError as error:
        raise reverts.from_rpc(error) or error from None
