"""The form in which a user holds a model: a list, a state dict or Flower's `ArrayRecord`.

Neither PyTorch nor Flower is imported until a model has to be given back in its types.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.errors import InputError
from privacy_marvel.federated.models import Model, as_model
from privacy_marvel.inputs import quoted

_LARGEST_BFLOAT16 = 0x7F7F << 16  # as the bits of a float32


@dataclass(frozen=True)
class Form:
    names: tuple[str, ...] | None = None  # None for a list
    is_record: bool = False
    tensors: frozenset[int] = frozenset()
    bfloat16: frozenset[int] = frozenset()  # NumPy lacks the type, so these are held as float32

    @classmethod
    def of(cls, model: object) -> Form:
        names = tuple(model) if isinstance(model, Mapping) else None
        if names and not all(isinstance(name, str) for name in names):
            raise InputError("The names of a model's arrays must be text.")
        values = list(model.values()) if isinstance(model, Mapping) else model
        listed = values if isinstance(values, list | tuple) else []
        tensors = frozenset(i for i, value in enumerate(listed) if _is_tensor(value))
        halves = frozenset(i for i in tensors if str(listed[i].dtype) == "torch.bfloat16")
        return cls(names, _is_instance(model, "flwr.app", "ArrayRecord"), tensors, halves)

    def read(self, model: object, source: str = "The model") -> Model:
        """A copy as arrays. Where both have names, those decide the order."""
        if hasattr(model, "state_dict"):
            raise InputError(f"{source} is a {type(model).__name__}. Give its `state_dict()`.")
        if isinstance(model, Mapping):
            if self.names is not None and (odd := set(self.names) ^ set(model)):
                name = min(odd, key=str)
                fault = "has an unknown array" if name in model else "lacks the array"
                raise InputError(f"{source} {fault} {quoted(name)}.")
            model = [model[name] for name in self.names or model]
        if isinstance(model, list | tuple):
            model = [_as_numpy(value, f"{source}'s array {i}") for i, value in enumerate(model)]
        return as_model(model, source)

    def write(self, model: Model) -> Any:
        """A copy in this form. Tensors are on the CPU."""
        values = [self._value(index, array.copy()) for index, array in enumerate(model)]
        if self.names is None:
            return values
        if self.is_record:
            return as_record(self, model)
        return dict(zip(self.names, values, strict=True))

    def rounded(self, model: Model) -> Model:
        """As training sees it. Else the rounding to bfloat16 would pass for an update."""
        return [_to_bfloat16(a) if i in self.bfloat16 else a for i, a in enumerate(model)]

    def mended(self, model: Model) -> Model:
        """Noise or momentum can take BatchNorm's variance below zero, where every output is NaN."""
        variances = {i for i, name in enumerate(self.names or ()) if name.endswith("running_var")}
        return [a.clip(min=0) if i in variances else a for i, a in enumerate(model)]

    def _value(self, index: int, array: NDArray[Any]) -> Any:
        if index not in self.tensors:
            return array
        tensor = import_module("torch").from_numpy(array)
        return tensor.bfloat16() if index in self.bfloat16 else tensor


def as_record(form: Form, model: Model) -> Any:
    from flwr.app import Array, ArrayRecord

    names = form.names or map(str, range(len(model)))
    return ArrayRecord({name: Array(array) for name, array in zip(names, model, strict=True)})


def _as_numpy(value: Any, name: str) -> Any:
    if _is_instance(value, "flwr.app", "Array"):
        return value.numpy()
    if not _is_tensor(value):
        return value
    try:
        tensor = value.detach().cpu()
        return (tensor.float() if str(tensor.dtype) == "torch.bfloat16" else tensor).numpy()
    except (RuntimeError, TypeError):
        raise InputError(
            f"{name} is a tensor of {value.dtype} that NumPy cannot hold. Use dense tensors of "
            "floats, integers or booleans, not sparse, quantised or meta ones."
        ) from None


def _to_bfloat16(array: NDArray[Any]) -> NDArray[Any]:
    """To the nearest, and a tie to the even one, as PyTorch rounds."""
    bits = np.abs(array).ravel().view(np.uint32)
    nearest = np.minimum((bits + 0x7FFF + (bits >> 16 & 1)) >> 16 << 16, _LARGEST_BFLOAT16)
    return np.asarray(np.copysign(nearest.view(np.float32).reshape(array.shape), array))


def _is_tensor(value: object) -> bool:
    return _is_instance(value, "torch", "Tensor")


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
