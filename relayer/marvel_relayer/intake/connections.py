"""Keeps idle and dripping connections from using up the process's file descriptors."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 768  # leaves room under the usual limit of 1024 open files
MAX_HEADERS = 16 * 1024
_READ = 32 * 1024  # asyncio would read 256 KiB from each, before any request is asked for it


class Connection(NamedTuple):
    """What a request may do to its own connection."""

    renew: Callable[[], None]  # it then counts as the newest
    abort: Callable[[], None]


def connection_of(scope: Scope) -> Connection:
    connection: Connection = scope["state"]["connection"]
    return connection


def bounded_protocol(limit: int = MAX_CONNECTIONS) -> type[asyncio.Protocol]:
    """The oldest connection makes way. An honest request is brief, or renews itself as it moves
    bytes, so it is rarely the oldest."""
    oldest_first: dict[asyncio.Protocol, asyncio.Transport] = {}

    class Bounded(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self.app_state = self.app_state | {
                "connection": Connection(self._renew, transport.abort)
            }
            transport.max_size = _READ  # type: ignore[attr-defined]
            oldest_first[self] = transport
            if len(oldest_first) > limit:
                oldest_first.pop(next(iter(oldest_first))).abort()

        def connection_lost(self, exc: Exception | None) -> None:
            oldest_first.pop(self, None)
            super().connection_lost(exc)

        def _renew(self) -> None:
            if self in oldest_first:
                oldest_first[self] = oldest_first.pop(self)

    return Bounded
