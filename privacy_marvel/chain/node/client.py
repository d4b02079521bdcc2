"""What the library asks of a node, with every answer checked and in plain Python types."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import index
from typing import Self, TypeVar

from eth_typing import HexStr
from web3 import Web3
from web3.eth import Eth
from web3.exceptions import BlockNotFound, TransactionNotFound
from web3.types import BlockData, BlockIdentifier, TxParams, Wei

from privacy_marvel.chain.node.errors import NodeError, RpcError
from privacy_marvel.chain.node.failover import FailoverProvider
from privacy_marvel.chain.node.receipts import Receipt, polls

T = TypeVar("T")

_FUNDING_PATIENCE = 120.0


@dataclass(frozen=True)
class Block:
    number: int
    hash: str
    parent: str
    timestamp: int
    base_fee: int
    gas_limit: int

    @classmethod
    def of(cls, block: BlockData) -> Block:
        return cls(
            number=index(block["number"]),
            hash=block["hash"].to_0x_hex() if block.get("hash") else "",  # none while pending
            parent=block["parentHash"].to_0x_hex(),
            timestamp=index(block["timestamp"]),
            base_fee=index(block.get("baseFeePerGas") or 0),
            gas_limit=index(block["gasLimit"]),
        )


class Node(FailoverProvider):
    """A connection to a chain through one or more JSON-RPC URLs."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def chain_id(self) -> int:
        return self.ask(lambda eth: index(eth.chain_id))

    @cached_property
    def is_local(self) -> bool:
        """Whether the node is anvil. Every other chain counts as live."""
        try:
            return str(self.request("web3_clientVersion")).startswith("anvil")
        except RpcError:
            return False

    def find(self, question: Callable[[Eth], T]) -> T | None:
        """As `ask`, but None if the node lacks the block or the transaction."""

        def tolerant(eth: Eth) -> T | None:
            try:
                return question(eth)
            except (BlockNotFound, TransactionNotFound):
                return None

        return self.ask(tolerant)

    def block_number(self) -> int:
        return self.ask(lambda eth: index(eth.block_number))

    def find_block(self, number: BlockIdentifier) -> Block | None:
        return self.find(lambda eth: Block.of(eth.get_block(number)))

    def block(self, number: BlockIdentifier = "latest") -> Block:
        if block := self.find_block(number):
            return block
        raise NodeError(f"The node lacks block {number!s}. Let it sync, or use another node.")

    def base_fee(self) -> int:
        return self.block().base_fee

    def tip(self) -> int:
        """The priority fee that the node suggests; zero if it has no such method."""
        try:
            return self.ask(lambda eth: index(eth.max_priority_fee))
        except RpcError:
            return 0

    def balance(self, address: str, block: BlockIdentifier = "latest") -> int:
        account = Web3.to_checksum_address(address)
        return self.ask(lambda eth: index(eth.get_balance(account, block)))

    def nonce(self, address: str, block: BlockIdentifier = "latest") -> int:
        account = Web3.to_checksum_address(address)
        return self.ask(lambda eth: index(eth.get_transaction_count(account, block)))

    def code(self, address: str) -> bytes:
        account = Web3.to_checksum_address(address)
        return self.ask(lambda eth: bytes(eth.get_code(account)))

    def receipt(self, transaction: str, step: str = "") -> Receipt | None:
        """None until the transaction is mined."""
        return self.find(
            lambda eth: Receipt.of(eth.get_transaction_receipt(HexStr(transaction)), step)
        )

    def mine(self, blocks: int = 1) -> None:
        self._require_local("mine blocks")
        if blocks > 0:
            self.request("anvil_mine", [hex(blocks)], retry_timeouts=False)

    def fund(self, address: str, amount: int) -> Receipt:
        """Sends `amount` wei from anvil's first account, in a real transaction."""
        self._require_local("hand out funds")
        if not (accounts := self.ask(lambda eth: eth.accounts)):
            raise NodeError("This anvil has no account to hand out funds from; start it with one.")
        to = Web3.to_checksum_address(address)
        transfer: TxParams = {"from": accounts[0], "to": to, "value": Wei(amount)}
        sent = self.ask(lambda eth: eth.send_transaction(transfer), retry_timeouts=False)
        for _ in polls(_FUNDING_PATIENCE):
            if receipt := self.receipt(sent.to_0x_hex(), "fund"):
                return receipt
        raise NodeError(f"anvil did not mine the transfer to {address}; is mining turned off?")

    def _require_local(self, action: str) -> None:
        if not self.is_local:
            raise NodeError(
                f"Only anvil can {action} on request, and chain {self.chain_id} is live."
            )
