"""Play money, which only a local chain has."""

from privacy_marvel.chain.contracts import Call, simulate
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount
from privacy_marvel.protocol.terms import ETHER

_MOST = 1000 * ETHER


def give(node: Node, address: str, amount: int) -> Receipt:
    if not 0 < amount <= _MOST:
        raise InputError(f"The faucet gives from 1 wei to {format_amount(_MOST)} at a time.")
    if not node.is_local:
        raise InputError(
            f"Only a local anvil has a faucet, and {node} serves the live chain {node.chain_id}. "
            "For a devnet, add --config devnet.toml."
        )
    for source in node.ask(lambda eth: eth.accounts)[:1]:
        if node.balance(source) < 2 * _MOST:  # it never runs dry
            node.request("anvil_setBalance", [source, hex(10 * _MOST)])
        try:
            simulate(node, Call(address, value=amount), source)
        except Reverted:
            raise InputError(
                f"The contract at {address} takes no money. Name an account."
            ) from None
    return node.fund(address, amount)


def top_up(node: Node, address: str, amount: int) -> None:
    """Funds a new account, or one of an earlier run that has little left."""
    if node.balance(address) < amount // 10:
        node.fund(address, amount)
