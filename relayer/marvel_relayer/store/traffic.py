"""Bounds the pieces that are in memory, without knowing who moves which."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from marvel_relayer.intake.connections import Connection, connection_of
from marvel_relayer.intake.refusals import Refusal
from privacy_marvel.protocol.large.pieces import PIECE
from privacy_marvel.protocol.schedule import transfer_seconds

BUDGET = 32 * PIECE  # each way
PATIENCE = 120.0  # seconds for a piece, which is 9 KiB a second
_STRIDE = 16 << 10  # what counts as progress, so that dripping bytes is none
_STALL = 3.0  # seconds behind the protocol's pace, after which a transfer makes way for another
_OVERHEAD = 8 << 10


@dataclass(eq=False)
class _Transfer:
    connection: Connection
    held: int = 0
    moved: int = 0
    progressed: float | None = field(default_factory=time.monotonic)  # None while it waits for us

    def advance(self, size: int) -> None:
        before, self.moved = self.moved, self.moved + size
        if self.progressed is not None:  # each byte buys only its share of time
            bought = transfer_seconds(size, local=False)
            self.progressed = min(time.monotonic(), self.progressed + bought)
        if self.moved // _STRIDE > before // _STRIDE:
            self.connection.renew()


class Traffic:
    """One direction. A sender is charged for bytes as they come, so it reserves nothing free."""

    def __init__(
        self, budget: int = BUDGET, patience: float = PATIENCE, stall: float = _STALL
    ) -> None:
        self._free, self._patience, self._stall = budget, patience, stall
        self._transfers: set[_Transfer] = set()

    @asynccontextmanager
    async def receive(self, request: Request) -> AsyncIterator[bytearray]:
        _check_size(int(request.headers.get("content-length", 0)))
        async with self._transfer(request.scope, _OVERHEAD) as transfer:
            body = bytearray()
            try:
                await self._read(request, transfer, body)
                yield body
            except Refusal:
                body.clear()  # or its traceback would hold it until the garbage is collected
                raise

    def send(self, read: Callable[[], Awaitable[bytes]]) -> Response:
        """`read` is called once there is room for what it gives."""
        return _Piece(self, read)

    async def _read(self, request: Request, transfer: _Transfer, body: bytearray) -> None:
        try:
            async with asyncio.timeout(self._patience):
                async for chunk in request.stream():
                    _check_size(len(body) + len(chunk))
                    transfer.advance(len(chunk))
                    self._charge(transfer, len(chunk))
                    body += chunk
        except (TimeoutError, ClientDisconnect):
            raise Refusal("too_slow", f"Send a piece within {self._patience:g} s.") from None
        transfer.progressed = None

    async def _write(self, read: Callable[[], Awaitable[bytes]], scope: Scope, send: Send) -> None:
        async with self._transfer(scope, PIECE) as transfer:
            transfer.progressed = None
            piece = await read()
            transfer.progressed = time.monotonic()
            headers = [(b"content-type", _Piece.media_type.encode())]
            headers.append((b"content-length", str(len(piece)).encode()))
            cut = asyncio.get_running_loop().call_later(self._patience, transfer.connection.abort)
            try:
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                # In strides, or a slow reader's piece would wait in a buffer that nobody counts.
                for start in range(0, len(piece), _STRIDE):
                    body = piece[start : start + _STRIDE]
                    await send({"type": "http.response.body", "body": body, "more_body": True})
                    transfer.advance(len(body))
                    await asyncio.sleep(0)  # or asyncio logs the writes to a peer that has left
                await send({"type": "http.response.body"})
            finally:
                cut.cancel()

    @asynccontextmanager
    async def _transfer(self, scope: Scope, size: int) -> AsyncIterator[_Transfer]:
        transfer = _Transfer(connection_of(scope))
        self._transfers.add(transfer)
        try:
            self._charge(transfer, size)
            yield transfer
        finally:
            self._release(transfer)

    def _charge(self, transfer: _Transfer, size: int) -> None:
        if size > self._free:
            limit = time.monotonic() - self._stall
            stalled = [t for t in self._transfers - {transfer} if (t.progressed or limit) < limit]
            for each in sorted(stalled, key=lambda each: -each.held):
                if size > self._free:
                    each.connection.abort()
                    self._release(each)
        if size > self._free:
            raise Refusal("busy", "The store is moving too many pieces. Try again shortly.")
        self._free -= size
        transfer.held += size

    def _release(self, transfer: _Transfer) -> None:
        self._transfers.discard(transfer)
        self._free += transfer.held
        transfer.held = 0


class _Piece(Response):
    media_type: str = "application/octet-stream"

    def __init__(self, traffic: Traffic, read: Callable[[], Awaitable[bytes]]) -> None:
        super().__init__()
        self._traffic, self._read = traffic, read

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._traffic._write(self._read, scope, send)


def _check_size(size: int) -> None:
    if size > PIECE:
        raise Refusal("too_large", f"A piece has at most {PIECE:,} bytes.")
