"""The chain's one RelayerDirectory, which serves deployments of every version.

The first relayer to announce itself creates it through the common CREATE2 factory. Its address is
a hash of its code, so nothing else can be there, and no deployment's file has to name it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from eth_utils.address import to_checksum_address
from web3.eth import Eth

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.contracts import Call, Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto.field import keccak
from privacy_marvel.errors import WrongStep
from privacy_marvel.relay.directory.urls import encode_urls

FACTORY = "0x4e59b44847b379578588920cA78FbF26c0B4956C"

_NAME, _SALT = "RelayerDirectory", bytes(32)
_ENDS = 50  # accounts that are read from each end of the list
_AT_ONCE = 100  # entries in one call; about 4 million gas at most


@dataclass(frozen=True)
class Announcement:
    block: int
    urls: bytes  # as a stranger wrote them


@cache
def directory_address() -> str:
    code = keccak(load_contract(_NAME).bytecode)
    return to_checksum_address(keccak(b"\xff", bytes.fromhex(FACTORY[2:]), _SALT, code)[12:])


def announce(sender: Sender, deployment: Deployment, urls: Sequence[str]) -> Receipt:
    """Replaces what this account announced before."""
    data = encode_urls(urls, is_local=sender.node.is_local)
    if not sender.node.code(directory_address()):
        _create(sender)
    return sender.send(_contract(sender.node).call("announce", _key(deployment), data))


def withdraw(sender: Sender, deployment: Deployment) -> Receipt:
    if not sender.node.code(directory_address()):
        raise WrongStep("Nobody has announced anything on this chain, so none can be withdrawn.")
    return sender.send(_contract(sender.node).call("withdraw", _key(deployment)))


def reading(
    node: Node, deployment: Deployment, wanted: Iterable[str], block: int
) -> Callable[[Eth], tuple[int, dict[str, Announcement]]]:
    """A question for a node: how many have announced, and the announcements of `wanted` and of
    both ends of the list. So a flood costs a reader nothing, and hides none of `wanted`."""
    contract, key, sought = _contract(node), _key(deployment), set(wanted)

    def read(eth: Eth) -> tuple[int, dict[str, Announcement]]:
        def view(function: str, argument: Any) -> dict[str, Any]:
            returned = eth.call(contract.call(function, key, argument).to_params(), block)
            return abi.decode(contract.functions[function, 2]["outputs"], returned)

        if not eth.get_code(to_checksum_address(contract.address), block):
            return 0, {}
        ends, found = view("ends", _ENDS), {}
        accounts = sorted({*sought, *ends["found"][: 2 * _ENDS]})
        for at in range(0, len(accounts), _AT_ONCE):
            some = accounts[at : at + _AT_ONCE]
            for account, entry in zip(some, view("entriesOf", some)["found"], strict=True):
                if entry[0]:
                    found[account] = Announcement(*entry[1:])
        return ends["count"], found

    return read


def _create(sender: Sender) -> None:
    node = sender.node
    if not node.code(FACTORY):
        raise WrongStep(
            f"Chain {node.chain_id} lacks the CREATE2 factory at {FACTORY}, so it can have no "
            "announcements. Deploy that factory, or ask to be listed in the deployment's file."
        )
    try:
        sender.send(Call(FACTORY, _SALT + load_contract(_NAME).bytecode, step="deploy"))
    except Reverted:
        if not node.code(directory_address()):  # or another relayer was first
            raise


def _contract(node: Node) -> Contract:
    return Contract(node, _NAME, directory_address())


def _key(deployment: Deployment) -> str:
    return deployment.addresses["Registry"]
