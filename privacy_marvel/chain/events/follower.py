"""Keeps the cache on the chain that the node follows, through reorgs."""

from __future__ import annotations

from bisect import bisect_left

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache, Checkpoint
from privacy_marvel.chain.events.ranges import RangeReader
from privacy_marvel.chain.node import Block, Node

_BLOOMS_READ = 4  # the most blocks at a time whose blooms are worth a request each
# No counter in the contracts would show that one of these is missing.
_UNCOUNTED = ("Contested", "ReputationClaimed", "Swept")


class ChainChanged(Exception):
    """A reorg happened while the chain was being read."""


class EventFollower:
    def __init__(self, node: Node, deployment: Deployment, cache: Cache) -> None:
        self._node, self._cache, self._decoder = node, cache, deployment.decoder
        self.reader = RangeReader(node, self._decoder)

    def lags(self, newest: Block) -> bool:
        """Whether the node is behind the cache, and not on a shorter chain of its own."""
        cache = self._cache
        if newest.number >= cache.tip.number or self._node.is_local:
            return False
        return newest.timestamp <= cache.tip.timestamp or cache.tip.number == cache.imported

    def follow(self, newest: Block, target: int) -> None:
        """Reads up to `target`. A failure keeps what was read before it."""
        cache = self._cache
        if not self._is_canonical(cache.tip, newest):
            stale = bisect_left(
                cache.checkpoints, True, key=lambda each: not self._is_canonical(each, newest)
            )
            if stale == len(cache.checkpoints):
                raise ChainChanged  # and back again
            cache.roll_back(cache.checkpoints[stale].number - 1)
        while cache.tip.number < target:
            end = min(target, cache.tip.number + self.reader.reach)
            block = newest if end == newest.number else self._node.block(end)
            # The tip is checked after `block` is fetched, which makes it an ancestor of `block`.
            if not (block is newest or self._is_canonical(cache.tip, block)):
                raise ChainChanged
            self._extend(block)

    def read_again(self, first: int) -> None:
        """Adds whatever the node has from this block on that the cache lacks."""
        first = max(first, self._cache.start)
        while first <= self._cache.tip.number:
            last = min(self._cache.tip.number, first + self.reader.reach)
            if (logs := self.reader.read(first, last)) is not None:
                self._cache.add(logs)
                first = last + 1

    def _extend(self, block: Block) -> None:
        first = self._cache.tip.number + 1
        if (logs := self.reader.read(first, block.number)) is None:
            return  # the caller tries again with a nearer block
        if block.number - first < _BLOOMS_READ and self._blooms_hint_at_more(first, block, logs):
            # A bloom filter has false positives, so the hint earns only a second opinion.
            logs = sorted({*logs, *self.reader.second_opinion(first, block.number)})
        if self._node.block(block.number).hash != block.hash:
            raise ChainChanged
        self._cache.add(logs, Checkpoint(block.number, block.hash, block.timestamp))

    def _blooms_hint_at_more(self, first: int, last: Block, logs: list[bytes]) -> bool:
        seen = {(event.block, event.name) for event in self._decoder.decode(logs)}
        return any(
            (block.number, name) not in seen and self._decoder.may_be_in(block.bloom, name)
            for block in (*map(self._node.block, range(first, last.number)), last)
            for name in _UNCOUNTED
        )

    def _is_canonical(self, checkpoint: Checkpoint, known: Block) -> bool:
        if not checkpoint.hash or checkpoint.hash in (known.hash, known.parent):
            return True
        is_there = checkpoint.number <= known.number
        return is_there and self._node.block(checkpoint.number).hash == checkpoint.hash
