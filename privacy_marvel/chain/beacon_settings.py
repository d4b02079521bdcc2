"""The three sources of seeds, and what each is told at deployment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from privacy_marvel.chain.parameters import require_between
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    format_amount,
    parse_address,
    parse_amount,
    parse_hex,
    quoted,
    reject_unknown_keys,
    require,
    suggest,
)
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

    delay: int = 120

    def __post_init__(self) -> None:
        require_between("The drand delay, in seconds,", self.delay, 3, 7 * 86_400)


@dataclass(frozen=True)
class Chainlink:
    """Chainlink VRF v2.5. Each request pays `fee` wei into the beacon's own subscription."""

    name: ClassVar[str] = "chainlink"
    artifact: ClassVar[str] = "ChainlinkBeacon"

    coordinator: str
    key_hash: bytes
    fee: int
    confirmations: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "coordinator", parse_address(self.coordinator))
        if not isinstance(self.key_hash, bytes) or len(self.key_hash) != 32:
            raise InputError("Chainlink's key hash must be 32 bytes.")
        require_between("The Chainlink fee, in wei,", self.fee, 1, MAX_AMOUNT)
        require_between("Chainlink's confirmations", self.confirmations, 1, 200)


BeaconSettings = BlockHash | Drand | Chainlink


def to_table(settings: BeaconSettings) -> dict[str, Any]:
    table = {"name": settings.name, **asdict(settings)}
    if isinstance(settings, Chainlink):
        table |= {"key_hash": "0x" + settings.key_hash.hex(), "fee": format_amount(settings.fee)}
    return table


def from_table(table: Mapping[str, Any], source: str) -> BeaconSettings:
    name = require(table, "name", str, source, Drand.name).lower()
    source = f"{source}, for the {name} beacon,"
    if name == BlockHash.name:
        reject_unknown_keys(table, ["name"], source)
        return BlockHash()
    if name == Drand.name:
        reject_unknown_keys(table, ["name", "delay"], source)
        return Drand(require(table, "delay", int, source, Drand.delay))
    if name == Chainlink.name:
        needed = ["coordinator", "key_hash", "fee"]
        reject_unknown_keys(table, ["name", "confirmations", *needed], source)
        if missing := [key for key in needed if key not in table]:
            raise InputError(f"{source} lacks {', '.join(missing)}.")
        return Chainlink(
            coordinator=table["coordinator"],
            key_hash=parse_hex(table["key_hash"], "Chainlink's key hash", 32),
            fee=parse_amount(table["fee"]),
            confirmations=require(table, "confirmations", int, source, Chainlink.confirmations),
        )
    names = (Drand.name, Chainlink.name, BlockHash.name)
    raise InputError(f"There is no beacon named {quoted(name)}. {suggest(name, names)}")
