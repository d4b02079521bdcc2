"""When a batch has waited long enough. These times live in memory only."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from marvel_relayer.config import Config


@dataclass
class _Wait:
    began: float
    last_grew: float
    size: int


class Schedule:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._waits: dict[str, _Wait] = {}

    def observe(self, sizes: Mapping[str, int], now: float) -> None:
        """`sizes` counts the queued messages of every batch that has any."""
        self._waits = {name: self._waits.get(name) or _Wait(now, now, 0) for name in sizes}
        for name, wait in self._waits.items():
            if sizes[name] > wait.size:
                wait.last_grew = now
            wait.size = sizes[name]

    def forget(self, name: str) -> None:
        del self._waits[name]

    def is_due(self, name: str, now: float, expected: int | None, blocks_left: int | None) -> bool:
        """`expected` is the most messages that the batch can still come to hold."""
        wait, config = self._waits[name], self._config
        return (
            wait.size >= config.batch_size
            or (expected is not None and wait.size >= expected)
            or (blocks_left is not None and blocks_left <= config.deadline_margin)
            or now - wait.last_grew >= config.quiet
            or now - wait.began >= config.hold
        )
