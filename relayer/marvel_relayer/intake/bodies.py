"""Bounds what all requests together may hold, without knowing who sent which."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect, Request

from marvel_relayer.intake.refusals import Refusal
from privacy_marvel.relay.wire import MAX_BODY

_BUDGET = 16 << 20
_OVERHEAD = 8 << 10  # for each request, however short
_PATIENCE = 30.0


class BodyReader:
    """Charges for bytes as they come, so that a slow sender cannot reserve room for free."""

    def __init__(
        self, budget: int = _BUDGET, patience: float = _PATIENCE, limit: int = MAX_BODY
    ) -> None:
        self._free = budget
        self._patience = patience
        self._limit = limit

    @contextlib.asynccontextmanager
    async def hold(self, request: Request) -> AsyncIterator[bytes]:
        body = bytearray()
        self._free -= _OVERHEAD
        try:
            await self._read(request, body)
            yield bytes(body)
        finally:
            self._free += _OVERHEAD + len(body)

    async def _read(self, request: Request, body: bytearray) -> None:
        self._check(int(request.headers.get("content-length", 0)))
        try:
            async with asyncio.timeout(self._patience):
                async for chunk in request.stream():
                    body += chunk
                    self._free -= len(chunk)
                    self._check(len(body))
        except (TimeoutError, ClientDisconnect):
            raise Refusal("too_slow", f"Send the message within {self._patience:g} s.") from None

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise Refusal("too_large", f"A message has at most {self._limit:,} bytes.")
        if self._free < 0:
            raise Refusal("busy", "The relayer is reading too many messages. Try again shortly.")
