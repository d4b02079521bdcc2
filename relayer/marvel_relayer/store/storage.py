"""What the store asks of the place that keeps its bytes."""

from __future__ import annotations

from typing import Protocol

from marvel_relayer.intake.refusals import Refusal


class Storage(Protocol):
    """Keys are relative paths. Every call blocks, and may raise StorageFailed."""

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, data: bytes | bytearray) -> None:
        """All of it or nothing, and durably."""

    def sizes(self, folder: str) -> dict[str, int]:
        """Of everything below the folder, by its path from there."""

    def folders(self) -> list[str]:
        """Those at the top."""

    def delete(self, keys: list[str]) -> None: ...

    def delete_folder(self, folder: str) -> None: ...

    def free(self) -> int | None:
        """How many more bytes it takes, if it can tell."""


class StorageFailed(Refusal):
    """A client learns only that it failed. `cause` is for the operator, and holds no secret."""

    def __init__(self, cause: str) -> None:
        super().__init__("storage_unavailable", "The store cannot reach its storage for now.")
        self.cause = cause


def disk_full() -> Refusal:
    return Refusal("store_full", "The store's disk is full. Try again later.")
