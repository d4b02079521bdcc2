"""A result as JSON, CSV or NumPy's .npy, a piece at a time, or summed up in a line."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted, suggest
from privacy_marvel.inputs.files import atomic_file

FORMATS = ("json", "csv", "npy")

_MOST_SHOWN = 4096  # numbers, or words of four bytes: more than the chain itself takes
_AT_ONCE = 1 << 14
_GLIMPSE = 4


def plain(value: Any, returns: str) -> Any:
    """Bytes become hex, and a uint256 decimal text, which no JSON reader rounds."""
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if returns == "uint256":
        return str(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def summary(value: Any) -> str | None:
    """None for a result that is short enough to show."""
    if isinstance(value, bytes) and len(value) > 4 * _MOST_SHOWN:
        return f"{len(value):,} bytes, starting 0x{value[: 4 * _GLIMPSE].hex()}"
    if isinstance(value, np.ndarray) and value.size > _MOST_SHOWN:
        first = ", ".join(f"{number:.10g}" for number in value.flat[:_GLIMPSE])
        span = f"from {value.min():.10g} to {value.max():.10g}"
        return f"{value.size:,} numbers {span}, starting {first}"
    return None


def choose_format(name: str | None, path: Path | None) -> str:
    """By default, the file's extension decides."""
    if name is None:
        name = path.suffix.lstrip(".") if path and path.suffix else "json"
    if (chosen := name.strip().lower()) not in FORMATS:
        raise InputError(f"There is no format {quoted(name)}. {suggest(chosen, FORMATS)}")
    if chosen == "npy" and path is None:
        raise InputError("The npy format is binary; name a file with --out.")
    return chosen


def save(path: Path, value: Any, returns: str, chosen: str) -> None:
    with atomic_file(path) as file:
        file.writelines(pieces(value, returns, chosen))


def pieces(value: Any, returns: str, chosen: str) -> Iterator[bytes]:
    """As Python's own numbers, a whole result would take many times its size."""
    if chosen == "npy":
        yield from _npy(value, returns)
    elif chosen == "csv":
        yield from map(str.encode, _csv(value, returns))
    else:
        yield from map(str.encode, _json(value, returns))
        yield b"\n"


def _json(value: Any, returns: str) -> Iterator[str]:
    if isinstance(value, bytes):
        yield '"'
        yield from _hex(value)
        yield '"'
    elif isinstance(value, np.ndarray) and value.size > _AT_ONCE:
        rows = _AT_ONCE // value[0].size
        for start in range(0, len(value), rows or 1):
            yield ", " if start else "["
            if rows:
                yield json.dumps(value[start : start + rows].tolist())[1:-1]
            else:
                yield from _json(value[start], returns)
        yield "]"
    else:
        yield json.dumps(plain(value, returns))


def _csv(value: Any, returns: str) -> Iterator[str]:
    """A vector is a column. A cell is a number or hex, so no spreadsheet takes it for a formula."""
    if not isinstance(value, np.ndarray):
        yield from _hex(value) if isinstance(value, bytes) else [str(plain(value, returns))]
        yield "\r\n"
        return
    width, flat = value.shape[-1] if value.ndim > 1 else 1, value.ravel()
    for start in range(0, flat.size, _AT_ONCE):
        cells = enumerate(flat[start : start + _AT_ONCE].tolist(), start + 1)
        yield "".join(f"{cell}," if count % width else f"{cell}\r\n" for count, cell in cells)


def _hex(value: bytes) -> Iterator[str]:
    yield "0x"
    yield from (value[start : start + _AT_ONCE].hex() for start in range(0, len(value), _AT_ONCE))


def _npy(value: Any, returns: str) -> Iterator[bytes]:
    if returns == "uint256":
        value = value.to_bytes(32)
    array = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.asarray(value)
    array, header = np.asarray(array, order="C"), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    yield header.getvalue()
    flat = array.ravel()
    yield from (flat[at : at + _AT_ONCE].tobytes() for at in range(0, flat.size, _AT_ONCE))
