"""When one seat's response leaves: by the job and by chance, and never by the computer."""

from __future__ import annotations

import logging
import math
import random
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from statistics import median

from privacy_marvel.chain.node import Block
from privacy_marvel.computer.seat import Answer, HeldSeat
from privacy_marvel.computer.task_runner import Order, TaskRunner
from privacy_marvel.errors import WrongStep
from privacy_marvel.network import Network
from privacy_marvel.protocol.schedule import Schedule
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import persist

DELAY = 60.0  # seconds, on a live chain
_LOCAL_PATIENCE = 120.0  # seconds for a store, where there may be no blocks to end a wait

_random = random.SystemRandom()
_log = logging.getLogger(__name__)


class Departure:
    """Times are on the monotonic clock. They count from now, until `date` has asked the chain."""

    def __init__(self, network: Network, order: Order, delay: float) -> None:
        self._network, self._order = network, order
        blocks, block_time = (
            order.job.terms.windows.respond,
            network.deployment.parameters.block_time,
        )
        self._schedule = Schedule.of(order.seconds or 0, delay, blocks, block_time, order.download)
        self._chance, self._download_chance = _random.random(), _random.random()
        self._opened, self._seen = time.monotonic(), time.time()
        self.is_dated = network.node.is_local  # whose timestamps have nothing to do with a clock

    @property
    def ready_by(self) -> float:
        return self._opened + self._schedule.ready_by

    @property
    def leaves(self) -> float:
        return self._opened + self._schedule.departure(self._chance)

    @property
    def download_starts(self) -> float:
        is_inputs = self._schedule.download > 0
        return self._opened + is_inputs * self._schedule.download_start(self._download_chance)

    def sealing_time(self) -> float:
        """A random wait within which an upload is encrypted and proved, so that neither shows."""
        return self._schedule.slack * _random.uniform(0.25, 0.5)

    def date(self) -> None:
        """Counts from the step's first block, so that a node gains nothing by showing it late."""
        if self.is_dated:
            return
        network, job = self._network, self._order.job
        times = network.node.ask_each(lambda eth: Block.of(eth.get_block(job.opened_at)).timestamp)
        unseen = network.confirmations * network.deployment.parameters.block_time
        opened: float = min([self._seen, *times])
        if len(set(times)) > 1:
            _log.warning("The nodes disagree on the time of block %d: one lies.", job.opened_at)
            # Its own view only breaks a tie, since a node can delay that view.
            votes = times if len(times) % 2 else [*times, self._seen - unseen]
            opened = min(self._seen, median(votes))
        if not self._order.is_timed:  # the time is the operator's own, and so is this wait
            opened += unseen
        self._opened, self.is_dated = self._opened - (self._seen - opened), True

    def admits(self, finished: float) -> bool:
        """Whether a result from that moment may go now.

        Blocks that come too fast can force a response out early. Then only the fastest would have
        a result, so within a task's least time nobody sends one.
        """
        least = self._order.least_time
        has_waited = (
            not least or time.monotonic() >= self._opened + self._schedule.task_start + least
        )
        return finished <= self.ready_by and has_waited


class ByHand:
    """What the daemon does in steps, in plain calls. It keeps a schedule only if one is due."""

    def __init__(self, network: Network, task_runner: TaskRunner, seat: HeldSeat) -> None:
        self._network, self._task_runner, self._seat = network, task_runner, seat
        self.order = order = task_runner.order(seat.job)
        is_hurried = network.node.is_local or seat.job.terms.public
        is_due = not is_hurried and (order.is_timed or order.is_private)
        self._departure = Departure(network, order, DELAY) if is_due else None
        self._phase = seat.job.phase

    def compute(self, abstains: bool) -> Answer | None:
        network, departure, order = self._network, self._departure, self.order
        if abstains and order.transfers is None:
            return None
        if departure:
            departure.date()
            network.wait_until(lambda: time.monotonic() >= departure.download_starts)
        if transfers := order.transfers:
            paced = bool(departure and order.download)
            self._move(partial(transfers.download, self._check_in_time, paced=paced))
        limit = departure.ready_by - time.monotonic() if departure else None
        answer = None if abstains else self._task_runner.compute(order, limit)
        if departure is None:
            return answer
        finished = time.monotonic()
        network.wait_until(lambda: time.monotonic() >= departure.leaves or self._is_cut_off())
        if departure.admits(finished):
            return answer
        self._task_runner.cohorts.take_back(self._seat.job)
        return None

    def upload(self, answer: Answer | None) -> None:
        transfers, departure = self.order.transfers, self._departure
        if transfers is None or transfers.store is None:
            return
        start = time.monotonic() + (departure.sealing_time() if departure else 0)
        if not transfers.has_sealed:
            transfers.seal(answer)
        self._move(partial(transfers.upload, self._check, paced=bool(departure), not_before=start))

    def _move(self, transfer: Callable[[], None]) -> None:
        """A transfer that fails or runs out of time leads to an abstention."""
        seconds = _LOCAL_PATIENCE if self._network.node.is_local else math.inf
        with self._network.following(), suppress(RelayerError, WrongStep):
            persist(self._seat.job.id, transfer, seconds)

    def _is_cut_off(self) -> bool:
        return self._phase == "drawn" and self._network.next_block >= self._seat.cutoff()

    def _check(self) -> None:
        if self._seat.job.phase != self._phase or self._is_cut_off():
            raise WrongStep("The step is over.")

    def _check_in_time(self) -> None:
        self._check()
        if self._departure and time.monotonic() > self._departure.ready_by:
            raise WrongStep("The time for it is over.")
