"""What one seat has to do now, worked out from the chain alone.

Whatever is remembered here is a saving or a random wait, so a restart loses nothing.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.duties import closes_at
from privacy_marvel.chain.records import JobRecord
from privacy_marvel.computer.answering import Answering
from privacy_marvel.computer.crew import Step
from privacy_marvel.computer.delivery import PATIENCE
from privacy_marvel.computer.disputes import Finding
from privacy_marvel.computer.seat import Action, HeldSeat
from privacy_marvel.computer.shift import Shift
from privacy_marvel.computer.timing import Moment, chance, contest_turn, pool_wait
from privacy_marvel.inputs import format_amount

_BLOCKS_TO_LAND = 3
_log = logging.getLogger(__name__)


class Steward:
    def __init__(self, shift: Shift, seat: HeldSeat) -> None:
        self._shift, self.seat = shift, seat
        self._answering: Answering | None = None
        self._findings: dict[object, Finding] = {}
        self._moments: dict[tuple[str, int], Moment] = {}

    @property
    def is_finished(self) -> bool:
        seat = self.seat
        pending = seat.settlement_due or seat.has_pooled_reward or seat.has_pooled_reputation
        return seat.job.is_final and not pending

    def due(self) -> Iterator[Step]:
        job = self.seat.job
        in_window = self._shift.network.next_block <= job.deadline
        if job.phase == "drawn" and in_window:
            if self._answering is None:
                _log.info("Job %d: drawn, to be answered by block %d.", job.id, job.deadline)
                self._answering = Answering(self._shift, self.seat)
            yield from self._answering.due()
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
            window, gap = job.terms.windows.contest, self._shift.network.confirmations
            turn = contest_turn(self.seat.index, gap + _BLOCKS_TO_LAND, window)
            block = job.deadline - window + turn + gap + 1
            if self._has_waited("contest", self._shift.clock.seconds(turn), block):
                yield Step(job.id, "contest", job.deadline, self._contest)

    def _closing(self, job: JobRecord) -> Iterator[Step]:
        """Good or not, every seat waits alike: else closing would show who has a reward."""
        if self._shift.network.ledger.head + 1 >= closes_at(job):
            wait = self._shift.settings.delay * chance.uniform(1, 1 + job.terms.committee)
            if self._has_waited("close", wait):
                yield Step(job.id, "close", math.inf, partial(self._shift.computer.close, job.id))

    def _settling(self, job: JobRecord) -> Iterator[Step]:
        if not (action := self.seat.settlement_due):
            return
        wait = self._shift.settings.delay * chance.random()
        if self.seat.is_last_call:
            yield Step(job.id, f"direct {action}", job.deadline, partial(self._hurry, action))
        elif self._has_waited(action, wait, job.deadline - 3 * job.terms.windows.claim // 4):
            yield Step(job.id, action, job.deadline, partial(self._settle, action))

    def _pooling(self, job: JobRecord) -> Iterator[Step]:
        """Nothing is logged: the time of a pooled claim is all that ties it to this computer."""
        seat, delivery, settings = self.seat, self._shift.delivery, self._shift.settings
        if (pool := seat.pool) is None or len(pool.reg_ids) < settings.min_pool:
            return
        if seat.has_pooled_reward and self._has_waited("reward", pool_wait(settings.pool_delay)):
            yield Step(job.id, "pooled reward", math.inf, self._claim_reward)
        if seat.has_pooled_reputation and self._has_waited("point", pool_wait(settings.pool_delay)):
            claim = partial(delivery.claim_pooled_reputation, seat)
            yield Step(job.id, "pooled reputation", math.inf, claim)

    def _has_waited(self, name: str, seconds: float, block: float = math.inf) -> bool:
        """The first call for a step sets its moment."""
        key = (name, self.seat.job.deadline)
        moment = self._moments.setdefault(key, Moment.after(seconds, block))
        return moment.has_come(self._shift.network.next_block)

    def _check(self, reveal: object) -> None:
        job = self.seat.job.id
        self._findings[reveal] = finding = self._shift.computer.check_reveal(job)
        _log.info("Job %d: the reveal is %s.", job, finding)

    def _contest(self) -> None:
        if self._shift.computer.contest(self.seat.job.id):
            _log.info("Job %d: the requester is convicted.", self.seat.job.id)

    def _settle(self, action: Action) -> None:
        seat, shift = self.seat, self._shift
        within = min(PATIENCE, shift.clock.seconds(seat.last_call - shift.network.next_block))
        shift.delivery.settle(seat, action, shift.settings.payout, max(0, within))
        self._report()

    def _hurry(self, action: Action) -> None:
        self._shift.delivery.settle_directly(self.seat, action, self._shift.settings.payout)
        self._report()

    def _report(self) -> None:
        job = self.seat.job
        reward = format_amount(job.settlements[self.seat.index].reward)
        _log.info("Job %d: settled for %s, with a new regID.", job.id, reward)

    def _claim_reward(self) -> None:
        try:
            self._shift.delivery.claim_pooled_reward(self.seat, self.seat.fresh_payout)
        finally:
            # After a failure, the next try waits as long as the first: asking relayers again and
            # again would mark this claim among the others.
            self._moments.pop(("reward", self.seat.job.deadline), None)
