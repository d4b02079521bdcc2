"""Bringing the cache up to date with checked events, whatever the nodes get wrong."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache, Overtaken
from privacy_marvel.chain.events.database import CacheFailed
from privacy_marvel.chain.events.follower import ChainChanged, EventFollower
from privacy_marvel.chain.events.snapshots import BadSnapshot, Snapshot, import_snapshot
from privacy_marvel.chain.ledger.checker import Checker
from privacy_marvel.chain.ledger.records import Gap
from privacy_marvel.chain.node import Block, Node, NodeUnavailable

# Given how many blocks there are to read, it offers snapshots to start from, best first.
Snapshots = Callable[[int], Iterable[Snapshot]]

_ATTEMPTS = 14
_DEEPEST = 64  # blocks behind the head; full nodes keep the storage of only 128
_RECENT_READS = 4  # tries before an older gap is suspected
_LONGEST_REREAD = 1024  # blocks; once a check has passed, the nodes are the likelier cause
_FIRST_OFFER_GAP = 30.0
_PAUSE = 0.02  # seconds
_log = logging.getLogger(__name__)


class Synchronizer:
    def __init__(
        self, node: Node, deployment: Deployment, cache: Cache, snapshots: Snapshots
    ) -> None:
        self._node, self._deployment, self._cache = node, deployment, cache
        self._follower = EventFollower(node, deployment, cache)
        self._checker = Checker(node, deployment, cache, self._follower.reader)
        self._snapshots = snapshots
        self._offered: list[Snapshot] = []
        # A snapshot may have failed through a node's fault, so it is offered again, ever later.
        self._next_offer, self._offer_gap = -math.inf, _FIRST_OFFER_GAP
        self._gaps = 0  # checks that failed in a row

    def catch_up(self, newest: Block, confirmations: int) -> Block:
        """Returns the newest block that it saw. A failure keeps what was read before it."""
        cache, cause = self._cache, ""
        for attempt in range(_ATTEMPTS):
            try:
                newest = self._node.head() if attempt else newest
                cache.refresh()
                if self._follower.lags(newest):
                    return newest
                self._start_from_snapshot(newest)
                began = cache.tip.number
                self._follower.follow(newest, newest.number - min(confirmations, _DEEPEST))
                if cache.tip.number - began > _DEEPEST and not attempt:
                    continue  # the chain has moved on meanwhile, perhaps past its storage
                # anvil's newest state can be a moment ahead of its block, which is no gap.
                self._check(may_race=self._node.is_local and not cause)
                return newest
            except (ChainChanged, Overtaken):
                cause = cause or "the chain keeps changing while it is read"
            except CacheFailed as failure:
                cause = str(failure).rstrip(".")
            except Gap as gap:
                cause = gap.cause
        raise NodeUnavailable(
            f"The events cannot be read whole: {cause}. Add another RPC URL. If the nodes have "
            "dropped old logs, delete the event cache and start from a snapshot."
        )

    def _check(self, *, may_race: bool) -> None:
        cache = self._cache
        if cache.checkpoints and not (
            cache.checked == cache.tip.number and self._checker.has_passed
        ):
            if self._gaps:
                self._mend()
            try:
                self._checker.check()
            except Gap as gap:
                if may_race:
                    time.sleep(_PAUSE)
                    raise
                self._gaps += 1
                self._node.move_on(f"may have left out events, since {gap.cause}")
                raise
        self._gaps = 0

    def _mend(self) -> None:
        """Reads the unchecked blocks again. Answers are merged, as each may lack other logs."""
        cache, gaps, first = self._cache, self._gaps, self._cache.trusted + 1
        time.sleep(_PAUSE * min(25, (gaps - 1) ** 2))
        if gaps > _RECENT_READS and cache.is_foreign:
            _log.warning("The snapshot does not match the contracts' storage, and is discarded.")
            self._gaps = 0
            cache.roll_back(-1)
            raise ChainChanged
        # The fault may be older than it seems, or from an earlier run.
        back = 0 if gaps <= _RECENT_READS else _DEEPEST << 2 * min(12, gaps - _RECENT_READS)
        if gaps % (3 if cache.tip.number - first < _DEEPEST else 15) == 0:
            self._gaps += 1
            self._forget_after(first - 1 - min(back, _LONGEST_REREAD))
            raise ChainChanged
        self._follower.read_again(
            first - (min(back, _LONGEST_REREAD) if self._checker.has_passed else back)
        )

    def _forget_after(self, block: int) -> None:
        """Merging cannot take out a false log. What a node might no longer have is kept."""
        cache = self._cache
        is_young = cache.imported < 0 and cache.tip.number - cache.start < _LONGEST_REREAD
        if cache.checked >= cache.start and not is_young:
            block = max(block, cache.checkpoints[0].number)
        cache.roll_back(max(block, cache.imported))

    def _start_from_snapshot(self, newest: Block) -> None:
        cache = self._cache
        is_stuck = self._gaps > _RECENT_READS and cache.checked < cache.start
        if cache.checkpoints and (cache.is_foreign or not is_stuck):
            return
        if not self._offered and time.monotonic() >= self._next_offer:
            self._offered = list(self._snapshots(newest.number - cache.start))
            self._next_offer = time.monotonic() + self._offer_gap
            self._offer_gap = min(3600, 2 * self._offer_gap)
        while self._offered and not cache.is_foreign:
            try:
                import_snapshot(self._offered[0], self._node, self._deployment, cache)
                self._gaps = 0
            except BadSnapshot as refusal:
                _log.warning("%s", refusal)
            del self._offered[0]
