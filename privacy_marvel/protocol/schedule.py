"""When a job's responses leave. Every seat works out the same times, from the job alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

_TASK_SHARE = 3  # a task may take a third of the respond window
_SLACK_SHARE = 16
_LIVE_RATE, _LOCAL_RATE = 128 << 10, 16 << 20  # bytes a second; the first is one that Tor keeps up


def transfer_seconds(size: int, *, local: bool) -> float:
    """The time that every seat is given to move a file to or from a store."""
    return size / (_LOCAL_RATE if local else _LIVE_RATE)


def sketch_seconds(size: int) -> float:
    """The time that every seat is given to fetch and sketch an upload of this many bytes."""
    return 10 + transfer_seconds(size, local=False)


def respond_blocks(seconds: float, block_time: float) -> int:
    """The shortest respond window with room for a task of this length."""
    return math.ceil(round(_TASK_SHARE * seconds / block_time, 6))


def most_seconds(blocks: int, block_time: float) -> float:
    """The longest task that a respond window has room for."""
    return round(blocks * block_time / _TASK_SHARE, 6)


@dataclass(frozen=True)
class Schedule:
    """In seconds from the block that opened the job, or its present step."""

    slack: float  # for a seat to see the job; the departures then spread over as long again
    task: float
    download: float = 0  # of the task's inputs

    @classmethod
    def of(
        cls, seconds: float, delay: float, blocks: int, block_time: float, download: float = 0
    ) -> Schedule:
        slack, most = (
            min(delay, blocks * block_time / _SLACK_SHARE),
            most_seconds(blocks, block_time),
        )
        return cls(slack, min(seconds, most), min(download, max(0, most - seconds)))

    def download_start(self, chance: float) -> float:
        return (1 + chance) * self.slack

    @property
    def task_start(self) -> float:
        return self.download_start(1) + self.download if self.download else self.slack

    @property
    def ready_by(self) -> float:
        """A result that comes later is not sent."""
        return self.task_start + self.task

    def departure(self, chance: float) -> float:
        """`chance` is uniform from 0 to 1."""
        return self.ready_by + chance * self.slack
