"""Moves files to and from one store, a checked piece at a time, and trusts nothing that it says."""

from __future__ import annotations

import io
import logging
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import IO, TypeVar

from pydantic import BaseModel

from privacy_marvel.protocol.large.pieces import PIECE, digest_of, piece_count, piece_size
from privacy_marvel.relay.client import Endpoint
from privacy_marvel.relay.errors import RelayerError
from privacy_marvel.relay.store_wire import (
    MAX_JSON,
    Announcement,
    FileState,
    StoreStatus,
    Uploads,
)

T = TypeVar("T")
_Model = TypeVar("_Model", bound=BaseModel)
_GLANCE = 0.25  # seconds between two reports while a transfer waits
_PIECE_PATIENCE = 2  # times that for an answer, since a MiB is slow on a poor Tor circuit
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Transfer:
    """`report` hears of the bytes that are done, and of all. It may raise to stop the transfer."""

    report: Callable[[int, int], object] = lambda _done, _total: None
    gap: float = 0  # seconds from one piece's start to the next, so that no link's speed shows
    circuit: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)


class StoreClient(Endpoint):
    """A call that fails raises RelayerError. Calling again resumes where it stopped."""

    role = "store"

    def status(self) -> StoreStatus:
        return self._json("/v1/store", None, StoreStatus)

    def uploads(self, job: int) -> Uploads:
        return self._json(f"/v1/store/{job}", None, Uploads)

    def state(self, job: int, name: str, transfer: Transfer | None = None) -> FileState:
        return self._json(f"/v1/store/{job}/{name}", None, FileState, transfer)

    def put(
        self,
        job: int,
        name: str,
        file: IO[bytes],
        hashes: Sequence[bytes],
        proof: Sequence[int] | None,
        transfer: Transfer,
    ) -> None:
        route, size = f"/v1/store/{job}/{name}", file.seek(0, io.SEEK_END)
        pieces = [int.from_bytes(each) for each in hashes]
        announcement = Announcement(pieces=pieces, proof=None if proof is None else list(proof))
        state = self._json(route, announcement.model_dump_json().encode(), FileState, transfer)
        if state.pieces != pieces:
            raise self._error(f"describes another file than that of job {job}", "bad_answer")

        def send(index: int) -> None:
            file.seek(index * PIECE)
            self._fetch(f"{route}/{index}", file.read(PIECE), MAX_JSON, transfer)

        _in_step(send, sorted(set(state.missing) & set(range(len(pieces)))), size, transfer)

    def get(
        self,
        job: int,
        name: str,
        file: IO[bytes],
        size: int,
        digest: bytes | None,
        transfer: Transfer,
    ) -> None:
        """Fills `file`, and keeps those of its pieces that are right already."""
        state = self.state(job, name, transfer)
        hashes = [each.to_bytes(32) for each in state.pieces]
        if len(hashes) != piece_count(size) or digest not in (None, digest_of(hashes)):
            raise self._error(f"describes another file than that of job {job}", "bad_answer")

        def is_right(index: int, piece: bytes) -> bool:
            return len(piece) == piece_size(size, index) and sha256(piece).digest() == hashes[index]

        file.seek(0)
        lacking = [i for i in range(len(hashes)) if not is_right(i, file.read(piece_size(size, i)))]

        def receive(index: int) -> None:
            piece = self._fetch(f"/v1/store/{job}/{name}/{index}", None, PIECE, transfer)
            if not is_right(index, piece):
                raise self._error("sent a piece that is cut short or altered", "bad_piece", 1)
            file.seek(index * PIECE)
            file.write(piece)

        _in_step(receive, lacking, size, transfer)
        file.truncate(size)

    def _json(
        self, route: str, body: bytes | None, model: type[_Model], transfer: Transfer | None = None
    ) -> _Model:
        return self._parse(self._fetch(route, body, MAX_JSON, transfer or Transfer()), model, 200)

    def _fetch(self, route: str, body: bytes | None, limit: int, transfer: Transfer) -> bytes:
        answer, is_piece = io.BytesIO(), max(limit, len(body or b"")) > MAX_JSON
        timeout = self._timeout * (_PIECE_PATIENCE if is_piece else 1)
        reply = self._exchange(route, body, timeout, answer, limit, circuit=transfer.circuit)
        if not 200 <= reply.status < 300:
            raise self._refusal(reply)
        return answer.getvalue()


def persist(
    job: int, call: Callable[[], T], seconds: float, progress: Callable[[], object] = bool
) -> T:
    """Tries again while a store is out of reach or busy, until `progress` stands for `seconds`."""
    since, reached, last = time.monotonic(), progress(), ""
    while True:
        try:
            return call()
        except RelayerError as failure:
            if reached != (reached := progress()):
                since = time.monotonic()
            if failure.retry_after is None or time.monotonic() > since + seconds:
                raise
            if last != (last := str(failure)):
                _log.warning("Job %d: trying again. %s", job, failure)
            time.sleep(failure.retry_after)


def _in_step(move: Callable[[int], None], pieces: list[int], size: int, transfer: Transfer) -> None:
    """It never catches up after a stall, which would show the store how fast this link is."""
    due, done = 0.0, size - sum(piece_size(size, index) for index in pieces)
    for index in pieces:
        transfer.report(done, size)
        while (wait := due - time.monotonic()) > 0:
            time.sleep(min(wait, _GLANCE))
            transfer.report(done, size)
        due = time.monotonic() + transfer.gap
        move(index)
        done += piece_size(size, index)
    transfer.report(size, size)
