"""The loop: read the chain and, if this replica leads, act on it."""

from __future__ import annotations

import contextlib
import logging
import threading

from marvel_relayer.market import Market
from marvel_relayer.sending.batcher import Batcher
from marvel_relayer.sending.draws import Draws
from marvel_relayer.sending.keeper import keep
from marvel_relayer.sending.launcher import Launcher
from marvel_relayer.sending.tracker import Tracker
from marvel_relayer.store import journal, queue
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.calls import Calls
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.errors import MarvelError

_log = logging.getLogger(__name__)


class Dispatcher:
    """It polls on a clock and is never woken by a message, or the node would see each arrive."""

    def __init__(self, launcher: Launcher, watcher: Watcher, deployment: Deployment) -> None:
        self._launcher = launcher
        self._watcher = watcher
        self._calls = Calls(launcher.node, deployment)
        self._draws = Draws(self._calls)
        self._tracker = Tracker(launcher, watcher.ledger, deployment)
        self._batcher = Batcher(launcher, watcher.ledger, self._calls)
        self._tidied: int | None = None
        self._kept: Market | None = None
        self.queued = 0

    def run(self, stop: threading.Event) -> None:
        complaint = ""
        while not stop.is_set():
            try:
                self.poll()
                complaint = ""
            except MarvelError as error:
                self._launcher.metrics.faults.labels(type(error).__name__).inc()
                if str(error) != complaint:
                    _log.warning("%s", error)
                complaint = str(error)
            except Exception:  # whatever the bug, the other messages still have deadlines
                self._launcher.metrics.faults.labels("unexpected").inc()
                _log.exception("A poll failed.")
            stop.wait(self._launcher.config.poll)
        with contextlib.suppress(MarvelError):
            self._launcher.lease.release()

    def poll(self) -> None:
        # First, so that a replica without a node lets its lease lapse.
        market = self._watcher.refresh()
        leads = self._launcher.lease.acquire()
        self._measure(market, leads)
        if not leads:
            return
        self._tracker.run(market)
        if market.head != self._tidied:
            self._tidy(market)
        self._batcher.run(market)
        if self._launcher.config.keeper and market != self._kept:
            keep(self._launcher, self._watcher.ledger, self._calls, self._draws, market)
            self._kept = market

    def _tidy(self, market: Market) -> None:
        config = self._launcher.config
        self._batcher.revive()
        with self._launcher.lease.write() as connection:
            queue.prune(connection, market.head - config.retention)
            journal.prune(connection, market.head - max(config.retention, config.loss_window))
        self._tidied = market.head

    def _measure(self, market: Market, leads: bool) -> None:
        metrics = self._launcher.metrics
        with self._launcher.database.read() as connection:
            self.queued = queue.unfinished(connection)
            since = market.head - self._launcher.config.loss_window
            metrics.loss.set(journal.losses(connection, since))
        metrics.queue.set(self.queued)
        metrics.balance.set(market.balance)
        metrics.head.set(market.head)
        metrics.in_flight.set(len(self._launcher.pending(market)))
        metrics.leader.set(leads)
