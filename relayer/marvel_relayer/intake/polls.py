"""A client may have seen a block that the relayer has not read yet."""

from __future__ import annotations

import asyncio

from marvel_relayer.config import Config
from marvel_relayer.watcher import Watcher

_MOST_WAITING = 64
_LONGEST_WAIT = 10.0


class PollWaiter:
    def __init__(self, config: Config, watcher: Watcher) -> None:
        self._watcher, self._pause = watcher, min(config.poll / 4, 0.25)
        self._waiting = 0

    async def next_poll(self, after: float) -> bool:
        """False if too many wait already, or no poll began after that time."""
        if self._waiting >= _MOST_WAITING:
            return False
        self._waiting += 1
        try:
            for _ in range(int(_LONGEST_WAIT / self._pause)):
                if self._watcher.as_of > after:
                    return True
                await asyncio.sleep(self._pause)
            return False
        finally:
            self._waiting -= 1
