"""Measures what the storage holds, and deletes what has ended. Every replica runs it."""

from __future__ import annotations

import logging
import threading
import time

from marvel_relayer.config import Config
from marvel_relayer.metrics import Metrics
from marvel_relayer.store.bookings import Bookings, Holdings
from marvel_relayer.store.files import Files
from marvel_relayer.store.shelves import Shelf, job_in
from marvel_relayer.store.storage import Storage, StorageFailed
from marvel_relayer.watcher import Watcher

ORPHAN_BLOCKS = 64  # for which a transaction that a reorg dropped may come back
_SHORTEST_REST = 0.5
_log = logging.getLogger(__name__)


class Janitor:
    """It works on a clock, so that neither its log nor its metrics date a request."""

    def __init__(
        self,
        config: Config,
        watcher: Watcher,
        bookings: Bookings,
        storage: Storage,
        metrics: Metrics,
    ) -> None:
        self._config, self._ledger, self._bookings = config, watcher.ledger, bookings
        self._storage, self._files, self._metrics = storage, Files(storage), metrics
        self._settled: dict[str, tuple[int, int]] = {}  # measures that can no longer change
        self._doomed: dict[str, int] = {}  # the block at which each was first seen to be over
        self._complaint = ""
        self.is_sound = False  # whether the last round went through

    def run(self, stop: threading.Event) -> None:
        took = 0.0
        while not stop.wait(max(_SHORTEST_REST, self._config.poll, 10 * min(took, 6))):
            started = time.monotonic()
            self.attempt()
            took = time.monotonic() - started

    def attempt(self) -> None:
        complaint = ""
        try:
            self._tidy()
        except StorageFailed as failure:
            complaint = f"The store cannot use its storage: {failure.cause}."
        except Exception as error:  # whatever the bug, the disk must not fill up for good
            complaint = f"The store could not tidy up: {error!r}."
        if complaint:
            self._metrics.faults.labels("store").inc()
            if complaint != self._complaint:
                _log.warning("%s", complaint)
        self._complaint, self.is_sound = complaint, not complaint

    def _tidy(self) -> None:
        head, held, jobs = self._ledger.head, {}, set()
        settled, doomed = {}, {}
        for folder in filter(job_in, self._storage.folders()):
            shelf = self._bookings.shelf_in(folder)
            size, since = measure = self._settled.get(folder) or self._files.measure(folder)
            if _has_ended(shelf, since, head):
                doomed[folder] = self._doomed.get(folder, head)
                if head - doomed[folder] + 1 >= self._config.confirmations:
                    self._storage.delete_folder(folder)
                    continue
            held[folder] = size
            if shelf:
                jobs.add(shelf.job)
            if shelf and shelf.stage == "kept":
                settled[folder] = measure
        self._settled, self._doomed = settled, doomed
        self._bookings.holdings = Holdings(held, frozenset(jobs))
        self._metrics.store_held.set(sum(held.values()))
        self._metrics.store_room.set(self._bookings.room(self._storage.free()))


def _has_ended(shelf: Shelf | None, since: int, head: int) -> bool:
    """A shelf that this ledger lacks may be another replica's, which is further ahead."""
    return shelf.stage == "over" if shelf else head > since + ORPHAN_BLOCKS
