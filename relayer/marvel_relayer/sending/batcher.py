"""Turns the queue into shuffled batches, and gives up on what the chain will no longer take."""

from __future__ import annotations

import logging
import math
import random
import time
from collections import defaultdict
from collections.abc import Sequence

from marvel_relayer.database import queue
from marvel_relayer.database.queue import Entry
from marvel_relayer.pricing import ChainView
from marvel_relayer.sending.eligibility import blocks_left, objection, outstanding
from marvel_relayer.sending.packing import Packer
from marvel_relayer.sending.schedule import Schedule
from marvel_relayer.sending.submitter import Postponed, Submitter
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import NodeError, NodeTimeout
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.protocol.rules import MAX_GAS

_REVERTED = "reverted"
_CHANCES = 3  # one revert proves little: the node may lag, or the state may have moved
_log = logging.getLogger(__name__)


class Batcher:
    def __init__(self, submitter: Submitter, ledger: Ledger, calls: Calls) -> None:
        self._submitter = submitter
        self._ledger = ledger
        self._calls = calls
        self._schedule = Schedule(submitter.config)
        self._failed_estimates: dict[str, set[int]] = {}  # the blocks at which an estimate reverted
        self._tried: dict[str, object] = {}

    def run(self, view: ChainView) -> None:
        with self._submitter.database.read() as connection:
            queued, sent = queue.in_state(connection, "queued"), queue.in_state(connection, "sent")
        batches: dict[str, list[Entry]] = defaultdict(list)
        for entry in queued:
            batches[entry.batch].append(entry)
        now = time.monotonic()
        self._schedule.observe({name: len(entries) for name, entries in batches.items()}, now)
        self._tried = {name: self._tried.get(name) for name in batches}
        self._failed_estimates = {
            e.id: self._failed_estimates[e.id] for e in queued if e.id in self._failed_estimates
        }

        left = {
            name: blocks_left(self._ledger, batch[0].message) for name, batch in batches.items()
        }
        for name in sorted(batches, key=lambda name: left[name] or math.inf):
            entries = batches[name]
            if self._schedule.is_due(name, now, self._expected(entries[0], sent), left[name]):
                self._attempt(view, name, entries)

    def revive(self) -> None:
        """Queues again what had failed, if a reorganisation has made it good."""
        with self._submitter.database.read() as connection:
            failed = [e for e in queue.in_state(connection, "failed") if e.code != _REVERTED]
        if revived := [entry for entry in failed if not objection(self._ledger, entry.message)]:
            with self._submitter.lease.write() as connection:
                queue.move(connection, revived, "queued")

    def _attempt(self, view: ChainView, name: str, entries: list[Entry]) -> None:
        situation = (view, [entry.id for entry in entries])
        if self._tried[name] == situation:
            return  # nothing has changed since it could not go
        try:
            self._send(view, entries)
        except NodeTimeout:
            raise  # every other batch would wait as long
        except NodeError as error:
            _log.warning("The batch %.40s waits. %s", name, error)
        except Postponed as reason:
            _log.warning("The batch %.40s waits: %s.", name, reason)
            self._tried[name] = situation
        else:
            self._schedule.forget(name)
            self._tried[name] = (
                situation if any(e.id in self._failed_estimates for e in entries) else None
            )

    def _expected(self, entry: Entry, sent: Sequence[Entry]) -> int | None:
        possible = outstanding(self._ledger, entry.message)
        if possible is None:
            return None
        siblings = (other.message for other in sent if other.batch == entry.batch)
        return possible - sum(not self._ledger.has_landed(message) for message in siblings)

    def _send(self, view: ChainView, entries: list[Entry]) -> None:
        sound = [entry for entry in entries if self._is_sound(view, entry)]
        random.SystemRandom().shuffle(sound)
        # What reverted on chain although it passed the estimate must not sink others again.
        groups = [[entry] for entry in sound if entry.reverts]
        fresh = [entry for entry in sound if not entry.reverts]
        # Groups of even size, so that none is left to travel alone.
        count = math.ceil(len(fresh) / self._submitter.config.batch_size)
        groups += [fresh[start::count] for start in range(count)]
        for group in groups:
            packer: Packer[Entry] = Packer(
                lambda items: self._calls.relay([item.message for item in items], self._ledger),
                lambda call: self._submitter.engine.estimate(call, view),
                # An estimate does not say how much of it is execution, which every fork caps.
                min(view.gas_cap, MAX_GAS),
            )
            packed = packer.pack(group)
            for entry, reason in packer.rejected:
                self._failed_estimates.setdefault(entry.id, set()).add(view.head)
                if len(self._failed_estimates[entry.id]) >= _CHANCES:
                    self._fail(view, entry, _REVERTED, str(reason))
            for batch in packed:
                self._submitter.submit(view, batch.call, batch.gas, batch.items)

    def _is_sound(self, view: ChainView, entry: Entry) -> bool:
        if refusal := objection(self._ledger, entry.message):
            self._fail(view, entry, refusal.code, str(refusal))
        elif entry.reverts >= _CHANCES:
            self._fail(view, entry, _REVERTED, "Each transaction that carried it reverted.")
        return refusal is None and entry.reverts < _CHANCES

    def _fail(self, view: ChainView, entry: Entry, code: str, reason: str) -> None:
        with self._submitter.lease.write() as connection:
            end = {"code": code, "reason": reason, "finished_block": view.head}
            queue.move(connection, [entry], "failed", **end)
        self._submitter.metrics.finished.labels("failed").inc()
        _log.warning("A message of the batch %.40s failed: %s.", entry.batch, code)
