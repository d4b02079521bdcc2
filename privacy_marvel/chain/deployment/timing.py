"""What is picked for a chain at deployment: windows and other waits, limits and gas costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from privacy_marvel.chain.deployment import beacons, parameters
from privacy_marvel.chain.deployment.beacons import BeaconSettings, BlockHash, Drand
from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.protocol.reputation import LIVE_EARNING_COMMITTEE, LIVE_MAX_WEIGHT
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import Parameters

Table = Mapping[str, Any]

USUAL_BLOCK_TIME = 12.0  # the one that the defaults suit
_SAMPLE = 1000  # blocks
_DEFAULTS = Parameters()
_OSAKA = GasCosts()
_MOST_TIP = 2 * 10**9  # that a node's word can put into the allowance
# In blocks of twelve seconds. The grace outlasts the twelve hours of an OP Stack chain's backfill.
_LIVE_WAITS = {"grace": 7200, "horizon": 28_800, "rest": 600}
_LOCAL = {"earning_committee": 0, "max_weight": 0, "grace": 20, "horizon": 5000, "rest": 50}


def measure_block_time(node: Node) -> float | None:
    """Seconds, to two digits. None on a local chain, and on one that is too young."""
    if node.is_local:
        return None
    last = node.block()
    first = node.block(min(last.number, max(1, last.number - _SAMPLE)))
    blocks, seconds = last.number - first.number, last.timestamp - first.timestamp
    return float(f"{seconds / blocks:.2g}") if seconds > 0 and blocks > 0 else None


def measure_gas_costs(node: Node) -> GasCosts:
    """The chain's prices now. A local chain mines whatever the tip, so it gets no allowance."""
    profile = profile_of(node)
    tip = 0 if node.is_local else max(profile.least_tip, min(node.tip(), _MOST_TIP))
    costs = replace(profile.gas.costs, tip=tip)
    total_limit = min(costs.total_limit, node.block().gas_limit)
    costs = replace(costs, limit=min(costs.limit, total_limit), total_limit=total_limit)
    if fee := profile.data_fee:
        per_byte = fee.per_byte + -(-fee.per_transaction // 128)  # no transaction is shorter
        costs = replace(costs, tip=tip + fee.per_gas, data_fee=per_byte)
    return costs


def least_draw_window(beacon: Drand, block_time: float) -> int:
    """A job that expires after its round is due is fined, so the round must come in good time."""
    return math.ceil(2 * beacon.delay / block_time)


@dataclass(frozen=True)
class Choices:
    """What the deployer chose. A table is as in a config file, and may leave things out."""

    parameters: Parameters | Table
    beacon: BeaconSettings | Table
    source: str = "The deployment"

    def for_block_time(
        self, seconds: float | None, *, local: bool = False, gas: GasCosts = _OSAKA
    ) -> tuple[Parameters, BeaconSettings]:
        """Windows last as long as the defaults do on Ethereum, and never have fewer blocks."""
        scale = (seconds or USUAL_BLOCK_TIME) / USUAL_BLOCK_TIME
        beacon = self._beacon(math.ceil(Drand().delay * max(1, scale)))
        shortest, longest = (
            {
                step: min(parameters.MAX_WINDOW, math.ceil(round(blocks / min(1, scale), 6)))
                for step, blocks in asdict(windows).items()
            }
            for windows in (_DEFAULTS.shortest, _DEFAULTS.longest)
        )
        if isinstance(beacon, BlockHash):
            longest["draw"] = _DEFAULTS.longest.draw
        elif isinstance(beacon, Drand) and seconds:
            shortest["draw"] = max(shortest["draw"], least_draw_window(beacon, seconds))
            longest["draw"] = max(longest["draw"], shortest["draw"])
        # What is picked gives way to what was chosen.
        for step, least in asdict(_DEFAULTS.shortest).items():
            most = self._window("longest", step) or longest[step]
            shortest[step] = max(least, min(shortest[step], most))
            longest[step] = max(longest[step], self._window("shortest", step))
        picked: dict[str, Any] = {"shortest": shortest, "longest": longest, "gas": asdict(gas)}
        picked |= {"block_time_ms": min(3_600_000, math.ceil(1000 * (seconds or USUAL_BLOCK_TIME)))}
        return self._parameters(picked | self._safeguards(scale, local=local)), beacon

    def like(self, made: Deployment) -> tuple[Parameters, BeaconSettings]:
        """With the windows and the delay that were picked for a finished deployment."""
        drand = made.beacon_settings if isinstance(made.beacon_settings, Drand) else Drand()
        names = ("shortest", "longest", *parameters.PICKED)
        picked = {name: value for name, value in asdict(made.parameters).items() if name in names}
        return self._parameters(picked), self._beacon(drand.delay)

    def _safeguards(self, scale: float, *, local: bool) -> dict[str, int]:
        picked = _LOCAL.copy()
        if not local:
            scale = max(scale, _LIVE_WAITS["grace"] / parameters.MAX_WINDOW)
            picked = {name: math.ceil(round(n / scale, 6)) for name, n in _LIVE_WAITS.items()}
            picked |= {"earning_committee": LIVE_EARNING_COMMITTEE, "max_weight": LIVE_MAX_WEIGHT}
        chosen = self.parameters
        grace = chosen.grace if isinstance(chosen, Parameters) else chosen.get("grace")
        if isinstance(grace, int):
            picked["horizon"] = max(picked["horizon"], 4 * grace)
        return picked

    def _window(self, bound: str, step: str) -> int:
        """Zero if it was left out. One that is no number is refused when the table is parsed."""
        windows = None if isinstance(self.parameters, Parameters) else self.parameters.get(bound)
        blocks = windows.get(step) if isinstance(windows, Mapping) else None
        return blocks if isinstance(blocks, int) else 0

    def _parameters(self, picked: Table) -> Parameters:
        chosen = self.parameters
        if isinstance(chosen, Parameters):
            parameters.validate(chosen)
            chosen = parameters.to_table(chosen)
        return parameters.from_table(chosen, self.source, picked)

    def _beacon(self, delay: int) -> BeaconSettings:
        if not isinstance(self.beacon, Mapping):
            return self.beacon
        beacon = beacons.from_table(self.beacon, self.source)
        return Drand(delay) if isinstance(beacon, Drand) and "delay" not in self.beacon else beacon


def describe(deployment: Deployment, block_time: float | None) -> dict[str, str]:
    """The windows and the delay in minutes, by name."""
    seconds = block_time or USUAL_BLOCK_TIME
    lines = {"block time": f"{seconds:g} s, {'measured' if block_time else 'assumed'}"}
    for step, least in asdict(deployment.parameters.shortest).items():
        most = getattr(deployment.parameters.longest, step)
        span = f"{_minutes(least * seconds)} to {_minutes(most * seconds)} minutes"
        lines[f"{step} window"] = f"{span} ({least:,} to {most:,} blocks)"
    for name in _LIVE_WAITS:
        if blocks := getattr(deployment.parameters, name):
            lines[name] = f"{_minutes(blocks * seconds)} minutes ({blocks:,} blocks)"
    if isinstance(deployment.beacon_settings, Drand):
        lines["drand delay"] = f"{_minutes(deployment.beacon_settings.delay)} minutes"
    return lines


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:,.0f}" if seconds >= 600 else f"{seconds / 60:.2g}"
