"""A task's arguments as JSON, with bytes and arrays carried raw behind it.

In the JSON, `{"$bytes": size}` and `{"$array": [dtype, shape]}` each stand for the next
stretch of the attachment. No stretch is used twice, so decoding cannot inflate its input.
"""

import io
import math
from collections.abc import Mapping
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.protocol.terms import MAX_INPUT

_DEPTH_LIMIT = 16
_DIMENSION_LIMIT = 8
_ELEMENT_LIMIT = MAX_INPUT
_DTYPES = (
    *("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"),
    *("float16", "float32", "float64"),
)
_TAGS = ("$bytes", "$array")


def detach(value: Any, attachment: bytearray, depth: int = 0) -> Any:
    """The JSON form of a value. Its bytes and arrays are appended to `attachment`."""
    _check_depth(depth)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError("A task's arguments hold a number that is not finite.")
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, bytes | bytearray):
        check_size(len(attachment) + len(value))
        attachment += value
        return {"$bytes": len(value)}
    if isinstance(value, list | tuple):
        return [detach(item, attachment, depth + 1) for item in value]
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str) or key in _TAGS:
                raise InputError(f"A task's arguments cannot have the key {quoted(key)}.")
        return {key: detach(item, attachment, depth + 1) for key, item in value.items()}
    return _detach_array(value, attachment)


def attach(value: Any, attachment: io.BytesIO, depth: int = 0) -> Any:
    """The inverse of `detach`, for JSON that anybody may have written."""
    _check_depth(depth)
    match value:
        case {"$bytes": int(size)} if len(value) == 1:
            return _take(attachment, size)
        case {"$array": [str(dtype), list(shape)]} if len(value) == 1:
            return _attach_array(dtype, shape, attachment)
        case dict():
            if any(tag in value for tag in _TAGS):
                raise InputError("The task describes its bytes or arrays wrongly.")
            return {key: attach(item, attachment, depth + 1) for key, item in value.items()}
        case list():
            return [attach(item, attachment, depth + 1) for item in value]
    return value


def check_size(size: int) -> None:
    if size > MAX_INPUT:
        raise InputError(
            f"The task takes at least {size:,} bytes, over the limit of {MAX_INPUT:,}. "
            "Its arguments may hold 256 MiB."
        )


def _detach_array(value: Any, attachment: bytearray) -> Any:
    import numpy as np  # late, since a task's process often has no other use for it

    if not isinstance(value, np.ndarray | np.generic):
        raise InputError(
            f"A task's arguments cannot hold a {type(value).__name__}. "
            "Use JSON values, bytes and NumPy arrays."
        )
    _check_array(value.dtype.name, list(value.shape))
    if isinstance(value, np.generic):
        return detach(value.item(), attachment)
    check_size(len(attachment) + value.nbytes)
    attachment += value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
    return {"$array": [value.dtype.name, list(value.shape)]}


def _attach_array(name: str, shape: list[Any], attachment: io.BytesIO) -> Any:
    import numpy as np

    _check_array(name, shape)
    # Booleans are read as bytes, so that a stray 2 becomes a proper True.
    stored = np.dtype("uint8" if name == "bool" else name).newbyteorder("<")
    data = _take(attachment, stored.itemsize * math.prod(shape))
    return np.frombuffer(data, stored).astype(name).reshape(shape)


def _check_array(dtype: str, shape: list[Any]) -> None:
    if dtype not in _DTYPES:
        raise InputError(f"A task's arrays hold booleans, integers or floats, not {quoted(dtype)}.")
    if (
        len(shape) > _DIMENSION_LIMIT
        or not all(type(size) is int and size >= 0 for size in shape)
        or math.prod(size or 1 for size in shape) > _ELEMENT_LIMIT
    ):
        raise InputError(
            f"An array in a task has at most {_DIMENSION_LIMIT} dimensions and "
            f"{_ELEMENT_LIMIT:,} elements."
        )


def _take(attachment: io.BytesIO, size: int) -> bytes:
    data = attachment.read(size) if 0 <= size <= MAX_INPUT else b""
    if len(data) != size:
        raise InputError("The task is cut short: it lacks bytes that its arguments refer to.")
    return data


def _check_depth(depth: int) -> None:
    if depth > _DEPTH_LIMIT:
        raise InputError(f"A task's arguments are nested deeper than {_DEPTH_LIMIT} levels.")
