"""What every view works from, and how it cuts a list into pages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.errors import MarvelError
from privacy_marvel.explorer.follower import PoolRow
from privacy_marvel.explorer.index import Index
from privacy_marvel.inputs import format_deadline, format_duration
from privacy_marvel.relay.directory import RelayerSurvey

T = TypeVar("T")

PAGE_SIZE = 25


class NotFound(MarvelError):
    """The URL names nothing in this deployment."""


@dataclass(frozen=True)
class Context:
    """It has no node, on purpose. A view runs under the ledger's lock."""

    deployment: Deployment
    ledger: Ledger
    index: Index
    pools: Sequence[PoolRow]
    survey: RelayerSurvey | None
    gas_jobs: int
    next_block: int

    @property
    def block_time(self) -> float:
        return self.deployment.parameters.block_time

    def span(self, blocks: float) -> str:
        return format_duration(blocks * self.block_time)

    def ago(self, block: int) -> str:
        blocks = self.next_block - 1 - block
        return f"{self.span(blocks)} ago" if blocks > 0 else "just now"

    def deadline(self, block: int) -> str:
        return format_deadline(block, self.next_block, self.block_time)


@dataclass(frozen=True)
class Page(Generic[T]):
    rows: Sequence[T]
    number: int
    last: int
    total: int


def page_of(
    total: int, number: int, fetch: Callable[[int, int], Sequence[T]], size: int = PAGE_SIZE
) -> Page[T]:
    """`fetch` takes a limit and an offset."""
    last = max(1, -(-total // size))
    if number > last:
        raise NotFound(f"This list ends at page {last:,}.")
    return Page(fetch(size, (number - 1) * size), number, last, total)
