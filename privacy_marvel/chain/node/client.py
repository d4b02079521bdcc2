"""What the library asks of a node, with every answer checked and in plain Python types."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import index
from typing import Any, Self, TypeVar

from eth_typing import HexStr
from web3 import Web3
from web3.eth import Eth
from web3.exceptions import BlockNotFound, TransactionNotFound
from web3.types import BlockData, BlockIdentifier, TxParams, Wei

from privacy_marvel.chain.node.errors import NodeError, NotIndexed, RpcError
from privacy_marvel.chain.node.failover import FailoverProvider
from privacy_marvel.chain.node.heads import HeadSurvey, StallTimer
from privacy_marvel.chain.node.receipts import Receipt, polls

T = TypeVar("T")

_FUNDING_PATIENCE = 120.0
_DEVELOPMENT_CHAINS = (1337, 31337)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Block:
    number: int
    hash: str
    parent: str
    timestamp: int
    base_fee: int
    gas_limit: int
    bloom: int = field(repr=False)

    @classmethod
    def of(cls, block: BlockData) -> Block:
        if (block["number"] | block["timestamp"]) >> 38:
            raise ValueError("no chain is that old")
        return cls(
            number=index(block["number"]),
            hash=block["hash"].to_0x_hex() if block.get("hash") else "",  # none while pending
            parent=block["parentHash"].to_0x_hex(),
            timestamp=index(block["timestamp"]),
            base_fee=index(block.get("baseFeePerGas") or 0),
            gas_limit=index(block["gasLimit"]),
            bloom=int.from_bytes(block.get("logsBloom") or b""),
        )


class Node(FailoverProvider):
    """A connection to a chain through one or more JSON-RPC URLs."""

    def __init__(self, urls: str | Sequence[str], **patience: Any) -> None:
        super().__init__(urls, **patience)
        self._survey = HeadSurvey(lambda at: self._try(at, lambda _: index(at.eth.block_number)))
        self._timer = StallTimer()
        self.is_stalled = False  # as of the last call to `head`

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def chain_id(self) -> int:
        return self.ask(lambda eth: index(eth.chain_id))

    @cached_property
    def is_anvil(self) -> bool:
        """The node's own word, which must never relax a safeguard."""
        try:
            return str(self.request("web3_clientVersion")).startswith("anvil")
        except RpcError:
            return False

    @property
    def is_development(self) -> bool:
        return self.chain_id in _DEVELOPMENT_CHAINS

    @property
    def is_local(self) -> bool:
        """Whether this is anvil on a development chain id. Every other chain counts as live."""
        return self.is_development and self.is_anvil

    @property
    def mines_on_demand(self) -> bool:
        return self.is_local and bool(self.request("anvil_getAutomine"))

    def head(self) -> Block:
        """The newest block, after leaving a node that another is clearly ahead of."""
        block = self.block()
        if leader := self._survey.leader(self._in_turn()[1:], block.number):
            behind = f"{self._current.name} is at block {block.number}, not {leader[1]}"
            self._use(leader[0], behind)
            block = self.block()
        self._timer.observe(block.number)
        was_stalled, self.is_stalled = self.is_stalled, self._timer.is_stalled
        if self.is_stalled and not was_stalled and not self.mines_on_demand:
            _log.warning(
                "No node has had a new block since block %d. Unless the chain itself has halted, "
                "deadlines are passing unseen: add another RPC URL.",
                block.number,
            )
        return block

    def find(self, question: Callable[[Eth], T]) -> T | None:
        """As `ask`, but None if the node lacks the block or the transaction."""

        def tolerant(eth: Eth) -> T | None:
            try:
                return question(eth)
            except (BlockNotFound, NotIndexed, TransactionNotFound):
                return None

        return self.ask(tolerant)

    def block_number(self) -> int:
        return self.ask(lambda eth: index(eth.block_number))

    def block(self, number: BlockIdentifier = "latest") -> Block:
        return self.ask(lambda eth: Block.of(eth.get_block(number)))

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

    def storage(self, address: str, slot: int, block: BlockIdentifier) -> int:
        account = Web3.to_checksum_address(address)
        return self.ask(lambda eth: int.from_bytes(eth.get_storage_at(account, slot, block)))

    def receipt(self, transaction: str, step: str = "") -> Receipt | None:
        """None until the transaction is mined."""
        return self.find(
            lambda eth: Receipt.of(eth.get_transaction_receipt(HexStr(transaction)), step)
        )

    def mine(self, blocks: int = 1) -> None:
        self._require_anvil("mine blocks")
        if blocks > 0:
            self.request("anvil_mine", [hex(blocks)], retry_timeouts=False)

    def fund(self, address: str, amount: int) -> Receipt:
        """Sends `amount` wei from anvil's first account, in a real transaction."""
        self._require_anvil("hand out funds")
        if not (accounts := self.ask(lambda eth: eth.accounts)):
            raise NodeError("This anvil has no account to hand out funds from; start it with one.")
        to = Web3.to_checksum_address(address)
        transfer: TxParams = {"from": accounts[0], "to": to, "value": Wei(amount)}
        sent = self.ask(lambda eth: eth.send_transaction(transfer), retry_timeouts=False)
        for _ in polls(_FUNDING_PATIENCE):
            if receipt := self.receipt(sent.to_0x_hex(), "fund"):
                return receipt
        raise NodeError(f"anvil did not mine the transfer to {address}; is mining turned off?")

    def _require_anvil(self, action: str) -> None:
        if not self.is_anvil:
            raise NodeError(
                f"Only anvil can {action} on request, and chain {self.chain_id} is live."
            )
