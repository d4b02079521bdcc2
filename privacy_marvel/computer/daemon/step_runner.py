"""A thread for each step, so that one that waits or hangs holds up no other."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from traceback import extract_tb

from privacy_marvel.computer.daemon.timing import rng
from privacy_marvel.computer.delivery import Halted
from privacy_marvel.errors import MarvelError

COMPUTE = "compute"  # the one kind of step that must wait for a worker

_FIRST_PAUSE = 0.5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    job: int
    name: str
    deadline: float  # a block
    take: Callable[[], object] = field(repr=False)
    rank: int = 0  # a computation waits for no worker that one of a lower rank has


@dataclass
class _Attempts:
    thread: threading.Thread | None = None
    pause: float = 0.0
    not_before: float = 0.0
    problem: str = ""
    rank: int = 0

    @property
    def is_running(self) -> bool:
        return self.thread is not None and self.thread.is_alive()


class StepRunner:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._attempts: dict[tuple[int, str], _Attempts] = {}

    def start(self, due: list[Step], longest_pause: float) -> None:
        """Starts what is due, nearest deadline first. A step that fails is tried again."""
        wanted = {(step.job, step.name) for step in due}
        self._attempts = {k: a for k, a in self._attempts.items() if k in wanted or a.is_running}
        for step in sorted(due, key=lambda step: (-step.rank, step.deadline)):
            attempts = self._attempts.setdefault((step.job, step.name), _Attempts(rank=step.rank))
            if attempts.is_running or time.monotonic() < attempts.not_before:
                continue
            if step.name == COMPUTE and self._computing(step.rank) >= self._workers:
                continue
            attempts.pause = min(longest_pause, max(_FIRST_PAUSE, 2 * attempts.pause))
            attempts.thread = threading.Thread(target=_attempt, args=(step, attempts), daemon=True)
            attempts.thread.start()

    def finish(self, grace: float) -> None:
        """Waits briefly for running steps. The next start takes up any that are cut short."""
        end = time.monotonic() + grace
        for (_, name), attempts in self._attempts.items():
            if attempts.thread and name != COMPUTE:
                attempts.thread.join(max(0, end - time.monotonic()))

    def _computing(self, rank: int) -> int:
        computations = (each for (_, name), each in self._attempts.items() if name == COMPUTE)
        return sum(each.is_running and each.rank >= rank for each in computations)


def describe(error: Exception) -> str:
    """Only our own errors are known to hold no secret."""
    if isinstance(error, MarvelError):
        return str(error)
    frame = extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return f"An unexpected {type(error).__name__} at {place}. This is a bug: please report it."


def _attempt(step: Step, attempts: _Attempts) -> None:
    try:
        step.take()
    except Halted:
        return
    except Exception as error:
        if (problem := describe(error)) != attempts.problem:
            subject = f"Job {step.job}: the" if step.job else "The"
            _log.warning("%s %s step failed. %s", subject, step.name, problem)
        attempts.problem = problem
    attempts.not_before = time.monotonic() + attempts.pause * rng.uniform(0.5, 1)
