"""A task from words on a command line, and a job's key from a file."""

from __future__ import annotations

import difflib
import io
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    parse_hex,
    parse_json,
    printable,
    quoted,
    read_bytes,
    read_text,
    reject_unknown_keys,
    write_atomically,
)
from privacy_marvel.inputs.data import read_data
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.tasks import Task, read_task

_GROUPED_DIGITS = re.compile(r"-?[0-9]+(_[0-9]+)+")
_NUMBER_LIKE = re.compile(r"[-+]?[0-9.,_]*[0-9][0-9.,_]*")


def task_from_words(
    what: str,
    words: Sequence[str] = (),
    returns: str | None = None,
    time_limit: float | None = None,
    *,
    files: Sequence[str] = (),
    private_arguments: bool = False,
) -> Task:
    """`what` is a task file, a module or a task's name. `words` are like below=1000 or
    table=@rows.npy, and `files` like table=rows.npy."""
    path, pairs, exact = Path(what), parse_pairs(words), parse_pairs(files)
    for name in pairs.keys() & exact.keys():
        raise InputError(f"{quoted(name)} is given twice.")
    if path.suffix.lower() in (".toml", ".json"):
        if pairs or exact or returns:
            raise InputError(f"Put the arguments and the result type in {printable(what)}.")
        if time_limit is not None:
            raise InputError(f"Put the time limit in {printable(what)}, as time_limit.")
        return _made_private(read_task(path)) if private_arguments else read_task(path)
    options: dict[str, Any] = {"returns": returns or int, "time_limit": time_limit}
    options["private_arguments"] = private_arguments
    is_module = path.suffix.lower() in (".wasm", ".wat")
    read = {name: read_argument(file, not is_module, exact=True) for name, file in exact.items()}
    for name, text in list(pairs.items()):
        if text.startswith("@@"):
            pairs[name] = text[1:]
        elif text.startswith("@"):
            read[name] = read_argument(pairs.pop(name)[1:], not is_module)
    if is_module:
        return _module_task(path, pairs, read, options)
    return Task(what, {name: parse_value(name, pairs[name]) for name in pairs} | read, **options)


def read_argument(path: str, as_array: bool, *, exact: bool = False, quiet: bool = False) -> Any:
    """A file's bytes or, `as_array`, the array in a .npy file."""
    data = read_bytes(path, MAX_INPUT) if exact else read_data(path, MAX_INPUT, quiet=quiet)
    if not (as_array and path.lower().endswith(".npy")):
        return data
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError, OverflowError):
        raise InputError(
            f"{printable(path)} is cut short, or is no array of numbers. Save it with numpy.save."
        ) from None


def write_key(path: Path, key: int) -> None:
    write_atomically(path, f"0x{key:064x}\n", mode=0o600, overwrite=False)


def read_key(path: Path) -> int:
    return int.from_bytes(parse_hex(read_text(path, 1024), f"The key in {printable(path)}", 32))


def _made_private(task: Task) -> Task:
    if task.private_arguments:
        return task
    stated: dict[str, Any] = {"returns": task.returns, "time_limit": task.time_limit}
    return Task(task.name, task.arguments, **stated, private_arguments=True)


def _module_task(
    path: Path, pairs: dict[str, str], files: dict[str, bytes], options: dict[str, Any]
) -> Task:
    reject_unknown_keys(pairs, ("input", "args", "fuel"), "The command")
    data = files.pop("input", pairs.get("input", "").encode(errors="surrogateescape"))
    for name in files:
        if not data and difflib.get_close_matches(name.lower(), ["input"], cutoff=0.8):
            raise InputError(f"The command has the key {quoted(name)}. Did you mean 'input'?")
    try:
        args = shlex.split(pairs.get("args", ""))
    except ValueError:
        raise InputError("The program's args have a quote that is not closed.") from None
    fuel = parse_value("fuel", pairs["fuel"]) if "fuel" in pairs else None
    if isinstance(fuel, float) and fuel.is_integer():  # as in 1e11
        fuel = int(fuel)
    return Task.wasm(path, data, fuel=fuel, files=files, args=args, **options)


def parse_pairs(words: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"Write {quoted(word)} as NAME=VALUE, with no spaces around the =.")
        if name.strip() in pairs:
            raise InputError(f"{quoted(name)} is given twice.")
        pairs[name.strip()] = text
    return pairs


def parse_value(name: str, text: str) -> Any:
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
