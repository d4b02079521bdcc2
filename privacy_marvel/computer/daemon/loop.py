"""The loop that serves every seat of one computer."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.daemon.context import DaemonContext, DaemonSettings
from privacy_marvel.computer.daemon.leaving import leaving_steps
from privacy_marvel.computer.daemon.seat_worker import SeatWorker
from privacy_marvel.computer.daemon.step_runner import Step, StepRunner, describe
from privacy_marvel.computer.daemon.timing import BlockClock
from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.steps import ComputerSteps
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet

_BALANCE_SECONDS = 600.0
_GRACE_SECONDS = 3.0
_log = logging.getLogger(__name__)


class Daemon:
    """Each round asks every seat what is due, and hands that to threads. It never waits itself."""

    def __init__(
        self,
        computer: ComputerSteps,
        network: Network,
        wallet: Wallet,
        task_runner: TaskRunner | None,
        settings: DaemonSettings,
    ) -> None:
        self._network, self._wallet = network, wallet
        self._halt = threading.Event()
        delivery, clock = Delivery(network, wallet, self._halt), BlockClock(network.node)
        self._context = DaemonContext(computer, network, delivery, task_runner, clock, settings)
        self._runner = StepRunner(settings.workers)
        # By id and seed, since a reorg can give an id to another job, or a job another committee.
        self._workers: dict[tuple[int, bytes], SeatWorker] = {}
        self._finished: dict[int, JobRecord] = {}
        self._problems: dict[int, str] = {}
        self._balance_due = -math.inf

    def run(self, stop: threading.Event, until: Callable[[], bool] = lambda: False) -> None:
        network, clock = self._network, self._context.clock
        with network.following():
            _log.info("Serving as %s from block %d.", self._wallet.address, network.next_block)
            try:
                while not stop.is_set() and not until():
                    clock.observe(network.next_block - 1)
                    with network.ledger.lock:
                        due = [*self._for_seats(), *self._for_account()]
                    self._runner.start(due, longest_pause=max(1, clock.seconds(2)))
                    stop.wait(network.poll)
            finally:
                self._halt.set()
                self._runner.finish(_GRACE_SECONDS)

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
            if key not in self._workers:
                seat = HeldSeat(self._network, self._wallet, job.id)
                self._workers[key] = SeatWorker(self._context, seat)
            yield from self._workers[key].due()
            if self._workers[key].is_finished:
                self._finished[job.id] = job
                del self._workers[key]
        except Exception as error:  # one seat's trouble must not cost the others their deadlines
            if self._problems.get(job.id) != (problem := describe(error)):
                _log.error("Job %d cannot be served. %s", job.id, problem)
            self._problems[job.id] = problem

    def _for_account(self) -> Iterator[Step]:
        yield from leaving_steps(self._context.computer, self._network.ledger)
        if time.monotonic() >= self._balance_due:
            yield Step(0, "balance check", math.inf, self._check_balance)

    def _check_balance(self) -> None:
        if warning := shortfall(self._network, self._wallet.address):
            _log.warning("%s", warning)
        self._balance_due = time.monotonic() + _BALANCE_SECONDS
