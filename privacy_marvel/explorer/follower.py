"""The only part of the explorer that talks to the node. It never knows what is being viewed."""

from __future__ import annotations

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

from privacy_marvel.chain.events.tags import job_of
from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.node import NodeError
from privacy_marvel.errors import MarvelError
from privacy_marvel.explorer.index import Index, Progress, Summary
from privacy_marvel.explorer.summaries import job_row, seat_rows
from privacy_marvel.network import Network
from privacy_marvel.relay.directory import RelayerSurvey, Surveyor

_JOBS_AT_ONCE = 100
_RECEIPTS_A_ROUND = 20
_SLICE = 2.0  # seconds of indexing between two readings of the chain
_SILENCE = 20.0  # seconds that a reading may take before the pages say so
_SURVEY_ROUNDS = 8  # a survey of the relayers reads hundreds of jobs, so it is made less often
_SHORT_WAIT = 2.0  # seconds, for a thread that a dead node can hold for minutes
_OLD_SURVEY = "The relayers cannot be read just now, so this list may be out of date."
_log = logging.getLogger(__name__)


class PoolRow(NamedTuple):
    denomination: int
    earns_reputation: bool
    size: int
    claimed: int
    cover: int  # among how many its newest reward hides
    filled_at: int  # the block of that reward


