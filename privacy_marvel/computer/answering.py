"""One seat, from the draw to its response or its decline."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from functools import partial

from privacy_marvel.computer.crew import COMPUTE, Step
from privacy_marvel.computer.delivery import PATIENCE, Answer
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.shift import Shift
from privacy_marvel.computer.timing import Moment, first_departure, next_departure
from privacy_marvel.computer.work import Workshop
from privacy_marvel.protocol.vectors import Vector

_LEAST_SECONDS = 10.0  # a burst of blocks must not make the clock give up a task or a relayer
_log = logging.getLogger(__name__)


class Answering:
    """The task gets three quarters of the blocks until the last call, and relayers the rest.

    The answer is kept after it has landed, in case a reorg takes it off the chain.
    """

    def __init__(self, shift: Shift, seat: HeldSeat) -> None:
        self._shift, self._seat = shift, seat
        now = shift.network.next_block
        self._cutoff = now + 3 * (seat.last_call - now) // 4
        self._began = time.monotonic()
        self._first = 0 if seat.job.terms.public else first_departure(shift.settings.delay)
        self._outcome: tuple[Vector | None, Moment] | None = None
        self._answer: Answer | None = None

    def due(self) -> Iterator[Step]:
        seat, workshop = self._seat, self._shift.workshop
        job, block = seat.job, self._shift.network.next_block
        if seat.has_responded or seat.index in job.declined:
            return
        if seat.is_last_call:
            # A step of its own, since a relayer may be holding the other one on the line.
            yield Step(job.id, "decline", job.deadline, self._decline)
        elif workshop is None:
            return
        elif block >= self._cutoff or (self._outcome and self._outcome[1].has_come(block)):
            yield Step(job.id, "respond", seat.last_call, self._respond)
        elif self._outcome is None:
            yield Step(job.id, COMPUTE, self._cutoff, partial(self._compute, workshop))

    def _compute(self, workshop: Workshop) -> None:
        vector = workshop.compute(self._seat.job, self._seconds_until(self._cutoff))
        wait = next_departure(self._first, time.monotonic() - self._began)
        self._outcome = (vector, Moment(self._began + wait))

    def _respond(self) -> None:
        seat, outcome = self._seat, self._outcome
        if self._answer is None:
            if outcome is None:
                _log.info("Job %d: abstaining, since there is no more time for it.", seat.job.id)
            self._answer = Answer(seat, outcome[0] if outcome else None)
        within = min(PATIENCE, self._seconds_until(seat.last_call))
        self._shift.delivery.respond(self._answer, within)

    def _decline(self) -> None:
        self._shift.computer.decline(self._seat.job.id)
        _log.warning("Job %d: declined, since no response got through.", self._seat.job.id)

    def _seconds_until(self, block: int) -> float:
        return max(
            _LEAST_SECONDS, self._shift.clock.seconds(block - self._shift.network.next_block)
        )
