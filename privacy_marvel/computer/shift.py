"""The operator's settings for one run of the daemon, and what all of its seats share."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.timing import BlockClock
from privacy_marvel.computer.work import Workshop
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, quoted, reject_unknown_keys
from privacy_marvel.network import Network

if TYPE_CHECKING:
    from privacy_marvel.computer.computer import Computer

MIN_POOL = 16
_DAY = 86_400.0


class Options(TypedDict, total=False):
    """The keywords of `Computer.run`. On anvil, both delays are 1 s by default."""

    workers: int  # tasks at a time; one fewer than the cores
    delay: float  # the scale of the random waits before a response, close or claim; 60 s
    pool_delay: float  # the mean wait before each claim from a pool; a day
    min_pool: int  # rewards that a pool must hold before any is claimed from it; 16
    payout: str  # where direct rewards go; the computer's own address


@dataclass(frozen=True)
class Settings:
    workers: int
    delay: float
    pool_delay: float
    min_pool: int
    payout: str

    @classmethod
    def of(cls, options: Options, address: str, *, local: bool) -> Settings:
        reject_unknown_keys(options, Options.__annotations__, "The call")
        settings = cls(
            workers=options.get("workers", max(1, (os.cpu_count() or 1) - 1)),
            delay=options.get("delay", 1 if local else 60),
            pool_delay=options.get("pool_delay", 1 if local else _DAY),
            min_pool=options.get("min_pool", MIN_POOL),
            payout=parse_address(options.get("payout", address)),
        )
        for name, least in (("workers", 1), ("delay", 0), ("pool_delay", 0), ("min_pool", 1)):
            value = getattr(settings, name)
            if not isinstance(value, int | float) or not least <= value < math.inf:
                raise InputError(f"`{name}` must be a number from {least}, not {quoted(value)}.")
        return settings


@dataclass(frozen=True)
class Shift:
    computer: Computer
    network: Network
    delivery: Delivery
    workshop: Workshop | None  # without one, every seat is declined at its last call
    clock: BlockClock
    settings: Settings
