"""What a requester asks for, from files and from words on a command line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from pydantic import Field, StrictBool, StrictInt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    parse_amount,
    parse_hex,
    parse_json,
    printable,
    quoted,
    read_document,
    read_text,
    reject_unknown_keys,
    require,
    write_atomically,
)
from privacy_marvel.inputs.settings import Amount, Settings, parse_table
from privacy_marvel.requester.offers import Offer
from privacy_marvel.tasks import Task, read_task
from privacy_marvel.tasks.description import DEFAULT_FUEL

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


def task_from_words(
    what: str,
    words: Sequence[str] = (),
    returns: str | None = None,
    time_limit: float | None = None,
) -> Task:
    """`what` is a task file, a module or a task's name; `words` are like below=1000."""
    path, pairs = Path(what), _pairs(words)
    if path.suffix.lower() in (".toml", ".json"):
        if pairs or returns:
            raise InputError(f"Put the arguments and the result type in {printable(what)}.")
        if time_limit is not None:
            raise InputError(f"Put the time limit in {printable(what)}, as time_limit.")
        return read_task(path)
    if path.suffix.lower() not in (".wasm", ".wat"):
        arguments = {name: _value(name, text) for name, text in pairs.items()}
        return Task(what, arguments, returns=returns or int, time_limit=time_limit)
    reject_unknown_keys(pairs, ("input", "fuel"), "The command")
    fuel = _value("fuel", pairs["fuel"]) if "fuel" in pairs else DEFAULT_FUEL
    data = pairs.get("input", "").encode(errors="surrogateescape")
    return Task.wasm(path, data, returns=returns or int, fuel=fuel, time_limit=time_limit)


def offer_from(path: Path | None, windows: Sequence[str] = (), **overrides: Any) -> Offer:
    """A job file's terms, under the overrides that are not None. `windows` are like claim=600."""
    offer = _read_offer(path) if path else {}
    offer |= {key: value for key, value in overrides.items() if value is not None}
    if "target" in offer:
        offer["target"] = offer["target"].lower()
    if "reward" in offer:
        offer["reward"] = parse_amount(offer["reward"])
    lengths = {step: _value(step, text) for step, text in _pairs(windows).items()}
    return cast("Offer", offer | {"windows": offer.get("windows", {}) | lengths})


def write_key(path: Path, key: int) -> None:
    write_atomically(path, f"0x{key:064x}\n", mode=0o600, overwrite=False)


def read_key(path: Path) -> int:
    return int.from_bytes(parse_hex(read_text(path, 1024), f"The key in {printable(path)}", 32))


def _read_offer(path: Path) -> dict[str, Any]:
    table, source = read_document(path), printable(path)
    if not table:  # a file that failed to save must not buy a job on the default terms
        raise InputError(f"{source} holds no terms. Fill it in, or leave it out.")
    if "reward" in table:  # as text only: a bare 1 is more likely meant as ether than as wei
        require(table, "reward", str, source)
    return parse_table(_JobFile, table, source).model_dump(exclude_unset=True)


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
