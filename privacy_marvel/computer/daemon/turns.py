"""Which computations may use the processor."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from privacy_marvel.computer.delivery import Halted
from privacy_marvel.computer.task_runner import PRIVATE_RANK


class Turns:
    """The `workers` highest ranks run, the oldest first. Beside a task on private data no other
    kind does, or a requester could make a computer late by keeping it busy."""

    def __init__(self, workers: int, halt: threading.Event) -> None:
        self._workers, self._halt, self._arrivals = workers, halt, count()
        self._places: list[tuple[int, int]] = []
        self._lock = threading.Lock()

    @contextmanager
    def taking(self, rank: int) -> Iterator[Callable[[], bool]]:
        """Gives a function that says whether this computation must wait, or raises Halted."""

        def must_wait() -> bool:
            if self._halt.is_set():
                raise Halted("The computer was stopped.")
            with self._lock:
                is_outranked = -self._places[0][0] >= PRIVATE_RANK > rank
                return is_outranked or self._places.index(place) >= self._workers

        with self._lock:
            place = -rank, next(self._arrivals)
            self._places = sorted([*self._places, place])
        try:
            yield must_wait
        finally:
            with self._lock:
                self._places.remove(place)
