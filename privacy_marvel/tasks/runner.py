"""Working out a task. Every way in which that can go wrong ends in TaskFailed."""

from __future__ import annotations

import functools
import pickle
import signal
import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass, field
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import format_size, printable, quoted, suggest
from privacy_marvel.tasks.catalog import Function, check_function, installed_tasks
from privacy_marvel.tasks.cohort import call_in_cohort
from privacy_marvel.tasks.description import DEFAULT_MEMORY_LIMIT, WASM, Task, as_time_limit
from privacy_marvel.tasks.packing import Calls
from privacy_marvel.tasks.privacy import JobKind, call_unguarded, is_in_use, privacy_of
from privacy_marvel.tasks.process import OVER_MEMORY, Crashed, MachineLimit, Usage, call_in_process
from privacy_marvel.tasks.results import as_vector
from privacy_marvel.tasks.worker import RESULT, Work, check_keywords, checked_calls, describe

USUAL_TIME_LIMIT = 60  # seconds
_MOST_WRAPPERS = 32
_MEMORY_LIMITS = 1 << 20, 4 << 30


class TaskFailed(MarvelError):
    """A task gave no result, so the computer abstains."""


@dataclass
class Trace:
    """What a trial shows beside the result."""

    usage: Usage = field(default_factory=Usage)
    errors: bytearray = field(default_factory=bytearray)


class Runner:
    """Runs the functions in `tasks` (by default, the installed ones) and any WebAssembly module.

    Each run gets a new process, which is killed after `time_limit` seconds. Given an `executor`,
    functions go there instead, and one that overruns is cancelled if the executor can do that.
    A module fails if its memory grows beyond `memory_limit` bytes.
    """

    def __init__(
        self,
        tasks: Mapping[str, Function] | None = None,
        executor: Executor | None = None,
        time_limit: float = USUAL_TIME_LIMIT,
        *,
        memory_limit: int = DEFAULT_MEMORY_LIMIT,
    ) -> None:
        self.time_limit = as_time_limit(time_limit)
        least, most = _MEMORY_LIMITS
        if type(memory_limit) is not int or not least <= memory_limit <= most:
            raise InputError(
                f"A memory limit is from 1 MiB to 4 GiB, not {quoted(memory_limit)} bytes."
            )
        self.memory_limit = memory_limit
        self._functions = installed_tasks() if tasks is None else dict(tasks)
        for name, function in self._functions.items():
            check_function(name, function)
        self._executor = executor
        marks = {name: privacy_of(function) for name, function in self._functions.items()}
        self.private = {name: mark for name, mark in marks.items() if mark}

    def run(self, task: Task, time_limit: float | None = None) -> tuple[int, ...]:
        """The result as a vector. A `time_limit` here can only shorten the runner's own."""
        vector: tuple[int, ...] = as_vector(
            task.format, self._run(task, time_limit, bool, "private")
        )
        return vector

    def _run(
        self,
        task: Task,
        time_limit: float | None,
        must_wait: Callable[[], bool],
        job: JobKind,
        cohort: str | None = None,
        trace: Trace | None = None,
    ) -> bytes:
        privacy = self.private.get(task.name)
        own = max(self.time_limit, (privacy and privacy.least_time) or 0)
        limit = own if time_limit is None else min(time_limit, own)
        function = None if task.name == WASM else self._function_for(task)
        fixed, unguarded = _bound_keywords(function), None if privacy else job
        if function and cohort and privacy and is_in_use():
            function = functools.partial(call_in_cohort, f"{cohort}:{task.name}", function)
        if function is None or self._executor is None:
            packed = _pickled(task, function)
            work = Work(task, packed, fixed, unguarded, self.memory_limit, trace is not None)
            return _in_process(work, limit, must_wait, trace)
        try:
            calls = checked_calls(task, fixed, is_private=bool(privacy))
            return _on_executor(calls, function, unguarded, limit, self._executor)
        except _Overran:
            raise _overran(task, limit) from None
        except Exception as error:
            raise _failed(task, describe(error)) from None

    def _function_for(self, task: Task) -> Function:
        if task.name not in self._functions:
            hint = suggest(task.name, self._functions)
            raise TaskFailed(f"The task '{task.name}' is not installed here. {hint}")
        return self._functions[task.name]


