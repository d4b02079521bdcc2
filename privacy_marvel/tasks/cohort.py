"""Which cohort a task on private data runs for. It comes from the chain, never from a requester."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

R = TypeVar("R")

_cohort = ContextVar[str | None]("cohort", default=None)


def current_cohort() -> str | None:
    """A name that differs for each cohort, requester, computer and task. None outside a cohort."""
    return _cohort.get()


def call_in_cohort(cohort: str, function: Callable[..., R], /, **arguments: Any) -> R:
    token = _cohort.set(cohort)
    try:
        return function(**arguments)
    finally:
        _cohort.reset(token)
