"""A connection to a chain through one or more JSON-RPC URLs."""

from __future__ import annotations

import logging
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from privacy_marvel.chain.endpoint import (
    Endpoint,
    NodeError,
    NodeTimeout,
    NodeUnavailable,
    RateLimited,
    RpcError,
)
from privacy_marvel.chain.receipts import Receipt, polls
from privacy_marvel.errors import InputError

if TYPE_CHECKING:
    from web3 import Web3

__all__ = ["Block", "Node", "NodeError", "NodeTimeout", "NodeUnavailable", "RpcError"]

_LONGEST_PAUSE = 10.0
_FUNDING_PATIENCE = 120.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Block:
    number: int
    hash: str
    parent: str
    timestamp: int
    base_fee: int
    gas_limit: int


def quantity(value: Any) -> int:
    """A JSON-RPC number."""
    try:
        return int(value, 16)
    except (TypeError, ValueError):
        raise NodeError(
            "The node sent something else where a number belongs; is it an Ethereum node?"
        ) from None


def binary(value: Any) -> bytes:
    """JSON-RPC data."""
    try:
        return bytes.fromhex(value[2:])
    except (TypeError, ValueError, KeyError):
        raise NodeError(
            "The node sent something else where data belongs; is it an Ethereum node?"
        ) from None


class Node:
    """Asks the URL that answered last, then the others. Thread-safe.

    It makes `attempts` such rounds, with pauses that double from `backoff` seconds.
    """

    def __init__(
        self,
        urls: str | Sequence[str],
        *,
        timeout: float = 30.0,
        attempts: int = 6,
        backoff: float = 0.25,
        proxy: str | None = None,
    ) -> None:
        self._endpoints = [
            Endpoint(url, timeout, proxy) for url in ([urls] if isinstance(urls, str) else urls)
        ]
        if not self._endpoints:
            raise InputError("Give at least one RPC URL.")
        self._attempts, self._backoff = max(1, attempts), backoff
        self._current = 0
        self._chain_ids: dict[Endpoint, int] = {}

    def __repr__(self) -> str:
        return f"Node({', '.join(endpoint.name for endpoint in self._endpoints)})"

    def __enter__(self) -> Node:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for endpoint in self._endpoints:
            endpoint.close()

    def request(
        self, method: str, params: Sequence[Any] = (), *, retry_timeouts: bool = True
    ) -> Any:
        """Raises RpcError when the node refuses, and NodeUnavailable when no URL answers.

        A caller that can ask for less turns `retry_timeouts` off, to get NodeTimeout early.
        """
        for attempt in range(1, self._attempts + 1):
            failures: list[NodeUnavailable] = []
            first = self._current
            for offset in range(len(self._endpoints)):
                index = (first + offset) % len(self._endpoints)
                try:
                    self._check_chain(self._endpoints[index])
                    self._current = index
                    return self._endpoints[index].ask(method, params)
                except NodeUnavailable as failure:
                    _log.info("%s failed: %s", method, failure)
                    failures.append(failure)
            timed_out = any(isinstance(failure, NodeTimeout) for failure in failures)
            if attempt == self._attempts or (timed_out and not retry_timeouts):
                break
            time.sleep(self._pause(attempt, failures))
        kind = NodeTimeout if timed_out else NodeUnavailable
        raise kind(
            f"No node answered {method}: {'; '.join(map(str, failures))}. "
            "Check the RPC URL, or add another."
        )

    def _pause(self, attempt: int, failures: Sequence[NodeUnavailable]) -> float:
        asked = min(
            failure.retry_after if isinstance(failure, RateLimited) else 0 for failure in failures
        )
        doubling = self._backoff * (1 << (attempt - 1)) * random.SystemRandom().uniform(0.75, 1.25)
        return min(_LONGEST_PAUSE, max(asked, doubling))

    def _check_chain(self, endpoint: Endpoint) -> None:
        """Keeps a failover from landing on another chain."""
        if len(self._endpoints) == 1:
            return
        if endpoint not in self._chain_ids:
            self._chain_ids[endpoint] = quantity(endpoint.ask("eth_chainId", ()))
        found, expected = self._chain_ids[endpoint], next(iter(self._chain_ids.copy().values()))
        if found != expected:
            raise NodeUnavailable(f"{endpoint.name} serves chain {found}, not chain {expected}")

    @cached_property
    def chain_id(self) -> int:
        return quantity(self.request("eth_chainId"))

    @cached_property
    def is_local(self) -> bool:
        """Whether the node is anvil. Every other chain counts as live."""
        try:
            return str(self.request("web3_clientVersion")).startswith("anvil")
        except RpcError:
            return False

    @cached_property
    def web3(self) -> Web3:
        """web3.py over this node. It takes seconds to import, so the library does without."""
        from privacy_marvel.chain.provider import connect

        return connect(self.request)

    def block_number(self) -> int:
        return quantity(self.request("eth_blockNumber"))

    def find_block(self, number: int | str) -> Block | None:
        """The block with this number or tag, if the node has it."""
        block = self.request("eth_getBlockByNumber", [block_tag(number), False])
        if not isinstance(block, dict):
            return None
        return Block(
            number=quantity(block.get("number")),
            hash=str(block.get("hash")),
            parent=str(block.get("parentHash")),
            timestamp=quantity(block.get("timestamp")),
            base_fee=quantity(block.get("baseFeePerGas") or "0x0"),
            gas_limit=quantity(block.get("gasLimit")),
        )

    def block(self, number: int | str = "latest") -> Block:
        block = self.find_block(number)
        if block is None:
            raise NodeError(
                f"The node does not have block {number}; wait until it has synced, or use another."
            )
        return block

    def base_fee(self) -> int:
        return self.block().base_fee

    def balance(self, address: str, block: int | str = "latest") -> int:
        return quantity(self.request("eth_getBalance", [address, block_tag(block)]))

    def nonce(self, address: str, block: int | str = "latest") -> int:
        return quantity(self.request("eth_getTransactionCount", [address, block_tag(block)]))

    def code(self, address: str) -> bytes:
        return binary(self.request("eth_getCode", [address, "latest"]))

    def receipt(self, transaction: str, step: str = "") -> Receipt | None:
        """None until the transaction is mined."""
        receipt = self.request("eth_getTransactionReceipt", [transaction])
        return Receipt.from_rpc(receipt, step) if receipt else None

    def mine(self, blocks: int = 1) -> None:
        self._require_local("mine blocks")
        if blocks > 0:
            self.request("anvil_mine", [hex(blocks)], retry_timeouts=False)

    def fund(self, address: str, amount: int) -> Receipt:
        """Sends `amount` wei from anvil's first account, in a real transaction."""
        self._require_local("hand out funds")
        transfer = {"from": self._faucet, "to": address, "value": hex(amount)}
        transaction = self.request("eth_sendTransaction", [transfer], retry_timeouts=False)
        for _ in polls(_FUNDING_PATIENCE):
            if receipt := self.receipt(transaction, "fund"):
                return receipt
        raise NodeError(f"anvil did not mine the transfer to {address}; is mining turned off?")

    @cached_property
    def _faucet(self) -> str:
        accounts = self.request("eth_accounts")
        if not accounts:
            raise NodeError(
                "This anvil has no account to hand out funds from; start it with at least one."
            )
        return str(accounts[0])

    def _require_local(self, action: str) -> None:
        if not self.is_local:
            raise NodeError(
                f"Only anvil can {action} on request, and chain {self.chain_id} is live."
            )


def block_tag(block: int | str) -> str:
    return hex(block) if isinstance(block, int) else block
