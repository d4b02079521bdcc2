"""A model is a list of arrays. An update is one flat vector to add to it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.errors import InputError

Model = list[NDArray[Any]]
Flat = NDArray[np.float64]

_EXACT = 2**53  # integers up to here survive the trip through float64


class Layout(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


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


def layout_of(model: Model) -> list[Layout]:
    return [Layout(array.shape, array.dtype) for array in model]


def check_layout(
    model: Model, like: Model | list[Layout], source: str, *, dtypes: bool = True
) -> None:
    """Refuses a model whose arrays differ from those of `like` in number, shape or type."""
    if len(model) != len(like):
        raise InputError(f"{source} has {len(model)} arrays, where {len(like)} are expected.")
    for index, array in enumerate(model):
        expected = like[index]
        if array.shape != expected.shape or (dtypes and array.dtype != expected.dtype):
            raise InputError(
                f"{source}'s array {index} is {array.dtype}{list(array.shape)}, "
                f"where {expected.dtype}{list(expected.shape)} is expected."
            )


def flatten(model: Model) -> Flat:
    return np.concatenate([array.ravel() for array in model], dtype=np.float64)


def trainable(model: Model) -> NDArray[np.bool_]:
    """For each number, whether training moves it.

    Integers and booleans beside floats are buffers. A step counter would crowd the weights out of
    a clip, and tell the size of its author's data.
    """
    floats = [array.dtype.kind == "f" and array.size > 0 for array in model]
    return np.repeat(floats if any(floats) else [True] * len(model), [a.size for a in model])


def apply_update(model: Model, update: Flat) -> Model:
    """The sum, in the model's own shapes and types. A type's range is never left."""
    return _shaped_as(model, flatten(model) + update)


def with_values_of(model: Model, other: Model) -> Model:
    """The other's numbers in this model's types, with this model's buffers."""
    return _shaped_as(model, np.where(trainable(model), flatten(other), flatten(model)))


def _shaped_as(model: Model, values: Flat) -> Model:
    parts = np.split(values, np.cumsum([array.size for array in model])[:-1])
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
