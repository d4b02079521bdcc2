"""The operator's settings for one run of the daemon, and what all of its seats share."""

from __future__ import annotations

import os
import threading
from dataclasses import dataclass
from typing import Annotated, TypedDict

from pydantic import Field

from privacy_marvel.computer.daemon.budget import GasBudget
from privacy_marvel.computer.daemon.timing import BlockClock
from privacy_marvel.computer.daemon.turns import Turns
from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.departure import DELAY
from privacy_marvel.computer.steps import ComputerSteps
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.inputs.settings import Address, Amount, Settings, parse_table
from privacy_marvel.network import Network

Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]

_LEAST_SECONDS = 10.0  # a burst of blocks must not make the clock give up a task or a relayer


class Options(TypedDict, total=False):
    """The keywords of `Computer.run`. On anvil, both delays are 1 s by default."""

    workers: int  # tasks at a time; one fewer than the cores
    delay: float  # the scale of the random waits before a response, close or claim; 60 s
    pool_delay: float  # the mean wait before each claim from a pool; a day
    min_pool: int  # recent, unspent rewards that one must have lain among before its claim; 16
    payout: str  # where direct rewards go; the computer's own address
    gas_budget: int | str  # what its account may lose on gas in a day; a tenth of the stake


class DaemonSettings(Settings):
    workers: int = Field(max(1, (os.cpu_count() or 1) - 1), ge=1)
    delay: Seconds = DELAY
    pool_delay: Seconds = 86_400
    min_pool: int = Field(16, ge=1)
    payout: Address
    gas_budget: Amount

    @classmethod
    def of(cls, options: Options, address: str, network: Network) -> DaemonSettings:
        delays = {"delay": 1, "pool_delay": 1} if network.node.is_local else {}
        defaults = {"payout": address, "gas_budget": network.deployment.parameters.stake // 10}
        return parse_table(cls, {**defaults, **delays, **options}, "The call")


@dataclass(frozen=True)
class DaemonContext:
    computer: ComputerSteps
    network: Network
    delivery: Delivery
    task_runner: TaskRunner | None  # without one, every seat is declined at its last call
    clock: BlockClock
    budget: GasBudget
    turns: Turns
    settings: DaemonSettings
    halt: threading.Event

    def seconds_until(self, block: int) -> float:
        return max(_LEAST_SECONDS, self.clock.seconds(block - self.network.next_block))
