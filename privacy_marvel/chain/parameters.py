"""A deployment's parameters: their limits, and their form in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, parse_amount, quoted, reject_unknown_keys, require
from privacy_marvel.protocol.budget import MAX_COMMITTEE
from privacy_marvel.protocol.terms import MAX_AMOUNT, Parameters, Windows

_MAX_WINDOW = (1 << 24) - 1
_MAX_DENOMINATIONS = 16
_AMOUNTS = ("stake", "contest_bond", "min_reward")


def require_between(what: str, value: object, least: int, most: int) -> None:
    if type(value) is not int or not least <= value <= most:
        raise InputError(
            f"{what} must be a whole number from {least:,} to {most:,}, not {quoted(value)}."
        )


def validate(parameters: Parameters) -> None:
    """No contract can be changed later, so a slip here would cost a whole deployment."""
    for name in _AMOUNTS:
        require_between(f"{name}, in wei,", getattr(parameters, name), 1, MAX_AMOUNT)
    require_between("min_committee", parameters.min_committee, 1, MAX_COMMITTEE)
    for step, shortest in asdict(parameters.shortest).items():
        require_between(f"The shortest {step} window", shortest, 1, _MAX_WINDOW)
        longest = getattr(parameters.longest, step)
        require_between(f"The longest {step} window", longest, shortest, _MAX_WINDOW)
    denominations = parameters.denominations
    require_between("The number of denominations", len(denominations), 0, _MAX_DENOMINATIONS)
    for denomination in denominations:
        require_between("A denomination, in wei,", denomination, parameters.min_reward, MAX_AMOUNT)
        if denominations.count(denomination) > 1:
            raise InputError(f"The denomination {format_amount(denomination)} is listed twice.")


def to_table(parameters: Parameters) -> dict[str, Any]:
    """Amounts become text, since many JSON readers round large numbers."""
    table = asdict(parameters)
    table["denominations"] = [format_amount(amount) for amount in parameters.denominations]
    return table | {name: format_amount(table[name]) for name in _AMOUNTS}


def from_table(table: Mapping[str, Any], source: str) -> Parameters:
    """What the table leaves out keeps its default."""
    defaults = Parameters()
    reject_unknown_keys(table, [field.name for field in fields(Parameters)], source)
    denominations = require(table, "denominations", list, source, list(defaults.denominations))
    stake, bond, reward = (table.get(name, getattr(defaults, name)) for name in _AMOUNTS)
    parameters = Parameters(
        stake=parse_amount(stake),
        contest_bond=parse_amount(bond),
        min_reward=parse_amount(reward),
        min_committee=require(table, "min_committee", int, source, defaults.min_committee),
        denominations=tuple(map(parse_amount, denominations)),
        shortest=_windows(require(table, "shortest", dict, source, {}), defaults.shortest, source),
        longest=_windows(require(table, "longest", dict, source, {}), defaults.longest, source),
    )
    validate(parameters)
    return parameters


def _windows(table: Mapping[str, Any], defaults: Windows, source: str) -> Windows:
    reject_unknown_keys(table, asdict(defaults), source)
    return replace(defaults, **{step: require(table, step, int, source) for step in table})
