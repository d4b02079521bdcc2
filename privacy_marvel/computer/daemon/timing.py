"""When the daemon acts. No delay here depends on a result or on how it was rated."""

from __future__ import annotations

import math
import random
import time
from collections import deque
from dataclasses import dataclass

from privacy_marvel.chain.node import Node

_USUAL_BLOCK_TIME = 12.0
_SAMPLES = 32

rng = random.SystemRandom()


@dataclass(frozen=True)
class Moment:
    """A time on the monotonic clock or a block, whichever comes first."""

    time: float
    block: float = math.inf

    @classmethod
    def after(cls, seconds: float, block: float = math.inf) -> Moment:
        return cls(time.monotonic() + seconds, block)

    def has_come(self, next_block: int) -> bool:
        return time.monotonic() >= self.time or next_block >= self.block


class BlockClock:
    """The mean time between recent blocks. Deadlines are kept in blocks, so it may err."""

    def __init__(self, node: Node) -> None:
        self._samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES)
        # A chain that mines on demand has no pace to measure.
        self._measures = not node.mines_on_demand
        if self._measures and (newest := node.block()).number > 1:
            older = node.block(max(1, newest.number - _SAMPLES))
            now, span = time.monotonic(), max(1, newest.timestamp - older.timestamp)
            self._samples += [(now - span, older.number), (now, newest.number)]

    def observe(self, block: int) -> None:
        if self._measures and (not self._samples or block > self._samples[-1][1]):
            self._samples.append((time.monotonic(), block))

    def seconds(self, blocks: float) -> float:
        if len(self._samples) < 2:
            return blocks * _USUAL_BLOCK_TIME
        (start, first), (_, last) = self._samples[0], self._samples[-1]
        return blocks * (time.monotonic() - start) / (last - first)


def first_departure(delay: float) -> float:
    """Seconds from the draw to the first time at which a response may leave.

    This is only for a local chain, and a task that states no time: see `computer/departure.py`.
    """
    return delay * 2 ** rng.random()


def next_departure(first: float, ready: float) -> float:
    """Each later chance is twice as far, so a task's duration shows only to a factor of two."""
    if ready <= first or not first:
        return first
    return first * math.exp2(math.ceil(math.log2(ready / first)))


def contest_turn(seat: int, gap: int, window: int) -> int:
    """Blocks that a seat leaves to those before it, since only one contest wins its gas back.

    Seat 0 goes first, then 1, then 2 and 3, then 4 to 7, and all within half of the window.
    """
    return min(seat.bit_length() * gap, window // 2)


def pool_wait(mean: float) -> float:
    """Exponential, and so without memory: a restart, which draws again, changes nothing."""
    return mean * rng.expovariate(1)
