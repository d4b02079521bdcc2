"""The three sources of seeds, and what each is told at deployment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, get_args

from pydantic import StrictInt

from privacy_marvel.chain.deployment.parameters import require_between
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, quoted, require, suggest
from privacy_marvel.inputs.settings import Address, Amount, Bytes32, parse_table
from privacy_marvel.protocol.rules import MAX_GAS, VERSION
from privacy_marvel.protocol.terms import MAX_AMOUNT


@dataclass(frozen=True)
class BlockHash:
    """The hash of the block after the request. Its builder can bias it."""

    name: ClassVar[str] = "blockhash"
    artifact: ClassVar[str] = "BlockHashBeacon"
    lifetime: ClassVar[int] = 256


@dataclass(frozen=True)
class Drand:
    """The first round of drand's evmnet that is due `delay` seconds after the request's block."""

    name: ClassVar[str] = "drand"
    artifact: ClassVar[str] = "DrandBeacon"

    delay: StrictInt = 120

    def __post_init__(self) -> None:
        require_between("The drand delay, in seconds,", self.delay, 3, 7 * 86_400)


@dataclass(frozen=True)
class Chainlink:
    """Chainlink VRF v2.5. Each request pays `fee` wei into the beacon's own subscription."""

    name: ClassVar[str] = "chainlink"
    artifact: ClassVar[str] = "ChainlinkBeacon"

    coordinator: Address
    key_hash: Bytes32
    fee: Amount
    confirmations: StrictInt = 3
    callback_gas: StrictInt = 300_000  # enough at Glamsterdam's prices; unused gas is not billed

    def __post_init__(self) -> None:
        require_between("The Chainlink fee, in wei,", self.fee, 1, MAX_AMOUNT)
        require_between("Chainlink's confirmations", self.confirmations, 1, 200)
        require_between("Chainlink's callback_gas", self.callback_gas, 1, MAX_GAS)


BeaconSettings = BlockHash | Drand | Chainlink


def to_table(settings: BeaconSettings, version: int = VERSION) -> dict[str, Any]:
    table = {"name": settings.name, **asdict(settings)}
    if isinstance(settings, Chainlink):
        table |= {"key_hash": "0x" + settings.key_hash.hex(), "fee": format_amount(settings.fee)}
        if version == 1:  # whose callback has a fixed 100,000 gas
            del table["callback_gas"]
    return table


def from_table(table: Mapping[str, Any], source: str) -> BeaconSettings:
    kinds: dict[str, type[BeaconSettings]] = {kind.name: kind for kind in get_args(BeaconSettings)}
    name = require(table, "name", str, source, Drand.name).lower()
    if name not in kinds:
        raise InputError(f"There is no beacon named {quoted(name)}. {suggest(name, kinds)}")
    rest = {key: value for key, value in table.items() if key != "name"}
    return parse_table(kinds[name], rest, f"{source}, for the {name} beacon,")
