"""Working out a task. Every way in which that can go wrong ends in TaskFailed."""

from __future__ import annotations

import functools
import pickle
import signal
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import cloudpickle  # type: ignore[import-untyped]

from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import printable, quoted, suggest
from privacy_marvel.tasks.catalog import Function, check_function, installed_tasks
from privacy_marvel.tasks.cohort import call_in_cohort
from privacy_marvel.tasks.description import WASM, Task, as_time_limit
from privacy_marvel.tasks.privacy import (
    JobKind,
    call_unguarded,
    is_in_use,
    mark_process_unguarded,
    privacy_of,
)
from privacy_marvel.tasks.process import Crashed, call_in_process
from privacy_marvel.tasks.results import as_vector, result_type

_MOST_WRAPPERS = 32
_RESULT, _REASON = b"=", b"!"


class TaskFailed(MarvelError):
    """A task gave no result, so the computer abstains."""


class Runner:
    """Runs the functions in `tasks` (by default, the installed ones) and any WebAssembly module.

    Each run gets a new process, which is killed after `time_limit` seconds. Given an `executor`,
    functions go there instead, and one that overruns is cancelled if the executor can do that.
    """

    def __init__(
        self,
        tasks: Mapping[str, Function] | None = None,
        executor: Executor | None = None,
        time_limit: float = 60,
    ) -> None:
        self.time_limit = as_time_limit(time_limit)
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
    ) -> bytes:
        privacy = self.private.get(task.name)
        own = max(self.time_limit, (privacy and privacy.least_time) or 0)
        limit = own if time_limit is None else min(time_limit, own)
        function = None if task.name == WASM else self._function_for(task)
        if function and cohort and privacy and is_in_use():
            function = functools.partial(call_in_cohort, f"{cohort}:{task.name}", function)
        if function is None or self._executor is None:
            return _in_process(task, function, limit, must_wait, None if privacy else job)
        # Bound first: passed to `submit`, a requester's keywords would be read as Dask's options.
        call: Callable[[], object] = functools.partial(function, **task.arguments)
        if not privacy and is_in_use():  # else the executor's workers need not have this library
            call = functools.partial(call_unguarded, call, job)
        return _on_executor(task, call, limit, self._executor)

    def _function_for(self, task: Task) -> Function:
        if task.name not in self._functions:
            hint = suggest(task.name, self._functions)
            raise TaskFailed(f"The task '{task.name}' is not installed here. {hint}")
        function = self._functions[task.name]
        # A partial lets its caller replace bound keywords, such as the path to private data.
        bound = _bound_keywords(function)
        for key in bound and bound & task.arguments.keys():
            raise _failed(task, f"The argument {quoted(key)} is fixed by the operator.")
        return function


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


def _in_process(
    task: Task,
    function: Function | None,
    limit: float,
    must_wait: Callable[[], bool],
    unguarded: JobKind | None,
) -> bytes:
    try:
        packed = cloudpickle.dumps(function)
    except Exception as error:
        reason = f"Its function cannot move to another process ({error}). Open files, locks "
        raise _failed(task, reason + "and connections inside it, or use an executor.") from None
    try:
        call = functools.partial(_answer, task, packed, unguarded)
        answer = call_in_process(pickle.dumps(call), limit, must_wait)
    except TimeoutError:
        raise _overran(task, limit) from None
    except Crashed as crash:
        if function is None and crash.code == 128 + signal.SIGALRM:
            raise _failed(task, "The module takes too long to compile.") from None
        raise _failed(task, f"Its process ended with code {crash.code}.") from None
    except (OSError, ValueError) as error:
        raise _failed(task, _describe(error)) from None
    # No pickle: that process may have run a stranger's module.
    if answer[:1] != _RESULT or len(answer) != 1 + task.format.size:
        raise _failed(task, answer[1:4000].decode(errors="replace"))
    return answer[1:]


def _answer(task: Task, packed: bytes, unguarded: JobKind | None) -> bytes:
    """In the task's process: the packed result, or the reason why there is none."""
    if unguarded:
        mark_process_unguarded(unguarded)
    try:
        function, arguments = pickle.loads(packed), task.arguments  # noqa: S301 - the operator's
        if function is None:
            from privacy_marvel.tasks.wasm import run_module

            module, data, fuel = (arguments[key] for key in ("module", "input", "fuel"))
            return _RESULT + run_module(module, data, fuel, task.returns)
        return _RESULT + result_type(task.returns).pack(function(**arguments))
    except BaseException as error:
        return _REASON + _describe(error).encode(errors="replace")


def _on_executor(task: Task, call: Callable[[], object], limit: float, executor: Executor) -> bytes:
    try:
        future = executor.submit(call)
        try:
            error = future.exception(max(limit, 0))
        except TimeoutError:
            future.cancel()
            raise _overran(task, limit) from None
        if error is None:
            return result_type(task.returns).pack(future.result())
    except TaskFailed:
        raise
    except Exception as broken:
        error = broken
    raise _failed(task, _describe(error))


def _describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, MarvelError) else f"{type(error).__name__}: {error}"
    return printable(text, 1000)


def _overran(task: Task, limit: float) -> TaskFailed:
    return _failed(task, f"It ran past its time limit of {limit:g} seconds.")


def _failed(task: Task, reason: str) -> TaskFailed:
    return TaskFailed(f"The task '{task.name}' failed. {printable(reason, 500)}")
