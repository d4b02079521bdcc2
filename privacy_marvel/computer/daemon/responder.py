"""One seat, from the draw to its response or its decline."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from functools import partial

from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.step_runner import COMPUTE, Step
from privacy_marvel.computer.daemon.timing import Moment, first_departure, next_departure
from privacy_marvel.computer.delivery import PATIENCE, SealedResponse
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.protocol.vectors import Vector

_LEAST_SECONDS = 10.0  # a burst of blocks must not make the clock give up a task or a relayer
_log = logging.getLogger(__name__)


class Responder:
    """The task gets three quarters of the blocks until the last call, and relayers the rest.

    The response is kept after it has landed, in case a reorg takes it off the chain.
    """

    def __init__(self, context: DaemonContext, seat: HeldSeat) -> None:
        self._context, self._seat = context, seat
        now = context.network.next_block
        self._cutoff = now + 3 * (seat.last_call - now) // 4
        self._began = time.monotonic()
        self._first = 0 if seat.job.terms.public else first_departure(context.settings.delay)
        self._outcome: tuple[Vector | None, Moment] | None = None
        self._response: SealedResponse | None = None

    def due(self) -> Iterator[Step]:
        seat, task_runner = self._seat, self._context.task_runner
        job, block = seat.job, self._context.network.next_block
        if seat.has_responded or seat.index in job.declined:
            return
        if seat.is_last_call:
            # A step of its own, since the respond step may still be waiting for a relayer.
            yield Step(job.id, "decline", job.deadline, self._decline)
        elif task_runner is None:
            return
        elif block >= self._cutoff or (self._outcome and self._outcome[1].has_come(block)):
            yield Step(job.id, "respond", seat.last_call, self._respond)
        elif self._outcome is None:
            yield Step(job.id, COMPUTE, self._cutoff, partial(self._compute, task_runner))

    def _compute(self, task_runner: TaskRunner) -> None:
        vector = task_runner.compute(self._seat.job, self._seconds_until(self._cutoff))
        wait = next_departure(self._first, time.monotonic() - self._began)
        self._outcome = (vector, Moment(self._began + wait))

    def _respond(self) -> None:
        seat, outcome = self._seat, self._outcome
        if self._response is None:
            if outcome is None:
                _log.info("Job %d: abstaining, since there is no more time for it.", seat.job.id)
            self._response = SealedResponse(seat, outcome[0] if outcome else None)
        within = min(PATIENCE, self._seconds_until(seat.last_call))
        self._context.delivery.respond(self._response, within)

    def _decline(self) -> None:
        self._context.computer.decline(self._seat.job.id)
        _log.warning("Job %d: declined, since no response got through.", self._seat.job.id)

    def _seconds_until(self, block: int) -> float:
        return max(
            _LEAST_SECONDS, self._context.clock.seconds(block - self._context.network.next_block)
        )
