"""Windows and the drand delay that suit a chain's block time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from privacy_marvel.chain.deployment import beacons, parameters
from privacy_marvel.chain.deployment.beacons import BeaconSettings, BlockHash, Drand
from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.node import Node
from privacy_marvel.protocol.terms import Parameters

Table = Mapping[str, Any]

USUAL_BLOCK_TIME = 12.0  # the one that the defaults suit
_SAMPLE = 1000  # blocks
_DEFAULTS = Parameters()


def measure_block_time(node: Node) -> float | None:
    """Seconds, to two digits. None on a local chain, and on one that is too young."""
    if node.is_local:
        return None
    last = node.block()
    first = node.block(min(last.number, max(1, last.number - _SAMPLE)))
    blocks, seconds = last.number - first.number, last.timestamp - first.timestamp
    return float(f"{seconds / blocks:.2g}") if seconds > 0 and blocks > 0 else None


def least_draw_window(beacon: Drand, block_time: float) -> int:
    """A job that expires after its round is due is fined, so the round must come in good time."""
    return math.ceil(2 * beacon.delay / block_time)


@dataclass(frozen=True)
class Choices:
    """What the deployer chose. A table is as in a config file, and may leave things out."""

    parameters: Parameters | Table
    beacon: BeaconSettings | Table
    source: str = "The deployment"

    def for_block_time(self, seconds: float | None) -> tuple[Parameters, BeaconSettings]:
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
        return self._parameters(shortest, longest), beacon

    def like(self, made: Deployment) -> tuple[Parameters, BeaconSettings]:
        """With the windows and the delay that were picked for a finished deployment."""
        drand = made.beacon_settings if isinstance(made.beacon_settings, Drand) else Drand()
        shortest, longest = asdict(made.parameters.shortest), asdict(made.parameters.longest)
        return self._parameters(shortest, longest), self._beacon(drand.delay)

    def _window(self, bound: str, step: str) -> int:
        """Zero if it was left out. One that is no number is refused when the table is parsed."""
        windows = None if isinstance(self.parameters, Parameters) else self.parameters.get(bound)
        blocks = windows.get(step) if isinstance(windows, Mapping) else None
        return blocks if isinstance(blocks, int) else 0

    def _parameters(self, shortest: Table, longest: Table) -> Parameters:
        if isinstance(self.parameters, Parameters):
            parameters.validate(self.parameters)
            return self.parameters
        picked = {"shortest": shortest, "longest": longest}
        return parameters.from_table(self.parameters, self.source, picked)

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
    if isinstance(deployment.beacon_settings, Drand):
        lines["drand delay"] = f"{_minutes(deployment.beacon_settings.delay)} minutes"
    return lines


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:,.0f}" if seconds >= 600 else f"{seconds / 60:.2g}"
