"""Fetches seeds on other threads, since drand's relays can take longer than the lease lasts."""

from __future__ import annotations

import threading
from concurrent.futures import Future, wait

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.calls import Calls

_AT_ONCE = 4
_PATIENCE = 0.5  # seconds that a poll waits for a fetch that it started


class SeedFetcher:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._fetches: dict[int, tuple[JobRecord, Future[Call]]] = {}

    def ready(self, job: JobRecord) -> Call | None:
        """As `Calls.draw`, but None while the answer is on its way."""
        self._forget_unwanted()
        if job.id not in self._fetches:
            if sum(not fetch.done() for _, fetch in self._fetches.values()) >= _AT_ONCE:
                return None
            self._start(job)
        _, fetch = self._fetches[job.id]
        if not fetch.done():
            return None
        del self._fetches[job.id]
        return fetch.result()

    def _start(self, job: JobRecord) -> None:
        fetch: Future[Call] = Future()

        def run() -> None:
            try:
                fetch.set_result(self._calls.draw(job))
            except Exception as error:
                fetch.set_exception(error)

        self._fetches[job.id] = job, fetch
        threading.Thread(target=run, name="seed", daemon=True).start()  # must not delay a stop
        wait([fetch], _PATIENCE)

    def _forget_unwanted(self) -> None:
        for job, fetch in list(self._fetches.values()):
            if fetch.done() and job.phase != "requested":
                del self._fetches[job.id]
