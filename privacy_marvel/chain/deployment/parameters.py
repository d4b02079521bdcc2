"""A deployment's parameters: their limits, and their form in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pydantic import StrictInt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, quoted
from privacy_marvel.inputs.settings import Amount, Settings, parse_table
from privacy_marvel.protocol.budget import MAX_COMMITTEE
from privacy_marvel.protocol.terms import MAX_AMOUNT, Parameters, Windows

MAX_WINDOW = (1 << 24) - 1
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
        require_between(f"The shortest {step} window", shortest, 1, MAX_WINDOW)
        longest = getattr(parameters.longest, step)
        require_between(f"The longest {step} window", longest, shortest, MAX_WINDOW)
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


class _Table(Settings):
    stake: Amount
    contest_bond: Amount
    min_committee: StrictInt
    min_reward: Amount
    denominations: tuple[Amount, ...]
    shortest: dict[str, StrictInt]
    longest: dict[str, StrictInt]


def from_table(
    table: Mapping[str, Any], source: str, picked: Mapping[str, Any] | None = None
) -> Parameters:
    """What the table leaves out is as in `picked`, or else keeps its default."""
    defaults = asdict(Parameters()) | dict(picked or {})
    values = dict(parse_table(_Table, defaults | dict(table), source))
    for bound in ("shortest", "longest"):
        values[bound] = parse_table(Windows, defaults[bound] | values[bound], source)
    validate(parameters := Parameters(**values))
    return parameters
