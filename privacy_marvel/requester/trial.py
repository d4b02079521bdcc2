"""Running a task on this machine, as a computer would, before anything is paid for it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_duration, printable
from privacy_marvel.tasks import Runner, Task, TaskFailed
from privacy_marvel.tasks.catalog import BUILT_IN, Function
from privacy_marvel.tasks.description import DEFAULT_MEMORY_LIMIT, LONGEST_TIME_LIMIT, WASM
from privacy_marvel.tasks.process import Usage
from privacy_marvel.tasks.runner import USUAL_TIME_LIMIT, Trace

_LINES_SHOWN = 20


@dataclass(frozen=True)
class Trial:
    packed: bytes | None
    failure: str | None
    seconds: float  # all that counts against a time limit
    usage: Usage
    errors: list[str]  # the last lines of its error output, safe to print

    def check(self) -> bytes:
        """The packed result, for a caller that is about to pay for the same."""
        if self.packed is None:
            printed = f" Its last error output: {self.errors[-1]}" if self.errors else ""
            raise InputError(
                f"Nothing was sent, since a trial on this machine gave no result. {self.failure}"
                f"{printed}"
            )
        return self.packed


def can_try(task: Task, tasks: Mapping[str, Function] = BUILT_IN) -> bool:
    return task.name == WASM or task.name in tasks


def time_allowed(task: Task) -> float:
    """By a computer with the usual settings, which keeps its own limit whatever a task states."""
    return min(task.time_limit or USUAL_TIME_LIMIT, USUAL_TIME_LIMIT)


def try_task(
    task: Task,
    tasks: Mapping[str, Function] = BUILT_IN,
    memory_limit: int = DEFAULT_MEMORY_LIMIT,
    runs: int = 1,
) -> Trial:
    """A task that packs several `runs` gets the time of each."""
    seconds = min(runs * (task.time_limit or USUAL_TIME_LIMIT), LONGEST_TIME_LIMIT)
    runner, trace = Runner(tasks, time_limit=seconds, memory_limit=memory_limit), Trace()
    packed, failure, began = None, None, time.monotonic()
    try:
        packed = runner._run(task, None, bool, "private", trace=trace)
    except TaskFailed as error:
        failure = str(error)
    lines = trace.errors.decode(errors="replace").splitlines()[-_LINES_SHOWN:]
    errors = [printable(line, 500) for line in lines]
    return Trial(packed, failure, time.monotonic() - began, trace.usage, errors)


def slowness(task: Task, trial: Trial) -> str | None:
    """A warning, if a slower machine would not finish."""
    if trial.packed is None or 2 * trial.seconds <= (allowed := time_allowed(task)):
        return None
    return (
        f"The task took {format_duration(trial.seconds)} here, and most computers stop it after "
        f"{format_duration(allowed)}. A slower one will abstain. Split the work, as with `job map`."
    )
