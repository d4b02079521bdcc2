"""The loop that serves every seat of one computer."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from privacy_marvel.chain.records import JobRecord
from privacy_marvel.computer.crew import Crew, Step, describe
from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.computer.leaving import steps_out
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.shift import Settings, Shift
from privacy_marvel.computer.steward import Steward
from privacy_marvel.computer.timing import BlockClock
from privacy_marvel.computer.work import Workshop
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet

if TYPE_CHECKING:
    from privacy_marvel.computer.computer import Computer

_BALANCE_SECONDS = 600.0
_GRACE_SECONDS = 3.0
_log = logging.getLogger(__name__)


class Daemon:
    """Each round asks every seat what is due, and hands that to threads. It never waits itself."""

    def __init__(
        self,
        computer: Computer,
        network: Network,
        wallet: Wallet,
        workshop: Workshop | None,
        settings: Settings,
    ) -> None:
        self._network, self._wallet = network, wallet
        self._halt = threading.Event()
        delivery, clock = Delivery(network, wallet, self._halt), BlockClock(network.node)
        self._shift = Shift(computer, network, delivery, workshop, clock, settings)
        self._crew = Crew(settings.workers)
        # By id and seed, since a reorg can give an id to another job, or a job another committee.
        self._stewards: dict[tuple[int, bytes], Steward] = {}
        self._finished: dict[int, JobRecord] = {}
        self._complaints: dict[int, str] = {}
        self._balance_due = -math.inf

    def run(self, stop: threading.Event, until: Callable[[], bool] = lambda: False) -> None:
        network, clock = self._network, self._shift.clock
        with network.following():
            _log.info("Serving as %s from block %d.", self._wallet.address, network.next_block)
            try:
                while not stop.is_set() and not until():
                    clock.observe(network.next_block - 1)
                    with network.ledger.lock:
                        due = [*self._for_seats(), *self._for_account()]
                    self._crew.take_on(due, longest_pause=max(1, clock.seconds(2)))
                    stop.wait(network.poll)
            finally:
                self._halt.set()
                self._crew.finish(_GRACE_SECONDS)

    def _for_seats(self) -> Iterator[Step]:
        for job in self._network.ledger.all_jobs():
            # A reorg makes new records, so every job is looked at again.
            if self._finished.get(job.id) is job:
                continue
            if job.seat_of(self._wallet.address) is not None:
                yield from self._for_seat(job)
            elif job.phase != "requested":
                self._finished[job.id] = job

    def _for_seat(self, job: JobRecord) -> Iterator[Step]:
        key = (job.id, job.seed)
        try:
            if key not in self._stewards:
                seat = HeldSeat(self._network, self._wallet, job.id)
                self._stewards[key] = Steward(self._shift, seat)
            yield from self._stewards[key].due()
            if self._stewards[key].is_finished:
                self._finished[job.id] = job
                del self._stewards[key]
        except Exception as error:  # one seat's trouble must not cost the others their deadlines
            if self._complaints.get(job.id) != (complaint := describe(error)):
                _log.error("Job %d cannot be served. %s", job.id, complaint)
            self._complaints[job.id] = complaint

    def _for_account(self) -> Iterator[Step]:
        yield from steps_out(self._shift.computer, self._network.ledger)
        if time.monotonic() >= self._balance_due:
            yield Step(0, "balance check", math.inf, self._check_balance)

    def _check_balance(self) -> None:
        if warning := shortfall(self._network, self._wallet.address):
            _log.warning("%s", warning)
        self._balance_due = time.monotonic() + _BALANCE_SECONDS
