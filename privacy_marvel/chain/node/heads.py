"""Noticing that a node has stalled or fallen behind."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from privacy_marvel.chain.node.endpoint import Endpoint
from privacy_marvel.chain.node.errors import NodeError

_SURVEY_GAP = 3.0  # seconds
_FIRST_WAIT = 1.0
_USUAL_LAG = 2  # blocks by which healthy nodes may differ for a moment
_STALL_BLOCKS, _SHORTEST_STALL, _LONGEST_STALL = 10, 15.0, 120.0


class HeadSurvey:
    """Asks the spare nodes for their heads on other threads, so one that hangs delays nothing."""

    def __init__(self, height_of: Callable[[Endpoint], int]) -> None:
        self._height_of = height_of
        self._heights: dict[Endpoint, tuple[int, float]] = {}  # and since when
        self._threads: dict[Endpoint, threading.Thread] = {}
        self._surveyed = -math.inf

    def leader(self, spares: Iterable[Endpoint], height: int) -> tuple[Endpoint, int] | None:
        """A spare node that is clearly ahead of `height`, and its own height."""
        spares = [spare for spare in spares if not spare.failed_lately]
        self._survey(spares)
        for spare in spares:
            found, since = self._heights.get(spare, (0, 0))
            lasting = time.monotonic() - since > _SURVEY_GAP
            if found > height + (0 if lasting else _USUAL_LAG):
                self._heights.pop(spare, None)
                return spare, found
        return None

    def _survey(self, spares: list[Endpoint]) -> None:
        now, is_first = time.monotonic(), not self._threads
        if now - self._surveyed < _SURVEY_GAP:
            return
        self._surveyed = now
        for spare in spares:
            if spare not in self._threads or not self._threads[spare].is_alive():
                thread = threading.Thread(target=self._ask, args=[spare], daemon=True)
                thread.start()
                self._threads[spare] = thread
                if is_first:  # a command that reads the chain once has no later chance
                    thread.join(max(0, now + _FIRST_WAIT - time.monotonic()))

    def _ask(self, spare: Endpoint) -> None:
        with suppress(NodeError):
            height = self._height_of(spare)
            if self._heights.get(spare, (None,))[0] != height:
                self._heights[spare] = height, time.monotonic()


class StallTimer:
    """Whether the head has stood still for much longer than blocks have taken so far."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None
        self._last = (-1, time.monotonic())

    def observe(self, height: int) -> None:
        if height > self._last[0]:
            self._last = height, time.monotonic()
            self._first = self._first or self._last

    @property
    def is_stalled(self) -> bool:
        (first, began), (last, moved) = self._first or self._last, self._last
        usual = (moved - began) / (last - first) if last > first else math.inf
        limit = min(_LONGEST_STALL, max(_SHORTEST_STALL, _STALL_BLOCKS * usual))
        return time.monotonic() - moved > limit
