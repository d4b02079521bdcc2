"""One seat's work for one step of a job, and the moment at which its outcome may leave."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.step_runner import COMPUTE, Step
from privacy_marvel.computer.daemon.timing import first_departure, next_departure
from privacy_marvel.computer.delivery import Halted
from privacy_marvel.computer.departure import Departure
from privacy_marvel.computer.seat import Answer, HeldSeat
from privacy_marvel.computer.task_runner import TaskRunner

_log = logging.getLogger(__name__)


class _Outcome(NamedTuple):
    answer: Answer | None
    finished: float
    leaves: float  # in a job that has no schedule


class Computation:
    """Downloads what the step needs, and then runs the task or sketches its upload."""

    def __init__(self, context: DaemonContext, task_runner: TaskRunner, seat: HeldSeat) -> None:
        self._context, self._task_runner, self._seat = context, task_runner, seat
        job, delay = seat.job, context.settings.delay
        self.order = order = task_runner.order(job)
        self.departure = None
        if order.seconds is not None and not job.terms.public:
            self.departure = Departure(context.network, order, delay)
        self.cutoff = seat.cutoff(None if self.departure else context.network.next_block)
        self._began, self._opened_at = time.monotonic(), job.opened_at
        self._first = 0 if job.terms.public else first_departure(delay)
        self._has_downloaded, self._is_taken = order.transfers is None, False
        self._outcome: _Outcome | None = None
        self._gave_result = False

    @property
    def leaves(self) -> float:
        if self.departure:
            return self.departure.leaves
        return self._outcome.leaves if self._outcome else math.inf

    def due(self) -> Iterator[Step]:
        job, departure = self._seat.job.id, self.departure
        if departure and not departure.is_dated:
            yield Step(job, "timing", self.cutoff, departure.date)
        if not self._has_downloaded:
            if not departure or time.monotonic() >= departure.download_starts:
                yield Step(job, "download", self.cutoff, self._download)
        elif self._outcome is None and self._seat.job.uploads:
            # It waits for no worker: the work is done, and a requester picks this moment.
            yield Step(job, "sketch", self.cutoff, self._sketch)
        elif self._outcome is None:
            yield Step(job, COMPUTE, self.cutoff, self._compute, self.order.rank)

    def take(self) -> Answer | None:
        """The outcome if it came in time, and else None, for an abstention."""
        outcome, departure, self._is_taken = self._outcome, self.departure, True
        if outcome is None or (departure and not departure.admits(outcome.finished)):
            _log.info("Job %d: abstaining, since there is no more time for it.", self._seat.job.id)
        else:
            self._gave_result, self._outcome = (
                outcome.answer is not None,
                outcome._replace(answer=None),
            )
        self._count_only_a_result()
        return outcome.answer if outcome and self._gave_result else None

    def check_current(self) -> None:
        """Stops a transfer whose step is over."""
        job = self._seat.job
        is_open = job.phase in ("uploading", "drawn") and job.opened_at == self._opened_at
        if self._context.halt.is_set() or not is_open:
            raise Halted("The step is over.")

    def _download(self) -> None:
        def check() -> None:
            self.check_current()
            if self._is_taken:
                raise Halted("The time for it is over.")

        if transfers := self.order.transfers:
            transfers.download(check, paced=bool(self.departure and self.order.download))
        self._has_downloaded = True

    def _compute(self) -> None:
        limit: float | None = self._context.seconds_until(self.cutoff)
        if self.departure:  # not by the clock of blocks, which a node could bend
            limit = self.departure.ready_by - time.monotonic()
        elif self._seat.job.phase == "uploading":
            limit = None  # no stake depends on an upload
        with self._context.turns.taking(self.order.rank) as must_wait:
            answer = self._task_runner.compute(self.order, limit, must_wait)
        self._finish(answer)

    def _sketch(self) -> None:
        self._finish(self._task_runner.compute(self.order))

    def _finish(self, answer: Answer | None) -> None:
        now = time.monotonic()
        leaves = self._began + next_departure(self._first, now - self._began)
        self._outcome = _Outcome(answer, now, leaves)
        self._count_only_a_result()

    def _count_only_a_result(self) -> None:
        """An abstention uses up no cohort, whether it leaves before the task ends or after."""
        if self._is_taken and not self._gave_result:
            self._task_runner.cohorts.take_back(self._seat.job)
