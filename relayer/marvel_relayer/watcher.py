"""The relayer's one view of the chain. Admission reads it, and so never has to ask the node."""

from __future__ import annotations

import time

from marvel_relayer.config import Config
from marvel_relayer.market import Market
from privacy_marvel.chain.fees import MAX_GAS
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node


class Watcher:
    def __init__(self, config: Config, node: Node, ledger: Ledger, address: str) -> None:
        self.ledger = ledger
        self.address = address
        self._config = config
        self._node = node
        self.refresh()

    def refresh(self) -> Market:
        started = time.monotonic()
        self.ledger.sync()
        block = self._node.block(self.ledger.head)
        self.market = Market(
            head=block.number,
            base_fee=block.base_fee,
            gas_cap=min(MAX_GAS, block.gas_limit),
            balance=self._node.balance(self.address),
            nonce=self._node.nonce(self.address, block.number),
            min_tip=self._config.min_tip,
        )
        self.as_of = started
        return self.market

    @property
    def age(self) -> float:
        return time.monotonic() - self.as_of

    @property
    def stale(self) -> bool:
        return self.age > self._config.stale_after
