"""A Flower strategy's state, such as FedAdam's moments, as data that a checkpoint can hold.

Flower has no call for this, so it goes by the strategy's attributes. Nothing is pickled: opening a
checkpoint must run no code.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

Snapshot = dict[str, Any]  # by dotted path; each value is [kind, content]


def strategies_in(strategy: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """It and those that it wraps, each with the start of its attributes' paths."""
    yield prefix, strategy
    for name, value in vars(strategy).items():
        if is_flower_strategy(value):
            yield from strategies_in(value, f"{prefix}{name}.")


def is_flower_strategy(value: object) -> bool:
    methods = ("aggregate_fit", "aggregate_train")
    return not isinstance(value, type) and any(hasattr(value, name) for name in methods)


def take(strategy: Any) -> Snapshot:
    snapshot = {}
    for path, value in _attributes(strategy):
        with suppress(TypeError):
            snapshot[path] = _encode(value)
    return snapshot


def left_out(strategy: Any) -> list[str]:
    """The attributes that may hold state, and that no snapshot can hold."""
    taken = take(strategy)
    return [path for path, _ in _attributes(strategy) if path not in taken]


def changes(snapshot: Snapshot, since: Snapshot) -> Snapshot:
    """So that a setting that the program has changed since is not put back."""
    return {path: each for path, each in snapshot.items() if not _same(each, since.get(path))}


def restore(strategy: Any, snapshot: Snapshot) -> None:
    owners = dict(strategies_in(strategy))
    for path in take(strategy).keys() | snapshot.keys():
        head, dot, name = path.rpartition(".")
        if path not in snapshot:
            delattr(owners[head + dot], name)
        elif head + dot in owners:
            vars(owners[head + dot])[name] = _decode(snapshot[path])


def _attributes(strategy: Any) -> Iterator[tuple[str, Any]]:
    for prefix, each in strategies_in(strategy):
        for name, value in vars(each).items():
            if not (callable(value) or is_flower_strategy(value)):
                yield prefix + name, value


def _encode(value: Any) -> list[Any]:
    from flwr.app import ArrayRecord
    from flwr.common import Parameters, parameters_to_ndarrays

    if value is None or type(value) in (bool, int, str):
        return ["plain", value]
    if type(value) is float:
        return ["float", value.hex()]  # JSON has no infinity
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        return ["array" if isinstance(value, np.ndarray) else "number", np.array(value)]
    if type(value) in (list, tuple):
        return [type(value).__name__, [_encode(item) for item in value]]
    if type(value) is dict:
        return ["dict", [_encode(pair) for pair in value.items()]]
    if isinstance(value, Parameters):
        return ["parameters", parameters_to_ndarrays(value)]
    if isinstance(value, ArrayRecord):
        return ["record", [[name, array.numpy()] for name, array in value.items()]]
    raise TypeError(type(value).__name__)


def _decode(encoded: list[Any]) -> Any:
    from flwr.app import Array, ArrayRecord
    from flwr.common import ndarrays_to_parameters

    kind, content = encoded
    readers: dict[str, Any] = {
        "plain": lambda: content,
        "float": lambda: float.fromhex(content),
        "array": lambda: np.array(content),
        "number": lambda: content[()],
        "list": lambda: list(map(_decode, content)),
        "tuple": lambda: tuple(map(_decode, content)),
        "dict": lambda: dict(map(_decode, content)),
        "parameters": lambda: ndarrays_to_parameters(content),
        "record": lambda: ArrayRecord({name: Array(array) for name, array in content}),
    }
    return readers[kind]()


def _same(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if isinstance(one, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
