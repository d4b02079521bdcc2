"""Answers the store's requests: the ledger first, then the storage, and a proof last."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from marvel_relayer.config import Config
from marvel_relayer.intake.polls import PollWaiter
from marvel_relayer.intake.proofs import ProofChecker
from marvel_relayer.intake.refusals import Refusal
from marvel_relayer.metrics import Metrics
from marvel_relayer.store.bookings import Bookings, NotYet
from marvel_relayer.store.bucket import Bucket
from marvel_relayer.store.files import LAYOUT, Files
from marvel_relayer.store.folder import Folder
from marvel_relayer.store.janitor import Janitor
from marvel_relayer.store.shelves import Kind, Shelf
from marvel_relayer.store.storage import Storage, StorageFailed
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.large.pieces import digest_of
from privacy_marvel.relay.store_wire import INPUTS, Announcement, FileState, StoreStatus, Uploads

T = TypeVar("T")

MOST_CALLS = 256  # that run or wait for a thread
_THREADS = 4
_LISTING_SECONDS = 1.0  # for which another replica's pieces may go unlisted


def open_storage(config: Config, location: str, deployment: Deployment, account: str) -> Storage:
    registry = deployment.addresses["Registry"]
    own = f"{LAYOUT}/{deployment.chain_id}-{registry}-{deployment.block}/{account}".lower()
    if location.startswith("s3://"):
        return Bucket(f"{location.rstrip('/')}/{own}", config.store_endpoint)
    return Folder(Path(location, own), config.store_reserve)


class Desk:
    """It has threads of its own, so that no piece holds up a response on its way to the chain."""

    def __init__(
        self,
        config: Config,
        watcher: Watcher,
        storage: Storage,
        checker: ProofChecker,
        metrics: Metrics,
    ) -> None:
        self._config, self._watcher, self._checker = config, watcher, checker
        self._storage, self._files = storage, Files(storage)
        self._bookings, self._polls = Bookings(config, watcher), PollWaiter(config, watcher)
        self._threads, self._calls = ThreadPoolExecutor(_THREADS), 0
        self._listings: dict[str, tuple[float, asyncio.Future[Uploads]]] = {}
        self.janitor = Janitor(config, watcher, self._bookings, storage, metrics)
        self.janitor.attempt()

    async def status(self) -> StoreStatus:
        if not self.janitor.is_sound:
            raise StorageFailed("its last round failed")
        room = await self._run(lambda: self._bookings.room(self._storage.free()))
        return StoreStatus(address=self._watcher.address, price=self._config.store_price, room=room)

    async def uploads(self, job: int) -> Uploads:
        """All who ask within a second share one listing, unless a piece comes in between."""
        shelf, now = await self._shelf(job, "uploads"), time.monotonic()
        self._listings = {
            folder: (started, listing)
            for folder, (started, listing) in self._listings.items()
            if now < started + _LISTING_SECONDS or not listing.done()
        }
        if shelf.folder not in self._listings:
            self._listings[shelf.folder] = now, self._run(partial(self._files.uploads, shelf))
        return await asyncio.shield(self._listings[shelf.folder][1])

    async def state(self, job: int, name: str) -> FileState:
        shelf = await self._shelf(job, _kind_of(name))
        return await self._run(partial(self._files.state, shelf, name))

    async def announce(self, job: int, name: str, announcement: Announcement) -> FileState:
        shelf = await self._shelf(job, _kind_of(name), writing=True)
        hashes = [each.to_bytes(32) for each in announcement.pieces]
        if len(hashes) != shelf.pieces:
            raise Refusal(
                "wrong_size",
                f"This file has {shelf.file_size:,} bytes, so announce {shelf.pieces} hashes, "
                f"not {len(hashes)}.",
            )
        if name == INPUTS:
            await self._run(partial(self._bookings.check_inputs, job, digest_of(hashes)))
        # This needs no proof, since anyone may ask what a file lacks.
        if state := await self._run(partial(self._files.resume, shelf, name, hashes)):
            return state
        await self._run(partial(self._bookings.require_room, job))
        if name != INPUTS:
            await self._verify(shelf, int(name, 16), digest_of(hashes), announcement.proof)
        return await self._change(shelf, partial(self._files.announce, shelf, name, hashes))

    async def put(self, job: int, name: str, index: int, piece: bytearray) -> None:
        shelf = await self._shelf(job, _kind_of(name), writing=True)
        await self._change(shelf, partial(self._files.put, shelf, name, index, piece))

    async def reader(self, job: int, name: str, index: int) -> Callable[[], asyncio.Future[bytes]]:
        shelf = await self._shelf(job, _kind_of(name))
        return partial(self._run, partial(self._files.get, shelf, name, index))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _shelf(self, job: int, kind: Kind, *, writing: bool = False) -> Shelf:
        arrived, find = time.monotonic(), partial(self._bookings.shelf, job, kind, writing=writing)
        try:
            return await self._run(find)
        except NotYet:
            if not await self._polls.next_poll(arrived):
                raise
        return await self._run(find)

    async def _verify(
        self, shelf: Shelf, nullifier: int, digest: bytes, proof: list[int] | None
    ) -> None:
        if proof is None:
            raise Refusal("invalid_proof", "An upload needs a proof that its sender holds a seat.")
        if nullifier >= FIELD_ORDER:
            raise Refusal("not_in_field", "The name is not below the order of the scalar field.")
        statement = await self._run(partial(self._bookings.statement, shelf, nullifier, digest))
        await self._checker.verify(f"upload/{shelf.job}", statement, proof)

    async def _change(self, shelf: Shelf, change: Callable[[], T]) -> T:
        done = await self._run(change)
        self._listings.pop(shelf.folder, None)
        return done

    def _run(self, call: Callable[[], T]) -> asyncio.Future[T]:
        if self._calls >= MOST_CALLS:
            raise Refusal("busy", "The store has too many requests. Try again shortly.")
        self._calls += 1
        future = asyncio.get_running_loop().run_in_executor(self._threads, call)
        future.add_done_callback(self._finished)
        return future

    def _finished(self, _: object) -> None:
        self._calls -= 1


def _kind_of(name: str) -> Kind:
    return "inputs" if name == INPUTS else "uploads"
