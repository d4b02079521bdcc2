"""A training run's state between rounds, as one file.

Version 1 is JSON. In version 2, eight zero bytes and the arrays' raw numbers follow the JSON.
"""

from __future__ import annotations

import json
import math
import operator
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.errors import InputError
from privacy_marvel.federated.models import Model, as_model, check_layout, count_parameters
from privacy_marvel.federated.projection import Steps
from privacy_marvel.federated.rounds import TAG_SIZE, as_steps
from privacy_marvel.inputs import (
    decode_text,
    parse_hex,
    parse_json,
    printable,
    read_bytes,
    require,
    write_atomically,
)
from privacy_marvel.inputs.files import FilePath, atomic_file, expand

FORMAT, VERSION = "privacy-marvel-training", 2  # a small run that needs no more writes 1

_LEAST_LIMIT, _SIZE_LIMIT = 4 << 20, 8 << 30
_MOST_AS_TEXT = 50_000  # parameters
_SEPARATOR = bytes(8)


def _fresh_tag() -> bytes:
    return secrets.token_bytes(TAG_SIZE)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The tag of the next job is saved before that job is requested, so no crash can orphan it."""

    deployment: str
    requester: str
    task: str
    model: Model = field(repr=False)
    rounds: int = 0
    tag: bytes = field(default_factory=_fresh_tag)
    cohort: int = 0  # the job of its first round
    names: tuple[str, ...] | None = field(default=None, repr=False)  # of the model's arrays
    steps: Steps | None = field(default=None, repr=False)
    strategy: Any = field(default=None, repr=False)  # JSON values and arrays

    def after_round(
        self, model: Model, steps: Steps | None = None, strategy: Any = None
    ) -> Checkpoint:
        learnt = replace(self, model=model, steps=steps, strategy=strategy)
        return replace(learnt, rounds=self.rounds + 1, tag=_fresh_tag())

    def after_failure(self) -> Checkpoint:
        return replace(self, tag=_fresh_tag())

    def resumed_from(self, path: FilePath) -> Checkpoint:
        """The saved state, if it belongs to this run. The initial weights may well differ."""
        saved, source = Checkpoint.load(path), printable(path)
        for name in ("deployment", "requester", "task"):
            if getattr(saved, name) != getattr(self, name):
                raise InputError(
                    f"{source} belongs to the {name} {printable(getattr(saved, name), 100)}. "
                    "Choose another checkpoint; `read_model` takes the model out of this one."
                )
        check_layout(saved.model, self.model, source)
        if saved.names and self.names and saved.names != self.names:
            raise InputError(
                f"The arrays in {source} have other names than the model's, or another order. "
                "Choose another checkpoint; `read_model` takes the model out of this one."
            )
        return replace(saved, names=self.names)

    def save(self, path: FilePath) -> None:
        document = {
            "format": FORMAT,
            "version": VERSION,
            **vars(self),
            "tag": f"0x{self.tag.hex()}",
        }
        later = ("cohort", "names", "steps", "strategy")
        is_plain = not (self.cohort or self.names or self.strategy) and self.steps is None
        if is_plain and count_parameters(self.model) <= _MOST_AS_TEXT:
            document = {key: value for key, value in document.items() if key not in later}
            text = json.dumps({**document, "version": 1}, default=_as_text)
            write_atomically(path, text + "\n", mode=0o600)
            return
        raw = bytearray()
        document = json.loads(json.dumps(document, default=partial(_detach, raw)))
        with atomic_file(path, mode=0o600) as file:
            file.write(json.dumps({**document, "crc32": zlib.crc32(raw)}).encode() + _SEPARATOR)
            file.write(raw)

    @classmethod
    def load(cls, path: FilePath) -> Checkpoint:
        source = printable(path)
        text, _, raw = read_bytes(path, min(_size(path), _SIZE_LIMIT)).partition(_SEPARATOR)
        try:
            document = parse_json(decode_text(text, source), source)
        except InputError as error:
            raise InputError(
                f"{source} is damaged, or not a training checkpoint. {error}"
            ) from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{source} is not a training checkpoint. Choose another path.")
        if not 1 <= (version := require(document, "version", int, source)) <= VERSION:
            raise InputError(
                f"{source} is in version {version}, but this release reads versions up to "
                f"{VERSION}. Upgrade privacy-marvel."
            )
        if (rounds := require(document, "rounds", int, source)) < 0:
            raise InputError(f"{source} has a negative number of rounds. Restore it from a copy.")
        if document.get("crc32", 0) != zlib.crc32(raw):
            raise InputError(f"{source} is cut short or damaged. Restore it from a copy.")
        arrays = [_array(entry, raw, source) for entry in require(document, "model", list, source)]
        model, steps = as_model(arrays, source), _attach(document.get("steps"), raw, source)
        return cls(
            deployment=require(document, "deployment", str, source),
            requester=require(document, "requester", str, source),
            task=require(document, "task", str, source),
            model=model,
            rounds=rounds,
            tag=parse_hex(require(document, "tag", str, source), f"The tag in {source}", TAG_SIZE),
            cohort=require(document, "cohort", int, source) if version > 1 else 0,
            names=_names(document.get("names"), model, source),
            steps=None if steps is None else as_steps(steps, model, source),
            strategy=_attach(document.get("strategy"), raw, source),
        )


def read_model(checkpoint: FilePath) -> Any:
    """The NumPy arrays in a checkpoint file, as of its last finished round. It needs no chain.

    They come as a list, or as a dict if the model had names.
    """
    state = Checkpoint.load(checkpoint)
    return dict(zip(state.names, state.model, strict=True)) if state.names else state.model


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Two programs on one checkpoint would each pay for the same round."""
    from filelock import FileLock, Timeout  # late, since a trainer's process has no use for it

    lock = FileLock(f"{path}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is using {printable(path)}. Stop it, or choose another checkpoint."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write beside {printable(path)}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def _size(path: FilePath) -> int:
    """Reading reserves as much memory as its limit. A pipe has no size."""
    with suppress(OSError, ValueError):
        return 2 * expand(path).stat().st_size + _LEAST_LIMIT
    return _LEAST_LIMIT


def _as_text(array: NDArray[Any]) -> dict[str, Any]:
    return {"dtype": array.dtype.name, "shape": array.shape, "values": array.ravel().tolist()}


def _detach(raw: bytearray, array: NDArray[Any]) -> dict[str, Any]:
    entry = {"dtype": array.dtype.name, "shape": array.shape, "offset": len(raw)}
    raw += array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return entry


def _attach(value: Any, raw: bytes, source: str) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"dtype", "shape", "offset"}:
            return _array(value, raw, source)
        return {key: _attach(item, raw, source) for key, item in value.items()}
    return [_attach(item, raw, source) for item in value] if isinstance(value, list) else value


def _array(entry: Any, raw: bytes, source: str) -> NDArray[Any]:
    with suppress(KeyError, OverflowError, SyntaxError, TypeError, ValueError):
        if (dtype := np.dtype(entry["dtype"])).kind in "biuf":  # text could ask for any memory
            if "values" in entry:
                return np.array(entry["values"], dtype).reshape(entry["shape"])
            count = math.prod(map(operator.index, entry["shape"]))
            stored = np.frombuffer(raw, dtype.newbyteorder("<"), count, entry["offset"])
            return stored.astype(dtype).reshape(entry["shape"])
    raise InputError(f"The model in {source} is damaged. Restore the file from a copy.")


def _names(names: Any, model: Model, source: str) -> tuple[str, ...] | None:
    if names is None:
        return None
    if not isinstance(names, list) or [type(name) for name in names] != [str] * len(model):
        raise InputError(f"The names in {source} are damaged. Restore the file from a copy.")
    return tuple(names)
