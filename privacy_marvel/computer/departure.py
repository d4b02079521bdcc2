"""When one seat's response leaves: by the job and by chance, and never by the computer."""

from __future__ import annotations

import logging
import random
import time
from contextlib import suppress
from functools import partial
from statistics import median

from privacy_marvel.chain.node import Block
from privacy_marvel.computer.seat import Answer, HeldSeat
from privacy_marvel.computer.task_runner import Order, TaskRunner
from privacy_marvel.network import Network
from privacy_marvel.protocol.schedule import Schedule
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import persist

DELAY = 60.0  # seconds, on a live chain
_STORE_PATIENCE = 60.0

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


def compute_by_hand(
    network: Network, task_runner: TaskRunner, seat: HeldSeat, order: Order
) -> Answer | None:
    """What the daemon does in steps, in one call. It keeps the schedule only where one is due."""
    departure = _departure_by_hand(network, order)
    if departure:
        departure.date()
        network.wait_until(lambda: time.monotonic() >= departure.download_starts)
    if transfers := order.transfers:
        with suppress(RelayerError):  # it then abstains
            persist(seat.job.id, lambda: transfers.download(paced=bool(departure)), _STORE_PATIENCE)
    if departure is None:
        return task_runner.compute(order)
    answer = task_runner.compute(order, departure.ready_by - time.monotonic())
    finished = time.monotonic()
    network.wait_until(
        lambda: time.monotonic() >= departure.leaves or network.next_block >= seat.cutoff()
    )
    if departure.admits(finished):
        return answer
    task_runner.cohorts.take_back(seat.job)
    return None


def upload_by_hand(network: Network, order: Order, answer: Answer | None) -> None:
    transfers, departure = order.transfers, _departure_by_hand(network, order)
    if transfers is None or transfers.store is None:
        return
    not_before = time.monotonic() + (departure.sealing_time() if departure else 0)
    if not transfers.has_sealed:
        transfers.seal(answer)
    upload = partial(transfers.upload, paced=bool(departure), not_before=not_before)
    with suppress(RelayerError):  # it then abstains
        persist(order.job.id, upload, _STORE_PATIENCE)


def _departure_by_hand(network: Network, order: Order) -> Departure | None:
    is_hurried = network.node.is_local or order.job.terms.public
    is_due = not is_hurried and (order.is_timed or order.is_private)
    return Departure(network, order, DELAY) if is_due else None
