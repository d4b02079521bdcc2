"""A deployment's parameters: their limits, and their form in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pydantic import StrictInt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, quoted
from privacy_marvel.inputs.settings import Amount, Settings, parse_table
from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import MAX_AMOUNT, Parameters, Windows

MAX_WINDOW = (1 << 24) - 1
_MAX_DENOMINATIONS = 16
_AMOUNTS = ("stake", "contest_bond", "min_reward")
_GAS_AMOUNTS = ("tip", "data_fee")
# What version 2 added, and the range of each.
_RANGES = {
    "earning_committee": (0, MAX_COMMITTEE),
    "max_weight": (0, 10**9),
    "grace": (1, MAX_WINDOW),
    "horizon": (1, 1 << 30),
    "rest": (1, MAX_WINDOW),
    "block_time_ms": (1, 3_600_000),
}
PICKED = (*_RANGES, "gas")
_GAS_RANGES = {
    "compute": (1, 10_000),
    "byte": (1, 10_000),
    **dict.fromkeys(("write", "slot", "account"), (1, 10**7)),
    **dict.fromkeys(("limit", "total_limit"), (10**6, (1 << 32) - 1)),
    **dict.fromkeys(_GAS_AMOUNTS, (0, (1 << 64) - 1)),
}
_GRACES_IN_HORIZON = 3  # a late reveal, a late release, and the time to slash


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
    _validate_picked(parameters)


def _validate_picked(parameters: Parameters) -> None:
    for name, limits in _RANGES.items():
        if (value := getattr(parameters, name)) is not None:
            require_between(name, value, *limits)
    if parameters.grace and parameters.horizon:
        least = _GRACES_IN_HORIZON * parameters.grace
        what = "The horizon, which must outlast three graces,"
        require_between(what, parameters.horizon, least, _RANGES["horizon"][1])
    if (gas := parameters.gas) is not None:
        for name, limits in _GAS_RANGES.items():
            require_between(f"gas.{name}", getattr(gas, name), *limits)
        require_between("gas.limit", gas.limit, _GAS_RANGES["limit"][0], gas.total_limit)


def to_table(parameters: Parameters) -> dict[str, Any]:
    """Amounts become text, since many JSON readers round large numbers."""
    table = {name: value for name, value in asdict(parameters).items() if value is not None}
    if gas := table.get("gas"):
        gas |= {name: format_amount(gas[name]) for name in _GAS_AMOUNTS}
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
    earning_committee: StrictInt | None
    max_weight: StrictInt | None
    grace: StrictInt | None
    horizon: StrictInt | None
    rest: StrictInt | None
    gas: dict[str, Any] | None
    block_time_ms: StrictInt | None


class _GasTable(Settings):
    compute: StrictInt
    byte: StrictInt
    write: StrictInt
    slot: StrictInt
    account: StrictInt
    limit: StrictInt
    total_limit: StrictInt
    tip: Amount
    data_fee: Amount


def from_table(
    table: Mapping[str, Any], source: str, picked: Mapping[str, Any] | None = None
) -> Parameters:
    """What the table leaves out is as in `picked`, or else keeps its default."""
    defaults = asdict(Parameters()) | dict(picked or {})
    given = {key: value for key, value in table.items() if value is not None or key not in PICKED}
    values = dict(parse_table(_Table, defaults | given, source))
    for bound in ("shortest", "longest"):
        values[bound] = parse_table(Windows, defaults[bound] | values[bound], source)
    if values["gas"] is not None:
        gas = (defaults["gas"] or asdict(GasCosts())) | values["gas"]
        values["gas"] = GasCosts(**dict(parse_table(_GasTable, gas, f"'gas' in {source}")))
    validate(parameters := Parameters(**values))
    return parameters


def from_file(table: Mapping[str, Any], source: str, version: int) -> Parameters:
    parameters = from_table(table, source)
    for name in PICKED:
        if (getattr(parameters, name) is None) != (version == 1):
            raise InputError(
                f"{source} has version {version}, so its parameters must "
                f"{'not ' * (version == 1)}have '{name}'. Get the file again from whoever deployed."
            )
    return parameters
