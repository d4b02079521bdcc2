"""Job files, which hold an offer in TOML or JSON."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from pydantic import Field, StrictBool, StrictInt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    format_amount,
    parse_amount,
    printable,
    read_document,
    require,
    write_atomically,
)
from privacy_marvel.inputs.settings import Address, Amount, Settings, parse_table
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester.inputs import parse_pairs, parse_value
from privacy_marvel.requester.offers import Offer

_AMOUNTS = ("reward", "max_store_price")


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


def offer_from(path: Path | None, windows: Sequence[str] = (), **overrides: Any) -> JobOptions:
    """A job file's terms, under the overrides that are not None. `windows` are like claim=600."""
    offer = _read_offer(path) if path else {}
    offer |= {key: value for key, value in overrides.items() if value is not None}
    if "target" in offer:
        offer["target"] = offer["target"].lower()
    offer |= {key: parse_amount(offer[key]) for key in _AMOUNTS if key in offer}
    lengths = {step: parse_value(step, text) for step, text in parse_pairs(windows).items()}
    return cast("JobOptions", offer | {"windows": offer.get("windows", {}) | lengths})


def write_offer(path: Path, terms: Terms) -> None:
    """Fees and the escrow are left out, since they follow the price of gas at the request."""
    if (suffix := path.suffix.lower()) not in (".toml", ".json"):
        raise InputError(f"A job file ends in .toml or .json, which {printable(path)} does not.")
    offer = {name: getattr(terms, name) for name in ("committee", "rewarded", "target")}
    offer |= {"reward": format_amount(terms.reward), "public": terms.public, "pooled": terms.pooled}
    lines = "".join(f"{name} = {json.dumps(value)}\n" for name, value in offer.items())
    write_atomically(path, lines if suffix == ".toml" else json.dumps(offer, indent=2) + "\n")


def _read_offer(path: Path) -> dict[str, Any]:
    table, source = read_document(path), printable(path)
    if not table:  # a file that failed to save must not buy a job on the default terms
        raise InputError(f"{source} holds no terms. Fill it in, or leave it out.")
    for key in _AMOUNTS:  # as text only: a bare 1 is more likely meant as ether than as wei
        require(table, key, str, source, "")
    return parse_table(_JobFile, table, source).model_dump(exclude_unset=True)
