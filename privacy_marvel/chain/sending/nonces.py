"""Finding the transaction that used up a nonce.

A missing receipt proves nothing, since a node's receipts can lag behind its nonces. So a
transaction counts as displaced only once its rival has been found.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import cast

from web3.eth import Eth
from web3.types import TxData

from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.engine import PendingTransaction


def is_displaced(node: Node, sender: str, pending: PendingTransaction, signed_block: int) -> bool:
    """Whether another transaction was mined with this nonce. `signed_block` was mined before
    the first version of `pending` was signed."""

    def is_used(block: int) -> bool:
        return node.nonce(sender, block) > pending.nonce

    if not is_used(head := node.head().number):
        return False
    blocks = range(signed_block, head)
    block = signed_block + bisect_left(blocks, True, key=is_used)
    if block == signed_block:
        return True

    def senders_transactions(eth: Eth) -> dict[int, str]:
        mined = cast("list[TxData]", eth.get_block(block, True)["transactions"])
        return {tx["nonce"]: tx["hash"].to_0x_hex() for tx in mined if tx["from"] == sender}

    winner = node.ask(senders_transactions).get(pending.nonce, "")
    if winner in pending.hashes and node.receipt(winner) is None:
        node.move_on("lacks the receipt of a mined transaction")
    return bool(winner) and winner not in pending.hashes