class Follower:
    """Keeps the ledger, the index, the receipts of recent jobs and the relayers up to date."""

    def __init__(self, network: Network, gas_jobs: int) -> None:
        self._network, self._ledger, self.gas_jobs = network, network.ledger, gas_jobs
        cache = self._ledger.cache
        path = cache.path and cache.path.with_name(f"{cache.path.name}.explorer")
        self.index = Index(path, cache.identity)
        self.pools: list[PoolRow] = []
        self.backlog = 0  # jobs that the last round had no time for
        self.survey: RelayerSurvey | None = None
        self.is_index_broken = False  # a page that finds it so sets this
        self._revision: tuple[int, int] | None = None
        self._surveyor = Surveyor(network.node, network.deployment, self._ledger)
        self._surveyed: tuple[object, ...] | None = ()  # the ledger's state then; None if it failed
        self._has_failed = self._is_stalled = self._was_rebuilt = False
        self._reading_since: float | None = None

    @property
    def warning(self) -> str | None:
        """For a page, and so without the node's own words or its URL."""
        since = self._reading_since
        if self._has_failed or (since is not None and time.monotonic() - since > _SILENCE):
            return "The chain cannot be read just now."
        if self.is_index_broken:
            return "The explorer's index failed, so lists and totals are wrong until it is rebuilt."
        return "The node has had no new block for a while." if self._is_stalled else None

    @contextmanager
    def running(self) -> Iterator[None]:
        """The first reading is over when it starts, and raises if it fails."""
        stop, has_begun, threads = threading.Event(), threading.Event(), []
        try:
            self._update()
            for work in (
                partial(self._follow, stop),
                partial(self._fetch_details, stop, has_begun),
            ):
                threads.append(threading.Thread(target=work, daemon=True))
                threads[-1].start()
            has_begun.wait(_SHORT_WAIT)
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join(_SHORT_WAIT)
            self.index.close()

    def _update(self) -> None:
        node, self._reading_since = self._network.node, time.monotonic()
        try:
            self._ledger.sync()
            self._is_stalled = node.is_stalled and not node.is_local
        finally:
            self._reading_since = None
        if self.is_index_broken:
            _log.warning("The explorer's index failed, and is rebuilt.")
            # A second failure is more likely a full disk than damage.
            self.index.reset(keep_path=not self._was_rebuilt)
            self.is_index_broken, self._was_rebuilt = False, True
        try:
            self._find_changes()
            self._summarise()
            self.pools = [self._pool_row(pool) for pool in self._ledger.pools.values()]
        except sqlite3.Error:
            self.is_index_broken, self.backlog = True, 0

    def _follow(self, stop: threading.Event) -> None:
        poll = self._network.poll
        # On a fixed grid, so that a page which holds up one round does not shift the next.
        while not stop.wait(
            0 if self.backlog and not self._has_failed else poll - time.monotonic() % poll
        ):
            try:
                self._update()
                self._has_failed = False
            except Exception as error:  # if this thread ended, the pages would go stale unseen
                if not (self._has_failed or stop.is_set()):
                    _log.warning("The chain cannot be read just now: %s", _cause(error))
                self._has_failed = True

    def _fetch_details(self, stop: threading.Event, has_begun: threading.Event) -> None:
        """In a thread of its own, so that a node that is slow at these holds up no new block."""
        for turn in count():
            if not self._has_failed:
                with suppress(sqlite3.Error):  # the other thread mends the index
                    self._fetch_receipts()
                if turn % _SURVEY_ROUNDS == 0:
                    self._survey_relayers(stop)
            has_begun.set()
            if stop.wait(self._network.poll):
                return

    def _survey_relayers(self, stop: threading.Event) -> None:
        if (state := (self._ledger.head, self._ledger.revision)) == self._surveyed:
            return
        try:
            self.survey, self._surveyed = self._surveyor.survey(), state
        except Exception as error:  # the next one may work
            if self._surveyed is not None and not stop.is_set():
                _log.warning("The relayers cannot be read just now: %s", _cause(error))
            self._surveyed = None
            self.survey = self.survey and replace(self.survey, warnings=(_OLD_SURVEY,))

    def _find_changes(self) -> None:
        ledger, cache, index = self._ledger, self._ledger.cache, self.index
        with ledger.lock:
            revision, tip = ledger.revision, cache.tip
            reached = Progress(ledger.head, len(ledger.jobs), tip.number, tip.hash)
        if self._revision is None:
            if not self._is_on_this_chain(index.progress):
                index.reset()
            index.roll_back(reached.head)  # an earlier run may have had fewer confirmations
            index.want_receipts(reached.jobs - self.gas_jobs)
        elif (block := cache.lowest_change(self._revision)) is not None:
            index.roll_back(block)
        if (known := index.progress) != reached:
            if known.head < cache.start:
                index.advance(reached, range(1, reached.jobs + 1))
            else:
                events = cache.events(known.head, reached.head)
                index.advance(reached, set(filter(None, map(job_of, events))))
        self._revision = revision

    def _is_on_this_chain(self, stored: Progress) -> bool:
        """A reorg may have happened since the last run."""
        if not stored.anchor_hash or stored.anchor > self._ledger.cache.tip.number:
            return stored == Progress()
        return self._network.node.block(stored.anchor).hash == stored.anchor_hash

    def _summarise(self) -> None:
        end = time.monotonic() + _SLICE
        while time.monotonic() < end and (stale := self.index.stale(_JOBS_AT_ONCE)):
            self.index.store([self._summary(job) for job in stale])
        self.backlog = self.index.backlog()

    def _summary(self, number: int) -> Summary:
        ledger, tag = self._ledger, f"job {number}"
        with ledger.lock:
            job, places = ledger.job(number), ledger.cache.history(tag, ledger.head)
            is_recent = number > len(ledger.jobs) - self.gas_jobs
            events = ledger.events_of(number) if is_recent else ()
            sent = sorted({(event.transaction, event.block) for event in events})
            seats = {seat.address: seat for seat in seat_rows(job)}  # a snapshot can repeat one
            return Summary(job_row(job, places[0][0], places[-1][0]), [*seats.values()], sent)

    def _pool_row(self, pool: Pool) -> PoolRow:
        newest = self._ledger.cache.last_tagged(f"pool {pool.ref.id}", pool.block)
        block, ref = newest[0].block if newest else 0, pool.ref
        counts = pool.size, pool.rewards_claimed, pool.cover(block)
        return PoolRow(ref.denomination, ref.earns_reputation, *counts, block)

    def _fetch_receipts(self) -> None:
        """Of every recent job alike, in an order that follows from the chain alone."""
        wanted = self.index.wanted_receipts(_RECEIPTS_A_ROUND) if self.gas_jobs else []
        for job, transaction, block in wanted:
            try:
                found = self._network.node.receipt(transaction)
            except NodeError:  # gas is a detail, so a node without receipts is no outage
                self.index.store_receipt(job, transaction, block, None)
                return
            cost = (found.gas_used, found.fee) if found and found.block == block else None
            self.index.store_receipt(job, transaction, block, cost)


def _cause(error: Exception) -> object:
    """Only our own messages are known to hold no secret."""
    return error if isinstance(error, MarvelError) else type(error).__name__
