"""A bounded waiting line that is fair between jobs, since it cannot be fair between senders."""

from __future__ import annotations

from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """Lanes take turns, and the longest pays for an overflow: a flood delays only its own job."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lanes: dict[str, deque[Item]] = {}
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def put(self, lane: str, item: Item) -> Item | None:
        """Returns whatever had to go, which may be `item` itself."""
        evicted = None
        if self._size >= self._limit:
            longest = max(self._lanes.values(), key=len)
            if len(longest) <= len(self._lanes.get(lane, ())) + 1:
                return item
            evicted = longest.pop()
            self._size -= 1
        self._lanes.setdefault(lane, deque()).append(item)
        self._size += 1
        return evicted

    def take(self, count: int) -> list[Item]:
        taken: list[Item] = []
        while self._lanes and len(taken) < count:
            name = next(iter(self._lanes))
            lane = self._lanes.pop(name)
            taken.append(lane.popleft())
            if lane:
                self._lanes[name] = lane
        self._size -= len(taken)
        return taken
