"""A training run's state between rounds, as a JSON file."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from privacy_marvel.errors import InputError
from privacy_marvel.federated.models import Model, as_model, check_layout
from privacy_marvel.federated.rounds import TAG_SIZE
from privacy_marvel.inputs import parse_hex, printable, read_json, require, write_atomically
from privacy_marvel.inputs.files import FilePath

FORMAT, VERSION = "privacy-marvel-training", 2  # adds the cohort; a run without one writes 1

_SIZE_LIMIT = 4 << 20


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

    def after_round(self, model: Model) -> Checkpoint:
        return replace(self, model=model, rounds=self.rounds + 1, tag=_fresh_tag())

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
        return saved

    def save(self, path: FilePath) -> None:
        arrays = [
            {"dtype": array.dtype.name, "shape": array.shape, "values": array.ravel().tolist()}
            for array in self.model
        ]
        fields = {**vars(self), "tag": f"0x{self.tag.hex()}", "model": arrays}
        document = {"format": FORMAT, "version": VERSION, **fields}
        if not self.cohort:
            document["version"] = 1
            del document["cohort"]
        write_atomically(path, json.dumps(document) + "\n", mode=0o600)

    @classmethod
    def load(cls, path: FilePath) -> Checkpoint:
        document, source = read_json(path, _SIZE_LIMIT), printable(path)
        if document.get("format") != FORMAT:
            raise InputError(f"{source} is not a training checkpoint. Choose another path.")
        if not 1 <= (version := require(document, "version", int, source)) <= VERSION:
            raise InputError(
                f"{source} is in version {version}, but this release reads versions up to "
                f"{VERSION}. Upgrade privacy-marvel."
            )
        if (rounds := require(document, "rounds", int, source)) < 0:
            raise InputError(f"{source} has a negative number of rounds. Restore it from a copy.")
        arrays = [_array(entry, source) for entry in require(document, "model", list, source)]
        return cls(
            deployment=require(document, "deployment", str, source),
            requester=require(document, "requester", str, source),
            task=require(document, "task", str, source),
            model=as_model(arrays, source),
            rounds=rounds,
            tag=parse_hex(require(document, "tag", str, source), f"The tag in {source}", TAG_SIZE),
            cohort=require(document, "cohort", int, source) if version > 1 else 0,
        )


def read_model(checkpoint: FilePath) -> Model:
    """The model in a checkpoint file, as of its last finished round. It needs no chain."""
    return Checkpoint.load(checkpoint).model


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Two programs on one checkpoint would each pay for the same round."""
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


def _array(entry: Any, source: str) -> NDArray[Any]:
    try:
        if np.dtype(entry["dtype"]).kind in "biuf":  # a text type could ask for any memory
            return np.array(entry["values"], entry["dtype"]).reshape(entry["shape"])
    except (KeyError, OverflowError, SyntaxError, TypeError, ValueError):
        pass
    raise InputError(f"The model in {source} is damaged. Restore the file from a copy.")
