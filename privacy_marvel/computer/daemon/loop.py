"""The loop that serves every seat of one computer."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.daemon.budget import GasBudget
from privacy_marvel.computer.daemon.context import DaemonContext, DaemonSettings
from privacy_marvel.computer.daemon.leaving import leaving_steps
from privacy_marvel.computer.daemon.resting import resuming_steps
from privacy_marvel.computer.daemon.seat_worker import SeatWorker
from privacy_marvel.computer.daemon.step_runner import Step, StepRunner, describe
from privacy_marvel.computer.daemon.timing import BlockClock
from privacy_marvel.computer.daemon.turns import Turns
from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.steps import ComputerSteps
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.computer.transfers import discard_files
from privacy_marvel.errors import MarvelError
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet

_BALANCE_SECONDS = 600.0
_SEARCH_SECONDS = 600.0
_PAST_SECONDS = 0.05
_GRACE_SECONDS = 3.0
_log = logging.getLogger(__name__)


class _BudgetedSteps(ComputerSteps):
    def __init__(self, network: Network, wallet: Wallet, budget: GasBudget) -> None:
        super().__init__(network, wallet, {})
        self._budget = budget

    def _send(self, call: Call) -> None:
        self._budget.send(call)


class Daemon:
    """Each round asks every seat what is due, and hands that to threads. It never waits itself."""

    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        task_runner: TaskRunner | None,
        settings: DaemonSettings,
        seat: Callable[[int], HeldSeat],
    ) -> None:
        self._network, self._wallet, self._seat = network, wallet, seat
        self._halt = threading.Event()
        budget = GasBudget(network, wallet, settings.gas_budget, self._halt)
        self._context = DaemonContext(
            computer=_BudgetedSteps(network, wallet, budget),
            network=network,
            delivery=Delivery(network, wallet, budget.send, self._halt),
            task_runner=task_runner,
            clock=BlockClock(network.node),
            budget=budget,
            turns=Turns(settings.workers, self._halt),
            settings=settings,
            halt=self._halt,
        )
        self._runner = StepRunner(settings.workers)
        # By id and seed, since a reorg can give an id to another job, or a job another committee.
        self._workers: dict[tuple[int, bytes], SeatWorker] = {}
        self._finished: dict[int, JobRecord] = {}
        self._problems: dict[int, str] = {}
        self._busy: set[int] = set()
        self._past: deque[int] = deque()  # idle jobs that may have left something in a pool
        self._listed: set[int] = set()
        self._searched: object = None  # the ledger's state that `_listed` is from
        self._balance_due = self._search_due = -math.inf

    def run(self, stop: threading.Event, until: Callable[[], bool] = lambda: False) -> None:
        network, clock = self._network, self._context.clock
        with network.following():
            _log.info("Serving as %s from block %d.", self._wallet.address, network.next_block)
            busy = {job.id for job in network.ledger.busy_jobs()}
            discard_files(network, self._wallet.address, lambda job: job not in busy)
            try:
                while not stop.is_set() and not until():
                    clock.observe(network.next_block - 1)
                    self._runner.start(self._due(), longest_pause=max(1, clock.seconds(2)))
                    stop.wait(network.poll)
            finally:
                self._halt.set()
                self._runner.finish(_GRACE_SECONDS)

    def _due(self) -> list[Step]:
        due: list[Step] = []
        try:
            with self._network.ledger.lock:
                due += [*self._for_seats(), *self._for_account()]
            due += self._for_past_seats()
        except MarvelError as error:  # a damaged cache, which the next sync replaces
            self._report(0, error)
        return due

    def _for_seats(self) -> Iterator[Step]:
        held = self._network.ledger.busy_jobs()
        held = [job for job in held if job.seat_of(self._wallet.address) is not None]
        # A reorg makes new records, so every job is looked at again.
        self._finished = {job.id: job for job in held if self._finished.get(job.id) is job}
        for job in held:
            if job.id not in self._finished and not (yield from self._for_seat(job)):
                self._finished[job.id] = job
        busy = {job.id for job in held}
        self._past.extend(self._busy - busy)
        self._busy = busy

    def _for_past_seats(self) -> Iterator[Step]:
        """Rewards wait in their pools for ever. Old seats take turns, a few in each round."""
        ledger, end = self._network.ledger, time.monotonic() + _PAST_SECONDS
        if ledger.jobs is not self._searched:  # a reorg may have undone a claim
            self._searched, self._listed, self._search_due = ledger.jobs, set(), -math.inf
        if time.monotonic() >= self._search_due:
            pooled = ledger.seats_of(self._wallet.address, "pooled")
            self._past.extend(
                sorted({*pooled} - self._listed - self._busy - {*self._past}, reverse=True)
            )
            self._listed, self._search_due = {*pooled}, time.monotonic() + _SEARCH_SECONDS
        for _ in range(len(self._past)):
            if time.monotonic() > end:
                return
            self._past.rotate(-1)
            with ledger.lock:
                job = ledger.jobs.get(self._past[-1])
                if not (job and job.id not in self._busy and (yield from self._for_seat(job))):
                    self._past.pop()

    def _for_seat(self, job: JobRecord) -> Generator[Step, None, bool]:
        """Returns whether the seat has more to do."""
        key = (job.id, job.seed)
        try:
            if key not in self._workers:
                self._workers[key] = SeatWorker(self._context, self._seat(job.id))
            yield from self._workers[key].due()
            if self._workers[key].is_finished:
                del self._workers[key]
                return False
        except Exception as error:  # one seat's trouble must not cost the others their deadlines
            self._report(job.id, error)
        return True

    def _report(self, job: int, error: Exception) -> None:
        if self._problems.get(job) != (problem := describe(error)):
            _log.error("%s cannot be served. %s", f"Job {job}" if job else "The seats", problem)
        self._problems[job] = problem

    def _for_account(self) -> Iterator[Step]:
        network = self._network
        yield from leaving_steps(self._context.computer, network, network.ledger.head + 1)
        yield from resuming_steps(self._context)
        if time.monotonic() >= self._balance_due:
            yield Step(0, "balance check", math.inf, self._check_balance)

    def _check_balance(self) -> None:
        if warning := shortfall(self._network, self._wallet.address):
            _log.warning("%s", warning)
        self._balance_due = time.monotonic() + _BALANCE_SECONDS
