"""When one seat's response leaves: by the job and by chance, and never by the computer."""

from __future__ import annotations

import logging
import random
import time
from statistics import median

from privacy_marvel.chain.node import Block
from privacy_marvel.computer.task_runner import Order
from privacy_marvel.network import Network
from privacy_marvel.protocol.schedule import Schedule

DELAY = 60.0  # seconds, on a live chain

_log = logging.getLogger(__name__)


class Departure:
    """Times are on the monotonic clock. They count from now, until `date` has asked the chain."""

    def __init__(self, network: Network, order: Order, delay: float) -> None:
        self._network, self._order = network, order
        blocks, block_time = (
            order.job.terms.windows.respond,
            network.deployment.parameters.block_time,
        )
        self._schedule = Schedule.of(order.seconds or 0, delay, blocks, block_time)
        self._chance = random.SystemRandom().random()
        self._opened, self._seen = time.monotonic(), time.time()
        self.is_dated = network.node.is_local  # whose timestamps have nothing to do with a clock

    @property
    def ready_by(self) -> float:
        return self._opened + self._schedule.ready_by

    @property
    def leaves(self) -> float:
        return self._opened + self._schedule.departure(self._chance)

    def date(self) -> None:
        """Counts from the block of the draw, so that a node gains nothing by showing it late."""
        if self.is_dated:
            return
        network, job = self._network, self._order.job
        times = network.node.ask_each(lambda eth: Block.of(eth.get_block(job.drawn_at)).timestamp)
        unseen = network.confirmations * network.deployment.parameters.block_time
        opened: float = min([self._seen, *times])
        if len(set(times)) > 1:
            _log.warning("The nodes disagree on the time of block %d: one lies.", job.drawn_at)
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
        has_waited = not least or time.monotonic() >= self._opened + self._schedule.slack + least
        return finished <= self.ready_by and has_waited
