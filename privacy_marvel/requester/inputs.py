"""What a requester asks for, from files and from words on a command line."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any, cast

import numpy as np
from pydantic import Field, StrictBool, StrictInt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    parse_amount,
    parse_hex,
    parse_json,
    printable,
    quoted,
    read_bytes,
    read_document,
    read_text,
    reject_unknown_keys,
    require,
    write_atomically,
)
from privacy_marvel.inputs.settings import Address, Amount, Settings, parse_table
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.requester.offers import Offer
from privacy_marvel.tasks import Task, read_task
from privacy_marvel.tasks.description import DEFAULT_FUEL

_AMOUNTS = ("reward", "max_store_price")
_GROUPED_DIGITS = re.compile(r"-?[0-9]+(_[0-9]+)+")
_NUMBER_LIKE = re.compile(r"[-+]?[0-9.,_]*[0-9][0-9.,_]*")


class _JobFile(Settings):
    """Only the keys that a file sets are used."""

    committee: StrictInt = 0
    rewarded: StrictInt = 0
    reward: Amount = 0
    target: str = ""
    byzantine: StrictInt = 0
    public: StrictBool = False
    pooled: StrictBool = False
    rounds: StrictInt = 0
    windows: dict[str, StrictInt] = Field(default_factory=dict)
    unrated: StrictInt = 0
    large: StrictBool = False
    store: Address = ""
    max_store_price: Amount = 0
    private_arguments: StrictBool = False
    strike: StrictBool = True


class JobOptions(Offer, total=False):
    """An offer, and what a job file may say of the task and of the reveal."""

    private_arguments: bool
    strike: bool


def task_from_words(
    what: str,
    words: Sequence[str] = (),
    returns: str | None = None,
    time_limit: float | None = None,
    *,
    files: Sequence[str] = (),
    private_arguments: bool = False,
) -> Task:
    """`what` is a task file, a module or a task's name. `words` are like below=1000, and `files`
    like table=rows.npy."""
    path, pairs, paths = Path(what), _pairs(words), _pairs(files)
    for name in pairs.keys() & paths.keys():
        raise InputError(f"{quoted(name)} is given twice.")
    if path.suffix.lower() in (".toml", ".json"):
        if pairs or paths or returns:
            raise InputError(f"Put the arguments and the result type in {printable(what)}.")
        if time_limit is not None:
            raise InputError(f"Put the time limit in {printable(what)}, as time_limit.")
        return _made_private(read_task(path)) if private_arguments else read_task(path)
    options: dict[str, Any] = {"returns": returns or int, "time_limit": time_limit}
    options["private_arguments"] = private_arguments
    if path.suffix.lower() not in (".wasm", ".wat"):
        arguments = {name: _value(name, text) for name, text in pairs.items()}
        arguments |= {name: _read_argument(file) for name, file in paths.items()}
        return Task(what, arguments, **options)
    reject_unknown_keys(paths, ("input",), "A module's files")
    reject_unknown_keys(pairs, ("input", "fuel"), "The command")
    fuel = _value("fuel", pairs["fuel"]) if "fuel" in pairs else DEFAULT_FUEL
    data = pairs.get("input", "").encode(errors="surrogateescape")
    if paths:
        data = read_bytes(paths["input"], MAX_INPUT)
    return Task.wasm(path, data, fuel=fuel, **options)


def offer_from(path: Path | None, windows: Sequence[str] = (), **overrides: Any) -> JobOptions:
    """A job file's terms, under the overrides that are not None. `windows` are like claim=600."""
    offer = _read_offer(path) if path else {}
    offer |= {key: value for key, value in overrides.items() if value is not None}
    if "target" in offer:
        offer["target"] = offer["target"].lower()
    offer |= {key: parse_amount(offer[key]) for key in _AMOUNTS if key in offer}
    lengths = {step: _value(step, text) for step, text in _pairs(windows).items()}
    return cast("JobOptions", offer | {"windows": offer.get("windows", {}) | lengths})


def write_key(path: Path, key: int) -> None:
    write_atomically(path, f"0x{key:064x}\n", mode=0o600, overwrite=False)


def read_key(path: Path) -> int:
    return int.from_bytes(parse_hex(read_text(path, 1024), f"The key in {printable(path)}", 32))


def _read_offer(path: Path) -> dict[str, Any]:
    table, source = read_document(path), printable(path)
    if not table:  # a file that failed to save must not buy a job on the default terms
        raise InputError(f"{source} holds no terms. Fill it in, or leave it out.")
    for key in _AMOUNTS:  # as text only: a bare 1 is more likely meant as ether than as wei
        require(table, key, str, source, "")
    return parse_table(_JobFile, table, source).model_dump(exclude_unset=True)


def _made_private(task: Task) -> Task:
    if task.private_arguments:
        return task
    stated: dict[str, Any] = {"returns": task.returns, "time_limit": task.time_limit}
    return Task(task.name, task.arguments, **stated, private_arguments=True)


def _read_argument(path: str) -> Any:
    """An array from a .npy file, and any other file's bytes."""
    data = read_bytes(path, MAX_INPUT)
    if not path.lower().endswith(".npy"):
        return data
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError, OverflowError):
        raise InputError(
            f"{printable(path)} is cut short, or is no array of numbers. Save it with numpy.save."
        ) from None


def _pairs(words: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"Write {quoted(word)} as NAME=VALUE, with no spaces around the =.")
        if name.strip() in pairs:
            raise InputError(f"{quoted(name)} is given twice.")
        pairs[name.strip()] = text
    return pairs


def _value(name: str, text: str) -> Any:
    """JSON, or else text. What looks like a mistyped number or list is not taken for text."""
    bare = text.strip()
    try:
        return parse_json(bare.replace("_", "") if _GROUPED_DIGITS.fullmatch(bare) else bare)
    except InputError:
        if bare.startswith(("[", "{", '"')) or _NUMBER_LIKE.fullmatch(bare):
            raise InputError(
                f"The value {quoted(text)} of {quoted(name)} is not JSON. Write a number like "
                "1000 or 0.5, a list like [1,2], and such text inside double quotes."
            ) from None
        return text
