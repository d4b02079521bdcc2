"""The relayer's one view of the chain. Admission reads it, and so never has to ask the node."""

from __future__ import annotations

import time

from marvel_relayer.config import Config
from marvel_relayer.pricing import ChainView
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.sending.engine import TransactionEngine


class Watcher:
    def __init__(self, config: Config, engine: TransactionEngine, ledger: Ledger) -> None:
        self.ledger, self.address = ledger, engine.address
        self._config, self._engine = config, engine
        self.refresh()

    def refresh(self) -> ChainView:
        started, node = time.monotonic(), self._engine.node
        self.ledger.sync()
        block = node.block(self.ledger.head)
        self.view = ChainView(
            **vars(self._engine.market(block, self._config.min_tip)),
            head=block.number,
            balance=node.balance(self.address),
            nonce=node.nonce(self.address, block.number),
        )
        # A stalled node still answers. A development chain may simply have nothing to mine.
        self.is_stalled = node.is_stalled and not node.is_development
        self.as_of = started
        return self.view

    @property
    def age(self) -> float:
        return time.monotonic() - self.as_of

    @property
    def stale(self) -> bool:
        return self.age > self._config.stale_after
