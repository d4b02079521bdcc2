"""A model is a list of arrays. An update is one flat vector to add to it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.errors import InputError

Model = list[NDArray[Any]]
Flat = NDArray[np.float64]

_EXACT = 2**53  # integers up to here survive the trip through float64


def as_model(arrays: object, source: str = "The model") -> Model:
    """A copy, if it is a list of arrays of finite numbers."""
    if not isinstance(arrays, list | tuple):
        raise InputError(f"{source} must be a list of NumPy arrays, not {type(arrays).__name__}.")
    model = [_as_array(array, f"{source}'s array {i}") for i, array in enumerate(arrays)]
    if not count_parameters(model):
        raise InputError(f"{source} has no parameters.")
    return model


def count_parameters(model: Model) -> int:
    return sum(array.size for array in model)


def check_layout(model: Model, like: Model, source: str, *, dtypes: bool = True) -> None:
    """Refuses a model whose arrays differ from those of `like` in number, shape or type."""
    if len(model) != len(like):
        raise InputError(f"{source} has {len(model)} arrays, where {len(like)} are expected.")
    for index, (array, expected) in enumerate(zip(model, like, strict=True)):
        if array.shape != expected.shape or (dtypes and array.dtype != expected.dtype):
            raise InputError(
                f"{source}'s array {index} is {array.dtype}{list(array.shape)}, "
                f"where {expected.dtype}{list(expected.shape)} is expected."
            )


def flatten(model: Model) -> Flat:
    return np.concatenate([array.ravel() for array in model], dtype=np.float64)


def apply_update(model: Model, update: Flat) -> Model:
    """The sum, in the model's own shapes and types. A type's range is never left."""
    ends = np.cumsum([array.size for array in model])
    parts = np.split(flatten(model) + update, ends[:-1])
    return [
        _cast(part, array.dtype).reshape(array.shape)
        for part, array in zip(parts, model, strict=True)
    ]


def _as_array(value: object, name: str) -> NDArray[Any]:
    if not isinstance(value, np.ndarray | np.generic):
        raise InputError(f"{name} must be a NumPy array, not {type(value).__name__}.")
    if value.dtype.kind not in "biuf" or value.dtype.itemsize > 8:
        raise InputError(f"{name} must hold floats, integers or booleans, not {value.dtype}.")
    array = np.array(value, value.dtype.name)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity.")
    if (
        array.dtype.kind in "iu"
        and max(int(array.max(initial=0)), -int(array.min(initial=0))) > _EXACT
    ):
        raise InputError(f"{name} holds an integer beyond 2**53, which training would round.")
    return array


def _cast(values: Flat, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return values.clip(-largest, largest).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.round().clip(max(low, -_EXACT), min(high, _EXACT)).astype(dtype)
