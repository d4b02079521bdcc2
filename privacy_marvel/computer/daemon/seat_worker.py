"""What one seat has to do now, worked out from the chain alone.

Only caches and random delays live in memory, so a restart loses nothing.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.responder import Responder
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.daemon.timing import Moment, contest_turn, pool_wait, rng
from privacy_marvel.computer.delivery import PATIENCE
from privacy_marvel.computer.disputes import Finding
from privacy_marvel.computer.seat import Action, HeldSeat
from privacy_marvel.inputs import format_amount

_BLOCKS_TO_LAND = 3
_log = logging.getLogger(__name__)


class SeatWorker:
    def __init__(self, context: DaemonContext, seat: HeldSeat) -> None:
        self._context, self.seat = context, seat
        self._responder: Responder | None = None
        self._findings: dict[object, Finding] = {}
        self._moments: dict[tuple[str, int], Moment] = {}

    @property
    def is_finished(self) -> bool:
        seat = self.seat
        pending = seat.settlement_due or seat.has_pooled_reward or seat.has_pooled_reputation
        return seat.job.is_final and not pending

    def due(self) -> Iterator[Step]:
        job = self.seat.job
        in_window = self._context.network.next_block <= job.deadline
        if job.phase == "drawn" and in_window:
            if self._responder is None:
                _log.info("Job %d: drawn, to be answered by block %d.", job.id, job.deadline)
                self._responder = Responder(self._context, self.seat)
            yield from self._responder.due()
        elif job.phase == "revealed" and in_window:
            yield from self._disputing(job)
        elif not job.is_final:
            yield from self._closing(job)
        else:
            yield from self._settling(job)
            yield from self._pooling(job)

    def _disputing(self, job: JobRecord) -> Iterator[Step]:
        reveal = (job.envelopes, job.good, job.earns_reputation, job.deadline)
        if reveal not in self._findings:
            yield Step(job.id, "check", job.deadline, partial(self._check, reveal))
        elif self._findings[reveal] != "right":
            window, gap = job.terms.windows.contest, self._context.network.confirmations
            turn = contest_turn(self.seat.index, gap + _BLOCKS_TO_LAND, window)
            block = job.deadline - window + turn + gap + 1
            if self._has_waited("contest", self._context.clock.seconds(turn), block):
                yield Step(job.id, "contest", job.deadline, self._contest)

    def _closing(self, job: JobRecord) -> Iterator[Step]:
        """Good or not, every seat waits alike: else closing would show who has a reward."""
        if self._context.network.ledger.head + 1 >= closes_at(job):
            wait = self._context.settings.delay * rng.uniform(1, 1 + job.terms.committee)
            if self._has_waited("close", wait):
                yield Step(job.id, "close", math.inf, partial(self._context.computer.close, job.id))

    def _settling(self, job: JobRecord) -> Iterator[Step]:
        if not (action := self.seat.settlement_due):
            return
        wait = self._context.settings.delay * rng.random()
        if self.seat.is_last_call:
            yield Step(
                job.id, f"direct {action}", job.deadline, partial(self._settle_directly, action)
            )
        elif self._has_waited(action, wait, job.deadline - 3 * job.terms.windows.claim // 4):
            yield Step(job.id, action, job.deadline, partial(self._settle, action))

    def _pooling(self, job: JobRecord) -> Iterator[Step]:
        """Nothing is logged: the time of a pooled claim is all that ties it to this computer."""
        seat, delivery, settings = self.seat, self._context.delivery, self._context.settings
        if (pool := seat.pool) is None or pool.size < settings.min_pool:
            return
        if seat.has_pooled_reward and self._has_waited("reward", pool_wait(settings.pool_delay)):
            yield Step(job.id, "pooled reward", math.inf, self._claim_reward)
        if seat.has_pooled_reputation and self._has_waited("point", pool_wait(settings.pool_delay)):
            claim = partial(delivery.claim_pooled_reputation, seat)
            yield Step(job.id, "pooled reputation", math.inf, claim)

    def _has_waited(self, name: str, seconds: float, block: float = math.inf) -> bool:
        """Whether a step's wait is over. The wait starts at the first call for that step."""
        key = (name, self.seat.job.deadline)
        moment = self._moments.setdefault(key, Moment.after(seconds, block))
        return moment.has_come(self._context.network.next_block)

    def _check(self, reveal: object) -> None:
        job = self.seat.job.id
        self._findings[reveal] = finding = self._context.computer.check_reveal(job)
        _log.info("Job %d: the reveal is %s.", job, finding)

    def _contest(self) -> None:
        if self._context.computer.contest(self.seat.job.id):
            _log.info("Job %d: the requester is convicted.", self.seat.job.id)

    def _settle(self, action: Action) -> None:
        seat, context = self.seat, self._context
        within = min(PATIENCE, context.clock.seconds(seat.last_call - context.network.next_block))
        context.delivery.settle(seat, action, context.settings.payout, max(0, within))
        self._report()

    def _settle_directly(self, action: Action) -> None:
        self._context.delivery.settle_directly(self.seat, action, self._context.settings.payout)
        self._report()

    def _report(self) -> None:
        job = self.seat.job
        reward = format_amount(job.settlements[self.seat.index].reward)
        _log.info("Job %d: settled for %s, with a new regID.", job.id, reward)

    def _claim_reward(self) -> None:
        try:
            self._context.delivery.claim_pooled_reward(self.seat, self.seat.fresh_payout)
        finally:
            # After a failure, the next try waits as long as the first: asking relayers again and
            # again would mark this claim among the others.
            self._moments.pop(("reward", self.seat.job.deadline), None)
