"""What one seat has to do now, worked out from the chain alone.

Only caches and random delays live in memory, so a restart loses nothing.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Generator, Iterator
from functools import partial

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.chain.steps.duties import closes_at, needs_notice, overdue_at
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.responder import Responder
from privacy_marvel.computer.daemon.resting import excuse_step
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.daemon.timing import Moment, contest_turn, pool_wait, rng
from privacy_marvel.computer.daemon.uploader import Uploader
from privacy_marvel.computer.delivery import PATIENCE
from privacy_marvel.computer.disputes import Faults
from privacy_marvel.computer.seat import Action, HeldSeat
from privacy_marvel.computer.transfers import discard_files
from privacy_marvel.inputs import format_deadline, rounded_amount

_BLOCKS_TO_LAND = 3
_log = logging.getLogger(__name__)


class SeatWorker:
    def __init__(self, context: DaemonContext, seat: HeldSeat) -> None:
        self._context, self.seat = context, seat
        self._responder: Responder | None = None
        self._uploader: Uploader | None = None
        self._step: object = None  # which of the job's steps those two serve
        self._has_files = seat.job.terms.booking is not None
        self._faults: dict[object, Faults] = {}  # by reveal
        self._cannot_contest = self._has_told = False
        self._moments: dict[tuple[str, int], Moment] = {}

    @property
    def is_finished(self) -> bool:
        seat = self.seat
        pending = seat.settlement_due or seat.has_pooled_reward or seat.has_pooled_reputation
        may_need_excuse = seat.job.has_notices and seat.is_at_risk
        return seat.job.is_final and not (pending or may_need_excuse)

    def due(self) -> Iterator[Step]:
        job = self.seat.job
        in_window = self._context.network.next_block <= job.deadline
        if job.terms.booking and self._step != (step := (job.opened_at, job.sketch_seed)):
            self._step, self._responder, self._uploader = step, None, None
        if self._has_files and not job.awaits_requester:
            self._has_files = False
            discard_files(self._context.network, self._context.computer.address, job.id.__eq__)
        if job.is_preparing:
            yield from self._uploading(job)
            yield from self._closing(job)
        elif job.phase == "drawn" and in_window:
            if self._responder is None:
                _log.info("Job %d: drawn, to be answered by %s.", job.id, self._deadline())
                self._responder = Responder(self._context, self.seat)
            yield from self._responder.due()
        elif job.is_final:
            yield from self._settling(job)
            yield from self._excusing(job)
            yield from self._pooling(job)
        elif not (yield from self._disputing(job)):
            yield from self._closing(job)

    def _uploading(self, job: JobRecord) -> Iterator[Step]:
        if job.phase == "uploading" and (task_runner := self._context.task_runner):
            if self._uploader is None:
                _log.info("Job %d: drawn, to be uploaded by %s.", job.id, self._deadline())
                self._uploader = Uploader(self._context, task_runner, self.seat)
            yield from self._uploader.due()

    def _disputing(self, job: JobRecord) -> Generator[Step, None, bool]:
        """Returns whether a close must wait, as it would end the contests."""
        in_time = job.phase == "revealed" and self._context.network.next_block <= job.deadline
        if job.envelopes is None or not (in_time or job.has_notices):
            return False
        reveal = (job.envelopes, job.revealed, job.posted_root, job.deadline)
        if reveal not in self._faults:
            yield Step(job.id, "check", job.deadline, partial(self._check, reveal))
            return True
        if not self._faults[reveal].remedy(job):
            return False
        window, gap = job.terms.windows.contest, self._context.network.confirmations
        turn = contest_turn(self.seat.index, gap + _BLOCKS_TO_LAND, window)
        block = job.deadline - window + turn + gap + 1
        if self._has_waited("contest", self._context.clock.seconds(turn), block):
            yield Step(job.id, "contest", job.deadline, self._contest)
        return not self._cannot_contest

    def _closing(self, job: JobRecord) -> Iterator[Step]:
        """Good or not, every seat waits alike: else closing would show who has a reward."""
        seat, context = self.seat, self._context
        if seat.index in job.declined or (job.terms.public and not seat.has_responded):
            return  # all can see that it has nothing to gain
        block = context.network.ledger.head + 1
        if needs_notice(job, block):
            name, take, due_at = "notice", context.computer.notice, overdue_at(job)
        elif job.is_preparing:
            name, take, due_at = "expire", context.computer.expire, closes_at(job)
        else:
            name, take, due_at = "close", context.computer.close, closes_at(job)
        wait = context.settings.delay * rng.uniform(1, 1 + job.terms.committee)
        if block >= due_at and self._has_waited(name, wait):
            yield Step(job.id, name, math.inf, partial(take, job.id))

    def _settling(self, job: JobRecord) -> Iterator[Step]:
        if not self._has_told and self.seat.withholds_claim:
            self._has_told = True
            _log.warning("Job %d: not claiming, since that could name a result's author.", job.id)
        if not (action := self.seat.settlement_due):
            return
        wait, settle = self._context.settings.delay * rng.random(), partial(self._settle, action)
        if self.seat.is_last_call:
            # A step of its own, since the other may still be waiting for a relayer.
            yield Step(job.id, f"direct {action}", job.deadline, settle)
        elif self._has_waited(action, wait, job.deadline - 3 * job.terms.windows.claim // 4):
            yield Step(job.id, action, job.deadline, settle)

    def _excusing(self, job: JobRecord) -> Iterator[Step]:
        """A claim or release, which costs no rest, gets three quarters of the grace to land."""
        if not self.seat.is_under_notice:
            return
        blocks_left = job.grace_end - self._context.network.next_block
        if not self.seat.settlement_due or blocks_left <= max(2, job.terms.rules.grace // 4):
            reason = f"a notice in job {job.id} put the stake at risk"
            yield excuse_step(self._context, self.seat, reason)

    def _pooling(self, job: JobRecord) -> Iterator[Step]:
        """Nothing is logged: the time of a pooled claim is all that ties it to this computer."""
        seat, delivery, settings = self.seat, self._context.delivery, self._context.settings
        if seat.pool_cover < settings.min_pool:
            return
        if seat.has_pooled_reward and self._has_waited("reward", pool_wait(settings.pool_delay)):
            yield Step(job.id, "pooled reward", math.inf, self._claim_reward)
        if seat.has_pooled_reputation and self._has_waited("point", pool_wait(settings.pool_delay)):
            claim = partial(delivery.claim_pooled_reputation, seat)
            yield Step(job.id, "pooled reputation", math.inf, claim)

    def _deadline(self) -> str:
        network = self._context.network
        block_time = network.deployment.parameters.block_time
        return format_deadline(self.seat.job.deadline, network.next_block, block_time)

    def _has_waited(self, name: str, seconds: float, block: float = math.inf) -> bool:
        """Whether a step's wait is over. The wait starts at the first call for that step."""
        key = (name, self.seat.job.deadline)
        moment = self._moments.setdefault(key, Moment.after(seconds, block))
        return moment.has_come(self._context.network.next_block)

    def _check(self, reveal: object) -> None:
        self._faults[reveal] = faults = self.seat.find_faults()
        _log.info("Job %d: the reveal is %s.", self.seat.job.id, faults.finding(self.seat.job))

    def _contest(self) -> None:
        try:
            if self._context.computer.contest(self.seat.job.id):
                _log.info("Job %d: the requester is convicted.", self.seat.job.id)
        except InsufficientFunds:
            self._cannot_contest = True
            raise

    def _settle(self, action: Action) -> None:
        seat, context = self.seat, self._context
        blocks = seat.last_call - context.network.next_block
        within = min(PATIENCE, context.clock.seconds(blocks)) if blocks > 0 else PATIENCE
        context.delivery.settle(seat, action, context.settings.payout, within)
        reward = rounded_amount(seat.job.settlements[seat.index].reward)
        _log.info("Job %d: settled for %s, with a new regID.", seat.job.id, reward)

    def _claim_reward(self) -> None:
        try:
            self._context.delivery.claim_pooled_reward(self.seat, self.seat.fresh_payout)
        finally:
            # After a failure, the next try waits as long as the first: asking relayers again and
            # again would mark this claim among the others.
            self._moments.pop(("reward", self.seat.job.deadline), None)
