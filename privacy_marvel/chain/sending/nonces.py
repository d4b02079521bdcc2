"""Finding out whether another transaction used up a nonce.

A missing receipt proves nothing, since a node's receipts can lag behind its nonces. So a
transaction counts as displaced only once the blocks themselves show that it is not in them.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from eth_typing import HexStr
from web3.eth import Eth

from privacy_marvel.chain.node import Node, NodeError
from privacy_marvel.chain.sending.engine import PendingTransaction

_DEEPEST_FORK = 32  # blocks
_LONGEST_SEARCH = 2000


def is_displaced(node: Node, sender: str, pending: PendingTransaction, signed_block: int) -> bool:
    """`signed_block` was the head, perhaps of a fork, when `pending` was signed."""
    head = node.head()
    if node.nonce(sender, head.number) <= pending.nonce:
        return False
    if node.nonce(sender, head.number - 1) <= pending.nonce:
        # A node's newest state can be a moment ahead of its newest block, so the rival must show.
        mined = node.ask(partial(_transactions_of, sender, head.hash)).get(pending.nonce)
        if mined not in pending.hashes:
            return mined is not None
    if head.number - signed_block > _LONGEST_SEARCH:
        raise NodeError(f"Transaction {pending.hashes[-1]} is too old to be searched for.")
    block = head.hash  # parents are followed by hash, so that all are of one chain
    for _ in range(head.number - max(0, signed_block - _DEEPEST_FORK)):
        block, hashes = node.ask(partial(_parent_and_transactions, block))
        if ours := hashes.intersection(pending.hashes):
            if node.receipt(ours.pop()) is None:
                node.move_on("lacks the receipt of a mined transaction")
            return False
    return True


def _transactions_of(sender: str, block_hash: str, eth: Eth) -> dict[int, str]:
    mined: Any = eth.get_block(HexStr(block_hash), True)["transactions"]
    return {tx["nonce"]: tx["hash"].to_0x_hex() for tx in mined if tx["from"] == sender}


def _parent_and_transactions(block_hash: str, eth: Eth) -> tuple[str, set[str]]:
    block: Any = eth.get_block(HexStr(block_hash))
    return block["parentHash"].to_0x_hex(), {each.to_0x_hex() for each in block["transactions"]}
