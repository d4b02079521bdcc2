"""Every event of a deployment, in order, kept up to date through reorgs."""

from __future__ import annotations

import threading
from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache, Checkpoint, checksum
from privacy_marvel.chain.events.ranges import RangeReader
from privacy_marvel.chain.logs import Event
from privacy_marvel.chain.node import Block, Node, NodeError
from privacy_marvel.errors import InputError

_CHECKPOINTS = 256  # a reorg past all of them reads the chain again from the start
_ATTEMPTS = 8


@dataclass(frozen=True)
class Update:
    head: int  # the last block that was read
    reset: bool  # forget all earlier updates: `events` starts at the deployment
    events: tuple[Event, ...]


class EventFollower:
    """Reads up to `confirmations` blocks behind the newest. Thread-safe."""

    def __init__(
        self, node: Node, deployment: Deployment, cache: Path | None = None, confirmations: int = 0
    ) -> None:
        if confirmations < 0:
            raise InputError(f"The number of confirmations cannot be {confirmations}.")
        self._node, self._start, self._confirmations = node, deployment.block, confirmations
        self._decoder = deployment.decoder
        self._reader = RangeReader(node, self._decoder.addresses)
        identity = f"{deployment.chain_id} {self._start} {' '.join(self._decoder.addresses)}"
        self._cache = Cache(Path(cache), identity) if cache else None
        self._logs, self._checkpoints = self._cache.load() if self._cache else ([], [])
        self._lock = threading.Lock()
        self._seen = ""  # the hash of the newest block at the last sync
        self._reset, self._unsent = True, list(self._decoder.decode(self._logs))

    def sync(self) -> Update:
        """The new events or, on the first call and after a reorg, all of them.

        A sync that raises loses nothing. With no new block, it costs one request.
        """
        with self._lock:
            for _ in range(_ATTEMPTS):
                newest = self._node.block()
                if newest.hash == self._seen or self._catch_up(newest):
                    break
            else:
                raise NodeError("The node's chain keeps changing while it is read; use another.")
            update = Update(self._tip.block, self._reset, tuple(self._unsent))
            self._seen, self._reset, self._unsent = newest.hash, False, []
            return update

    @property
    def _tip(self) -> Checkpoint:
        return self._checkpoints[-1] if self._checkpoints else Checkpoint(self._start - 1, "", 0, 0)

    def _catch_up(self, newest: Block) -> bool:
        """False when the chain changed meanwhile."""
        target = newest.number - self._confirmations
        # A live chain hardly ever gets shorter, but a node that stands in for another may lag.
        if not self._reset and target < self._tip.block and not self._node.is_local:
            return True
        self._seen = ""
        self._roll_back(target, newest)
        while self._tip.block < target:
            end = min(target, self._tip.block + self._reader.reach)
            block = newest if end == newest.number else self._node.find_block(end)
            # The tip is checked after `block` is fetched, which makes it an ancestor of `block`.
            if block is None or not (block is newest or self._is_canonical(self._tip, block)):
                return False
            if not self._extend(block):
                return False
        return True

    def _extend(self, block: Block) -> bool:
        tip = self._tip
        logs = self._reader.read(tip.block + 1, block.number)
        if logs is None:
            return True  # the caller tries again with a nearer block
        if self._hash_at(block.number) != block.hash:
            return False
        self._unsent += self._decoder.decode(logs)  # first, so that a malformed log is never kept
        self._logs += logs
        reached = Checkpoint(
            block.number, block.hash, len(self._logs), checksum(logs, tip.checksum)
        )
        self._checkpoints = [*self._checkpoints[1 - _CHECKPOINTS :], reached]
        if self._cache:
            self._cache.save(self._logs, self._checkpoints)
        return True

    def _roll_back(self, target: int, newest: Block) -> None:
        def is_gone(checkpoint: Checkpoint) -> bool:
            return checkpoint.block > target or not self._is_canonical(checkpoint, newest)

        if self._checkpoints and is_gone(self._tip):
            del self._checkpoints[bisect_left(self._checkpoints, True, key=is_gone) :]
            del self._logs[self._tip.logs :]
            self._reset, self._unsent = True, list(self._decoder.decode(self._logs))

    def _is_canonical(self, checkpoint: Checkpoint, known: Block) -> bool:
        if not checkpoint.hash or checkpoint.hash in (known.hash, known.parent):
            return True
        return self._hash_at(checkpoint.block) == checkpoint.hash

    def _hash_at(self, number: int) -> str | None:
        block = self._node.find_block(number)
        return block.hash if block else None
