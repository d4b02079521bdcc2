"""One seat, from the draw to its response or its decline."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.resting import excuse_step
from privacy_marvel.computer.daemon.step_runner import COMPUTE, Step
from privacy_marvel.computer.daemon.timing import first_departure, next_departure
from privacy_marvel.computer.delivery import PATIENCE, SealedResponse
from privacy_marvel.computer.departure import Departure
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.task_runner import Order, TaskRunner
from privacy_marvel.protocol.vectors import Vector
from privacy_marvel.relay import Undelivered

_LEAST_SECONDS = 10.0  # a burst of blocks must not make the clock give up a task or a relayer
_log = logging.getLogger(__name__)


class _Outcome(NamedTuple):
    vector: Vector | None
    finished: float
    leaves: float  # in a job that has no schedule


class Responder:
    """The task gets three quarters of the blocks until the last call, and relayers the rest.

    The response is kept after it has landed, in case a reorg takes it off the chain.
    """

    def __init__(self, context: DaemonContext, seat: HeldSeat) -> None:
        self._context, self._seat = context, seat
        job, delay = seat.job, context.settings.delay
        self._order = order = context.task_runner.order(job) if context.task_runner else None
        self._departure = None
        if order and order.seconds is not None and not job.terms.public:
            self._departure = Departure(context.network, order, delay)
        self._cutoff = seat.cutoff(None if self._departure else context.network.next_block)
        self._began = time.monotonic()
        self._first = 0 if job.terms.public else first_departure(delay)
        self._outcome: _Outcome | None = None
        self._response: SealedResponse | None = None
        self._not_posted = ""  # why a public response is given up
        self._cannot_decline = False

    def due(self) -> Iterator[Step]:
        seat, task_runner, order = self._seat, self._context.task_runner, self._order
        job, block = seat.job, self._context.network.next_block
        if seat.has_responded or seat.index in job.declined:
            return
        if seat.is_last_call or self._not_posted:
            yield from self._giving_up()
        elif task_runner is None or order is None:
            return
        elif block >= self._cutoff or time.monotonic() >= self._leaves:
            yield Step(job.id, "respond", seat.last_call, partial(self._respond, order))
        else:
            if self._departure and not self._departure.is_dated:
                yield Step(job.id, "timing", self._cutoff, self._departure.date)
            if self._outcome is None:
                compute = partial(self._compute, task_runner, order)
                yield Step(job.id, COMPUTE, self._cutoff, compute, order.rank)

    @property
    def _leaves(self) -> float:
        if self._departure:
            return self._departure.leaves
        return self._outcome.leaves if self._outcome else math.inf

    def _giving_up(self) -> Iterator[Step]:
        if not self._seat.is_at_risk:
            return
        if self._cannot_decline:
            yield excuse_step(self._context, self._seat, "its gas budget or its balance is spent")
        else:
            # A step of its own, since the respond step may still be waiting for a relayer.
            yield Step(self._seat.job.id, "decline", self._seat.job.deadline, self._decline)

    def _compute(self, task_runner: TaskRunner, order: Order) -> None:
        limit = self._seconds_until(self._cutoff)
        if self._departure:  # not by the clock of blocks, which a node could bend
            limit = self._departure.ready_by - time.monotonic()
        with self._context.turns.taking(order.rank) as must_wait:
            vector = task_runner.compute(order, limit, must_wait)
        now = time.monotonic()
        leaves = self._began + next_departure(self._first, now - self._began)
        self._outcome = _Outcome(vector, now, leaves)
        self._count_only_a_result()

    def _count_only_a_result(self) -> None:
        """An abstention uses up no cohort, whether it leaves before the task ends or after."""
        if self._context.task_runner and self._response and not self._response.is_result:
            self._context.task_runner.cohorts.take_back(self._seat.job)

    def _respond(self, order: Order) -> None:
        seat, outcome, departure = self._seat, self._outcome, self._departure
        if self._response is None:
            if outcome is None or (departure and not departure.admits(outcome.finished)):
                _log.info("Job %d: abstaining, since there is no more time for it.", seat.job.id)
                outcome = None
            vector = outcome.vector if outcome else None
            self._response = SealedResponse(seat, vector, is_private=order.is_private)
            self._count_only_a_result()
        is_public = seat.job.terms.public
        if is_public and not (self._response.is_result or seat.is_at_risk):
            self._not_posted = "It is excused."
            return
        within = min(PATIENCE, self._seconds_until(seat.last_call))
        try:
            self._context.delivery.respond(self._response, within)
        except (Undelivered, InsufficientFunds) as refusal:
            if not is_public:
                raise
            self._not_posted = str(refusal)

    def _decline(self) -> None:
        job = self._seat.job
        try:
            self._context.computer.decline(job.id)
        except InsufficientFunds:
            if not job.has_notices:
                raise
            self._cannot_decline = True
        else:
            reason = self._not_posted or "No response got through."
            _log.warning("Job %d: declined. %s", job.id, reason)

    def _seconds_until(self, block: int) -> float:
        return max(
            _LEAST_SECONDS, self._context.clock.seconds(block - self._context.network.next_block)
        )
