"""How long a requester waits for a large job's uploads."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.network import Network
from privacy_marvel.protocol.schedule import most_seconds
from privacy_marvel.relay import RelayerError
from privacy_marvel.requester.uploads import Uploads

_POLLS = 4  # of the chain, for each of the store
_log = logging.getLogger(__name__)


class Collector:
    """It stops with every upload, or at the deadline. While some are on their way or the store
    fails, it goes on for half of the window that the accept has."""

    def __init__(self, network: Network, record: Callable[[], JobRecord], uploads: Uploads) -> None:
        self._network, self._record, self._uploads = network, record, uploads
        self._began, self._asked = time.monotonic(), -math.inf
        self.failure: RelayerError | None = None  # of the last try

    def collect(self, idle: float) -> None:
        """A devnet mines through the window once nothing has moved for `idle` seconds."""
        self._has_moved()
        while self._record().phase == "uploading" and not self._is_over():
            if self._network.ledger.head + 1 < self._last_block():
                self._network.wait_for_block(self._last_block, self._has_moved, idle)
            else:
                self._network.wait_until(lambda: self._has_moved() or self._is_over())

    def _has_moved(self) -> bool:
        uploads, job = self._uploads, self._record()
        if uploads.is_complete or job.phase != "uploading":
            return True
        if time.monotonic() < self._asked + _POLLS * self._network.poll:
            return False
        before = uploads.pieces, len(uploads.roots), str(self.failure)
        try:
            uploads.fetch()
            self.failure = None
        except RelayerError as failure:
            if str(self.failure) != str(failure):
                _log.warning("Job %d: trying again. %s", job.id, failure)
            self.failure = failure
        self._asked = time.monotonic()
        # A store that comes back counts, and one that fails in ever new words does not.
        has_recovered = self.failure is None and before[2] != str(None)
        return has_recovered or uploads.pieces > before[0] or len(uploads.roots) > before[1]

    def _last_block(self) -> int:
        job = self._record()
        return job.deadline + 1 + (0 if self._uploads.is_settled else job.terms.windows.reveal // 2)

    def _is_over(self) -> bool:
        network, job = self._network, self._record()
        if self._uploads.is_complete or job.phase != "uploading":
            return True
        if network.ledger.head + 1 < self._last_block():
            return False
        if network.node.is_local or 2 * len(self._uploads.roots) > job.terms.committee:
            return True
        # The chain may have halted and then made its blocks at once, so the clock must agree.
        seconds = 2 * most_seconds(
            job.terms.windows.respond, network.deployment.parameters.block_time
        )
        is_urgent = (
            job.grace_end and network.next_block >= job.grace_end - job.terms.rules.grace // 2
        )
        return bool(is_urgent) or time.monotonic() > self._began + seconds
