"""What a task's own process does."""

from __future__ import annotations

import difflib
import gc
import inspect
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable, quoted
from privacy_marvel.tasks.description import Task
from privacy_marvel.tasks.packing import Calls
from privacy_marvel.tasks.privacy import JobKind, mark_process_unguarded
from privacy_marvel.tasks.process import Usage

RESULT, REASON = b"=", b"!"


@dataclass(frozen=True)
class Work:
    """Called there, it gives RESULT or REASON, the packed usage, and the result or the reason."""

    task: Task
    function: bytes  # pickled; None stands for the task's module
    fixed: Collection[str]  # the keywords that the operator bound
    unguarded: JobKind | None  # None if the function is known to read private data
    memory_limit: int
    is_trial: bool = False

    def __call__(self) -> bytes:
        if self.unguarded:
            mark_process_unguarded(self.unguarded)
        sys.modules["__main__"], usage = _Script(), Usage()
        try:
            kind, answer = RESULT, self._answer(usage)
        except BaseException as error:
            kind, answer = REASON, describe(error).encode(errors="replace")
        if "multiprocessing" in sys.modules:
            gc.collect()  # a pool's named semaphores would outlive this process
        return kind + usage.pack() + answer

    def _answer(self, usage: Usage) -> bytes:
        calls = checked_calls(self.task, self.fixed, is_private=self.unguarded is None)
        call, began = self._prepare(calls, usage), time.monotonic()
        try:
            return calls.answer(call, lambda error: self._explain(error, calls))
        finally:
            usage.seconds = time.monotonic() - began

    def _prepare(self, calls: Calls, usage: Usage) -> Callable[[Mapping[str, Any]], bytes]:
        function = pickle.loads(self.function)  # noqa: S301 - the operator's
        if function is not None:
            check_keywords(function, calls.keywords)
            return lambda arguments: calls.result.pack(function(**arguments))
        from privacy_marvel.tasks.wasm.program import Program

        held = 4 * len(self.task.encode())  # as it came, was unpickled and was parsed
        program = Program(calls.shared["module"], held, self.memory_limit, self.is_trial)
        return lambda arguments: program.run(arguments, calls.result, usage)

    def _explain(self, error: Exception, calls: Calls) -> None:
        if self.is_trial and not isinstance(error, MarvelError):
            frame = traceback.extract_tb(error.__traceback__)[-1]
            sys.stderr.write(f"{Path(frame.filename).name}, line {frame.lineno}: {frame.line}\n")
        if self.is_trial and calls.columns:
            sys.stderr.write(describe(error) + "\n")


def checked_calls(task: Task, fixed: Collection[str], *, is_private: bool) -> Calls:
    calls = Calls.of(task)
    # A partial lets its caller replace bound keywords, such as the path to private data.
    for key in calls.keywords.intersection(fixed):
        raise InputError(f"The argument {quoted(key)} is fixed by the operator.")
    if is_private and calls.columns:
        raise InputError("Private data answers one question a job, and this job packs several.")
    return calls


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, MarvelError) else f"{type(error).__name__}: {error}"
    return printable(text, 1000)


def check_keywords(function: Callable[..., Any], given: set[str]) -> None:
    """Python's own error for a mistyped argument does not name the right one."""
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters
    except (TypeError, ValueError):
        return
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for key in () if takes_any else sorted(given - parameters.keys()):
        near = difflib.get_close_matches(key[:100].lower(), parameters, n=1)
        hint = f"Did you mean '{near[0]}'?" if near else f"It takes: {', '.join(parameters)}."
        raise InputError(f"It has no argument {quoted(key)}. {hint if parameters else ''}".strip())
    for key, each in parameters.items():
        is_named = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        if is_named and each.default is each.empty and key not in given:
            raise InputError(f"It needs the argument '{key}'.")


class _Script(ModuleType):
    """Stands for the user's script as `__main__`, where a process pool looks up its functions.

    They came here by value, and so belong to no module. A pool that spawns its processes runs the
    script again, as it would anywhere, and finds it by `__file__`.
    """

    def __init__(self) -> None:
        super().__init__("__main__")
        self._supervisor = sys.modules["__main__"]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__file__":
            raise AttributeError(name)
        for each in gc.get_objects():
            if not (type(each) is FunctionType or issubclass(type(each), type)):
                continue
            names = getattr(each, "__globals__", {})
            if getattr(each, "__module__", None) != "__main__" or names is vars(self._supervisor):
                continue
            if name in names or each.__qualname__ == name:
                setattr(self, name, found := names.get(name, each))
                return found
        raise AttributeError(name)
