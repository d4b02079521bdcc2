"""The Python functions that an operator chose to serve. A requester can only name one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, overload

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, quoted
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.tasks.description import WASM, check_name
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.tasks.scripts import import_script

ENTRY_POINT_GROUP = "privacy_marvel.tasks"

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)

BUILT_IN: Mapping[str, Function] = {"count-primes": count_primes}

_decorated: dict[str, Function] = {}


@overload
def task(name: str, /) -> Callable[[F], F]: ...
@overload
def task(function: F, /) -> F: ...
def task(subject: str | Function, /) -> Function:
    """Serve a function, as `@task("name")` or, under its own name with hyphens, as `@task`.

    Requesters choose all of its keyword arguments, including those that have defaults.
    """
    if not isinstance(subject, str):
        return task(subject.__name__.replace("_", "-"))(subject)

    def register(function: F) -> F:
        check_function(subject, function)
        _decorated[subject] = function
        return function

    return register


def installed_tasks() -> dict[str, Function]:
    """The built-in task, the entry points of installed packages, and decorated functions."""
    from importlib.metadata import entry_points

    found: dict[str, Function] = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
        except Exception as error:
            raise InputError(
                f"The installed task {quoted(entry.name)} does not load: {printable(repr(error))}. "
                "Repair or remove its package."
            ) from error
        # An entry that names only a module is there for the decorators that importing it runs.
        if entry.attr and found.setdefault(entry.name, loaded) is not loaded:
            raise InputError(f"Two packages install the task {quoted(entry.name)}. Remove one.")
    return {**BUILT_IN, **found, **_decorated}


def load_tasks(paths: Iterable[FilePath] = ()) -> dict[str, Function]:
    """The installed tasks, and those that these scripts mark with `@task`. It runs the scripts."""
    for path in paths:
        before = dict(_decorated)
        if import_script(path) and _decorated == before:
            raise InputError(
                f"{printable(path)} defines no task. Put `@task`, from privacy_marvel.tasks, "
                "above each function to serve."
            )
        for name, function in before.items():
            if function is not _decorated[name]:
                raise InputError(f"{printable(path)} defines the task '{name}' again. Rename one.")
    return installed_tasks()


def tasks_to_try(paths: Sequence[FilePath]) -> Mapping[str, Function]:
    """Unasked, a requester runs no installed task: it may take long, or need a computer's data."""
    return load_tasks(paths) if paths else BUILT_IN


def check_function(name: str, function: object) -> None:
    check_name(name)
    if name == WASM:
        raise InputError(f"The task name '{WASM}' is kept for WebAssembly. Choose another.")
    if not callable(function):
        raise InputError(f"The task '{name}' is not a function.")
