"""Splits messages into transactions that fit and succeed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.reverts import Reverted

Item = TypeVar("Item")

MAX_DATA = 128 * 1024 - 256  # nodes relay 128 KiB, with the signature and the other fields


@dataclass(frozen=True)
class Batch(Generic[Item]):
    items: Sequence[Item]
    call: Call
    gas: int


@dataclass
class Packer(Generic[Item]):
    """Keeps the order of the items. `estimate` raises Reverted."""

    build: Callable[[Sequence[Item]], Call]
    estimate: Callable[[Call], int]
    gas_cap: int
    rejected: list[tuple[Item, Reverted]] = field(default_factory=list)

    def pack(self, items: Sequence[Item]) -> list[Batch[Item]]:
        before = len(self.rejected)
        batches = self._halve(items)
        if len(self.rejected) > before and len(batches) > 1:
            # The search for the bad ones has scattered the good ones.
            return self._halve([item for batch in batches for item in batch.items])
        return batches

    def _halve(self, items: Sequence[Item]) -> list[Batch[Item]]:
        call = self.build(items)
        try:
            if len(call.data) > MAX_DATA:
                raise Reverted("The message does not fit a transaction.")
            gas = self.estimate(call)
            # A fifth is kept spare: a draw that starts meanwhile makes each claim dearer.
            if len(items) == 1 or gas * 6 // 5 <= self.gas_cap:
                return [Batch(items, call, gas)]
        except Reverted as reason:
            if len(items) == 1:
                self.rejected.append((items[0], reason))
                return []
        middle = len(items) // 2
        return self._halve(items[:middle]) + self._halve(items[middle:])
