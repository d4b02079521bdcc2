"""A result as JSON, CSV or NumPy's .npy."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted, suggest

FORMATS = ("json", "csv", "npy")


def plain(value: Any, returns: str) -> Any:
    """Bytes become hex, and a uint256 decimal text, which no JSON reader rounds."""
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if returns == "uint256":
        return str(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def choose_format(name: str | None, path: Path | None) -> str:
    """By default, the file's extension decides."""
    if name is None:
        name = path.suffix.lstrip(".") if path and path.suffix else "json"
    if (chosen := name.strip().lower()) not in FORMATS:
        raise InputError(f"There is no format {quoted(name)}. {suggest(chosen, FORMATS)}")
    if chosen == "npy" and path is None:
        raise InputError("The npy format is binary; name a file with --out.")
    return chosen


def encode(value: Any, returns: str, chosen: str) -> bytes:
    if chosen == "json":
        return json.dumps(plain(value, returns)).encode() + b"\n"
    return _csv(value, returns) if chosen == "csv" else _npy(value, returns)


def _csv(value: Any, returns: str) -> bytes:
    """A vector is a column. A cell is a number or hex, so no spreadsheet takes it for a formula."""
    rows = [[plain(value, returns)]]
    if isinstance(value, np.ndarray):
        rows = value.reshape(-1, value.shape[-1] if value.ndim > 1 else 1).tolist()
    return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()


def _npy(value: Any, returns: str) -> bytes:
    if returns == "uint256":
        value = value.to_bytes(32)
    file = io.BytesIO()
    array = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.asarray(value)
    np.save(file, array, allow_pickle=False)
    return file.getvalue()
