"""One seat, from the draw to its response or its decline."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.computer.daemon.computation import Computation
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.resting import excuse_step
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.delivery import PATIENCE, SealedResponse
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.relay import Undelivered

_log = logging.getLogger(__name__)


class Responder:
    """The task gets three quarters of the blocks until the last call, and relayers the rest.

    The response is kept after it has landed, in case a reorg takes it off the chain.
    """

    def __init__(self, context: DaemonContext, seat: HeldSeat) -> None:
        self._context, self._seat = context, seat
        runner = context.task_runner
        self._work = Computation(context, runner, seat) if runner else None
        self._response: SealedResponse | None = None
        self._not_posted = ""  # why a public response is given up
        self._cannot_decline = False

    def due(self) -> Iterator[Step]:
        seat, work = self._seat, self._work
        job, block = seat.job, self._context.network.next_block
        if seat.has_responded or seat.index in job.declined:
            return
        if seat.is_last_call or self._not_posted:
            yield from self._giving_up()
        elif work is None:
            return
        elif block >= work.cutoff or time.monotonic() >= work.leaves:
            yield Step(job.id, "respond", seat.last_call, partial(self._respond, work))
        else:
            yield from work.due()

    def _giving_up(self) -> Iterator[Step]:
        if not self._seat.is_at_risk:
            return
        if self._cannot_decline:
            yield excuse_step(self._context, self._seat, "its gas budget or its balance is spent")
        else:
            # A step of its own, since the respond step may still be waiting for a relayer.
            yield Step(self._seat.job.id, "decline", self._seat.job.deadline, self._decline)

    def _respond(self, work: Computation) -> None:
        seat = self._seat
        if self._response is None:
            self._response = SealedResponse(seat, work.take(), is_private=work.order.is_private)
        is_public = seat.job.terms.public
        if is_public and not (self._response.is_result or seat.is_at_risk):
            self._not_posted = "It is excused."
            return
        within = min(PATIENCE, self._context.seconds_until(seat.last_call))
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
