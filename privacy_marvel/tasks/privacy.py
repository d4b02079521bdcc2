"""Marking a task as one that reads private data, and finding that mark through any wrapping."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Literal, ParamSpec, TypeVar, overload

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.tasks.description import as_time_limit

P = ParamSpec("P")
R = TypeVar("R")
JobKind = Literal["private", "public"]

UNMARKED = (
    "It reaches private data through a function that is not marked. "
    "Wrap the outermost function in `private_data`."
)

_MARK = "reads_private_data"
_UNGUARDED = "PRIVACY_MARVEL_UNGUARDED_TASK"  # a variable, so that the task's children have it too
_MOST_OBJECTS = 20_000
_unguarded = ContextVar[JobKind | None]("unguarded", default=None)
_used = threading.Event()


class Unguarded(MarvelError):
    """Private data was about to be read for a task that is not known to do so."""


@dataclass(frozen=True)
class Privacy:
    least_time: float | None = None
    is_declared: bool = True  # by `private_data`, and not by a plain attribute


@overload
def private_data(
    function: Callable[P, R], /, *, least_time: float | None = None
) -> Callable[P, R]: ...
@overload
def private_data(
    *, least_time: float | None = None
) -> Callable[[Callable[P, R]], Callable[P, R]]: ...
def private_data(
    function: Callable[..., Any] | None = None, /, *, least_time: float | None = None
) -> Any:
    """Says that a task reads private data, which switches on every guard of its computer.

    The computer then takes no public job, needs a proxy on a live chain, joins one cohort, and lets
    no other task slow this one. Its response never leaves before `least_time` seconds: 60 on a live
    chain. Give the time that the slowest machine needs, and the same one as all who serve the task.
    """
    privacy = Privacy(None if least_time is None else as_time_limit(least_time))
    if function is None:
        return functools.partial(private_data, least_time=least_time)
    if not callable(function):
        raise InputError("`private_data` takes a function. Give a time as least_time=SECONDS.")
    note_use()

    def guarded(*args: Any, **kwargs: Any) -> Any:
        return _call_guarded(function, *args, **kwargs)

    wrapper: Any = functools.partial(_call_guarded, function)  # unlike a closure, it pickles
    if isinstance(function, FunctionType):
        wrapper = functools.wraps(function)(guarded)
    for each in (function, wrapper):  # `@task` may have taken the bare function already
        with contextlib.suppress(AttributeError, TypeError):
            setattr(each, _MARK, privacy)
    wrapper.__wrapped__ = function
    return wrapper


def privacy_of(function: object) -> Privacy | None:
    """The strictest mark on a function, or on anything that it wraps, holds or names."""
    marks = [getattr(function, _MARK, None)]
    marks += (inspect.getattr_static(each, _MARK, None) for each in _reachable(function))
    if declared := [mark for mark in marks if isinstance(mark, Privacy)]:
        return max(declared, key=lambda mark: mark.least_time or 0)
    return Privacy(is_declared=False) if marks[0] or any(m is True for m in marks) else None


def check_guarded(*, only_from_public: bool = False) -> None:
    """The last defence, for a wrapping that `privacy_of` cannot see through."""
    job = _unguarded.get() or os.environ.get(_UNGUARDED)
    if job == "public" or (job and not only_from_public):
        raise Unguarded(UNMARKED)


def note_use() -> None:
    _used.set()


def is_in_use() -> bool:
    """Whether this program has made any task that reads private data."""
    return _used.is_set()


def mark_process_unguarded(job: JobKind) -> None:
    os.environ[_UNGUARDED] = job


def call_unguarded(call: Callable[[], R], job: JobKind) -> R:
    """For an executor, whose processes run other tasks too."""
    token = _unguarded.set(job)
    try:
        return call()
    finally:
        _unguarded.reset(token)


def _call_guarded(function: Callable[..., R], /, *args: Any, **kwargs: Any) -> R:
    check_guarded()
    return function(*args, **kwargs)


def _reachable(root: object) -> Iterator[object]:
    waiting, seen = deque([root]), {id(root): root}
    while waiting:
        yield (each := waiting.popleft())
        for part in islice(_parts(each), _MOST_OBJECTS):
            if id(part) not in seen and len(seen) < _MOST_OBJECTS:
                seen[id(part)] = part
                waiting.append(part)


def _parts(each: Any) -> Iterator[object]:
    """Runs none of the object's own code. Data is left out, as there can be a lot of it."""
    kind = type(each)
    if issubclass(kind, functools.partial):
        yield from (each.func, *each.args, *each.keywords.values())
    elif kind is MethodType:
        yield from (each.__self__, each.__func__)
    elif kind is FunctionType:
        yield from (*(each.__defaults__ or ()), *(each.__kwdefaults__ or {}).values())
        for cell in each.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                yield cell.cell_contents
        names = each.__globals__
        yield from (names[name] for name in _names(each.__code__) if name in names)
    elif kind in (dict, list, tuple):
        yield from filter(callable, islice(each.values() if kind is dict else each, _MOST_OBJECTS))
    if not issubclass(kind, type | ModuleType):
        with contextlib.suppress(AttributeError):
            yield from list(object.__getattribute__(each, "__dict__").values())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
