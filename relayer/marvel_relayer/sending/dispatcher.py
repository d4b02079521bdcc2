"""The loop: read the chain and, if this replica leads, act on it."""

from __future__ import annotations

import contextlib
import logging
import threading

from marvel_relayer.database import journal, queue
from marvel_relayer.pricing import ChainView
from marvel_relayer.sending.batcher import Batcher
from marvel_relayer.sending.keeper import keep
from marvel_relayer.sending.seeds import SeedFetcher
from marvel_relayer.sending.submitter import Submitter
from marvel_relayer.sending.tracker import Tracker
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.errors import MarvelError

_log = logging.getLogger(__name__)


class Dispatcher:
    """It polls on a clock and is never woken by a message, or the node would see each arrive."""

    def __init__(self, submitter: Submitter, watcher: Watcher, deployment: Deployment) -> None:
        self._submitter = submitter
        self._watcher = watcher
        self._calls = Calls(submitter.engine.node, deployment)
        self._seeds = SeedFetcher(self._calls)
        self._tracker = Tracker(submitter, watcher.ledger, deployment)
        self._batcher = Batcher(submitter, watcher.ledger, self._calls)
        self._tidied: int | None = None
        self._kept: ChainView | None = None
        self.queued = 0

    def run(self, stop: threading.Event) -> None:
        complaint = ""
        while not stop.is_set():
            try:
                self.poll()
                complaint = ""
            except MarvelError as error:
                self._submitter.metrics.faults.labels(type(error).__name__).inc()
                if str(error) != complaint:
                    _log.warning("%s", error)
                complaint = str(error)
            except Exception:  # whatever the bug, the other messages still have deadlines
                self._submitter.metrics.faults.labels("unexpected").inc()
                _log.exception("A poll failed.")
            stop.wait(self._submitter.config.poll)
        with contextlib.suppress(MarvelError):
            self._submitter.lease.release()

    def poll(self) -> None:
        # First, so that a replica without a node lets its lease lapse.
        view = self._watcher.refresh()
        leads = self._submitter.lease.acquire()
        self._measure(view, leads)
        if not leads:
            return
        self._tracker.run(view)
        if view.head != self._tidied:
            self._tidy(view)
        self._batcher.run(view)
        if self._submitter.config.keeper and view != self._kept:
            keep(self._submitter, self._watcher.ledger, self._calls, self._seeds, view)
            self._kept = view

    def _tidy(self, view: ChainView) -> None:
        config = self._submitter.config
        self._batcher.revive()
        with self._submitter.lease.write() as connection:
            queue.prune(connection, view.head - config.retention)
            journal.prune(connection, view.head - max(config.retention, config.loss_window))
        self._tidied = view.head

    def _measure(self, view: ChainView, leads: bool) -> None:
        metrics = self._submitter.metrics
        with self._submitter.database.read() as connection:
            self.queued = queue.unfinished(connection)
            since = view.head - self._submitter.config.loss_window
            metrics.loss.set(journal.losses(connection, since))
        metrics.queue.set(self.queued)
        metrics.balance.set(view.balance)
        metrics.head.set(view.head)
        metrics.in_flight.set(len(self._submitter.pending(view)))
        metrics.leader.set(leads)
