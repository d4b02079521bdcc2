"""When a job's responses leave. Every seat works out the same times, from the job alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

_TASK_SHARE = 3  # a task may take a third of the respond window
_SLACK_SHARE = 16


def respond_blocks(seconds: float, block_time: float) -> int:
    """The shortest respond window with room for a task of this length."""
    return math.ceil(round(_TASK_SHARE * seconds / block_time, 6))


def most_seconds(blocks: int, block_time: float) -> float:
    """The longest task that a respond window has room for."""
    return round(blocks * block_time / _TASK_SHARE, 6)


@dataclass(frozen=True)
class Schedule:
    """In seconds from the block that opened the job."""

    slack: float  # for a seat to see the job; the departures then spread over as long again
    task: float

    @classmethod
    def of(cls, seconds: float, delay: float, blocks: int, block_time: float) -> Schedule:
        slack = min(delay, blocks * block_time / _SLACK_SHARE)
        return cls(slack, min(seconds, most_seconds(blocks, block_time)))

    @property
    def ready_by(self) -> float:
        """A result that comes later is not sent."""
        return self.slack + self.task

    def departure(self, chance: float) -> float:
        """`chance` is uniform from 0 to 1."""
        return self.ready_by + chance * self.slack