class _Overran(MachineLimit):
    """Unlike TimeoutError, no task raises it."""


class PausingRunner(Runner):
    """The computer's own, which is no part of the API."""

    def run_in_turn(
        self,
        task: Task,
        time_limit: float | None,
        must_wait: Callable[[], bool],
        is_public: bool,
        cohort: str | None = None,
    ) -> bytes:
        """The packed result. A process is paused while it `must_wait`, but no executor's work."""
        return self._run(task, time_limit, must_wait, "public" if is_public else "private", cohort)


def _bound_keywords(function: object) -> set[str]:
    keywords: set[str] = set()
    for _ in range(_MOST_WRAPPERS):
        inner = None
        if isinstance(function, functools.partial):
            keywords, inner = keywords | function.keywords.keys(), function.func
        function = getattr(function, "__wrapped__", inner)
    return keywords


def _pickled(task: Task, function: Function | None) -> bytes:
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        reason = f"Its function cannot move to another process ({error}). Open files, locks "
        raise _failed(task, reason + "and connections inside it, or use an executor.") from None


def _in_process(
    work: Work, limit: float, must_wait: Callable[[], bool], trace: Trace | None
) -> bytes:
    task, errors = work.task, trace.errors if trace else None
    try:
        answer = call_in_process(pickle.dumps(work), limit, must_wait, errors)
    except TimeoutError:
        raise _overran(task, limit) from None
    except Crashed as crash:
        raise _failed(task, _cause_of_crash(work, crash.code)) from None
    except (OSError, ValueError) as error:
        raise _failed(task, describe(error)) from None
    # No pickle: that process may have run a stranger's module.
    start = 1 + Usage.LAYOUT.size
    if trace and len(answer) >= start:
        trace.usage = Usage.unpack(answer[1:start])
    if answer[:1] != RESULT or len(answer) != start + task.format.size:
        raise _failed(task, answer[start:4000].decode(errors="replace"))
    return answer[start:]


def _cause_of_crash(work: Work, code: int) -> str:
    if work.task.name == WASM and code == 128 + signal.SIGPROF:
        return "The module takes too long to compile."
    if work.task.name == WASM and code == OVER_MEMORY:
        return f"The module needs more memory than the limit of {format_size(work.memory_limit)}."
    return f"Its process ended with code {code}."


def _on_executor(
    calls: Calls, function: Function, unguarded: JobKind | None, limit: float, executor: Executor
) -> bytes:
    """One call at a time, since each has its own copy of the arguments."""
    deadline = time.monotonic() + limit
    check_keywords(function, calls.keywords)

    def submit(arguments: Mapping[str, Any]) -> bytes:
        # Bound first: passed to `submit`, a requester's keywords would be read as Dask's options.
        call: Callable[[], object] = functools.partial(function, **arguments)
        if unguarded and is_in_use():  # else the executor's workers need not have this library
            call = functools.partial(call_unguarded, call, unguarded)
        try:
            future = executor.submit(call)
            error = future.exception(max(deadline - time.monotonic(), 0))
        except TimeoutError:
            future.cancel()
            raise _Overran from None
        except Exception as broken:
            raise MachineLimit(describe(broken)) from None
        if calls.columns and time.monotonic() > deadline:
            raise _Overran
        if isinstance(error, BrokenExecutor) or not isinstance(error, Exception | None):
            raise MachineLimit(describe(error))
        return calls.result.pack(future.result())

    return calls.answer(submit, lambda _: None)


def _overran(task: Task, limit: float) -> TaskFailed:
    return _failed(task, f"It ran past its time limit of {limit:g} seconds.")


def _failed(task: Task, reason: str) -> TaskFailed:
    return TaskFailed(f"The task '{task.name}' failed. {printable(reason, 500)}")
