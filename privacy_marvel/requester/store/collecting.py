"""How long a requester waits for a large job's uploads."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.network import Network
from privacy_marvel.relay import RelayerError
from privacy_marvel.requester.store.uploads import Uploads, is_last_call

_POLLS = 4  # of the chain, for each of the store
_log = logging.getLogger(__name__)


class Collector:
    """It stops with every upload, or at the deadline. While some are on their way or the store
    fails, it goes on for half of the window that the accept has."""

    def __init__(self, network: Network, record: Callable[[], JobRecord], uploads: Uploads) -> None:
        self._network, self._record, self._uploads = network, record, uploads
        self._began, self._asked = time.monotonic(), -math.inf
        self._has_moved = False
        self.failure: RelayerError | None = None  # of the last try

    def collect(self, idle: float) -> None:
        """A devnet mines through the window once nothing has moved for `idle` seconds."""
        self._poll()
        while not self._is_over():
            self._has_moved = False
            if self._network.ledger.head + 1 < self._last_block():
                self._network.wait_for_block(self._last_block, self._poll, idle)
            else:
                self._network.wait_until(lambda: self._poll() or self._is_over())
        if not self._is_done():
            self._fetch()  # for what came in the last moments

    def _poll(self) -> bool:
        """Whether anything has moved since this wait began."""
        uploads, failure = self._uploads, self.failure
        is_due = time.monotonic() >= self._asked + _POLLS * self._network.poll
        if is_due and not (self._has_moved or self._is_done()):
            pieces, held = uploads.pieces, len(uploads.roots)
            self._fetch()
            has_recovered = failure is not None and self.failure is None
            self._has_moved = has_recovered or uploads.pieces > pieces or len(uploads.roots) > held
        return self._has_moved or self._is_done()

    def _fetch(self) -> None:
        try:
            self._uploads.fetch()
            self.failure = None
        except RelayerError as failure:
            if str(self.failure) != str(failure):
                _log.warning("Job %d: trying again. %s", self._record().id, failure)
            self.failure = failure
        self._asked = time.monotonic()

    def _last_block(self) -> int:
        job = self._record()
        return job.deadline + 1 + (0 if self._uploads.is_settled else job.terms.windows.reveal // 2)

    def _is_done(self) -> bool:
        return self._uploads.is_complete or self._record().phase != "uploading"

    def _is_over(self) -> bool:
        network, job = self._network, self._record()
        if self._is_done() or network.ledger.head + 1 < self._last_block():
            return self._is_done()
        if network.node.is_local or 2 * len(self._uploads.roots) > job.terms.committee:
            return True
        # The chain may have halted and then made its blocks at once, so the clock must agree.
        seconds = job.terms.windows.respond * network.deployment.parameters.block_time
        return is_last_call(job, network.next_block) or time.monotonic() > self._began + seconds
