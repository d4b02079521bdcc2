"""Which jobs the store serves, and how much room they leave. It asks only the ledger."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from marvel_relayer.config import Config
from marvel_relayer.intake.refusals import Refusal
from marvel_relayer.store.shelves import Kind, Shelf, job_in, shelves_of
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.merkle import tree_depth
from privacy_marvel.inputs import format_amount
from privacy_marvel.protocol.large.pieces import store_price, stored_bytes
from privacy_marvel.zk import Statement


class NotYet(Refusal):
    """The client may have seen a block that the relayer has not read."""

    def __init__(self, job: int) -> None:
        super().__init__(
            "not_yet", f"The store knows no job {job}, or not yet at this step. Try again shortly."
        )


@dataclass(frozen=True)
class Holdings:
    """What the storage had at the last look, in bytes by shelf."""

    shelves: Mapping[str, int]
    jobs: frozenset[int]  # those that were let in; a new price or quota does not put them out


class Bookings:
    """Every call may block."""

    def __init__(self, config: Config, watcher: Watcher) -> None:
        self._config, self._ledger, self._address = config, watcher.ledger, watcher.address
        self._watcher = watcher
        self._open: tuple[float, Holdings | None, list[Shelf]] = (0, None, [])
        self.holdings = Holdings({}, frozenset())

    def shelf(self, number: int, kind: Kind, *, writing: bool = False) -> Shelf:
        with self._ledger.lock:
            job = self._job(number)
            if refusal := self._objection(job):
                raise refusal
            shelf = self._shelves(job).get(kind)
        if shelf is None:
            raise Refusal("not_booked", f"Job {number} has booked no room for {kind}.")
        if shelf.stage == "early":
            raise NotYet(number)
        if shelf.stage == "over":
            raise Refusal("step_over", f"The store no longer keeps the {kind} of job {number}.")
        if writing and shelf.stage != "open":
            raise Refusal("step_over", f"Job {number} takes no more {kind}.")
        return shelf

    def check_inputs(self, number: int, digest: bytes) -> None:
        booking = self._job(number).terms.booking
        if booking is None or booking.input_digest != digest:
            raise Refusal("wrong_hash", f"These are not the inputs that job {number} names.")

    def statement(self, shelf: Shelf, nullifier: int, digest: bytes) -> Statement:
        """What an upload's proof must prove."""
        with self._ledger.lock:
            job = self._job(shelf.job)
            if self._shelves(job).get("uploads") != shelf:
                raise NotYet(job.id)
            scope, message = job.ref.upload_scope(job.root), job.ref.upload_message(digest)
            return Statement(job.root, tree_depth(job.terms.committee), scope, nullifier, message)

    def shelf_in(self, folder: str) -> Shelf | None:
        """None if the ledger has no such shelf."""
        with self._ledger.lock:
            job = self._ledger.jobs.get(job_in(folder) or 0)
            booking = job.terms.booking if job else None
            if not (job and booking and booking.store == self._address):
                return None
            return next((s for s in self._shelves(job).values() if s.folder == folder), None)

    def require_room(self, number: int) -> None:
        """The chain takes jobs whether or not there is room. The older ones get it first."""
        holdings = self.holdings
        ahead = [s for s in self._unfilled() if s.job <= number or s.job in holdings.jobs]
        needed = sum(holdings.shelves.values()) + _still_to_come(ahead, holdings)
        if number not in holdings.jobs and needed > self._config.store_capacity:
            raise Refusal(
                "store_full", "Earlier jobs have booked all of the store. Try again later."
            )

    def room(self, free: int | None) -> int:
        """For one more job, if the storage has `free` bytes."""
        holdings = self.holdings
        left = self._config.store_capacity - sum(holdings.shelves.values())
        promised = _still_to_come(self._unfilled(), holdings)
        left = left if free is None else min(left, free)
        return max(0, min(left - promised, self._config.store_job_limit))

    def _unfilled(self) -> list[Shelf]:
        """The shelves that may still take bytes. They are worked out once a poll."""
        now = self._watcher.as_of, self.holdings
        if self._open[:2] != now:
            with self._ledger.lock:
                jobs = [job for job in self._ledger.busy_jobs() if not self._objection(job)]
                shelves = [shelf for job in jobs for shelf in self._shelves(job).values()]
            self._open = (*now, [each for each in shelves if each.stage in ("early", "open")])
        return self._open[2]

    def _job(self, number: int) -> JobRecord:
        if (job := self._ledger.jobs.get(number)) is None:
            raise NotYet(number)
        return job

    def _shelves(self, job: JobRecord) -> dict[Kind, Shelf]:
        return shelves_of(job, self._ledger.head, self._config.store_keep)

    def _objection(self, job: JobRecord) -> Refusal | None:
        booking = job.terms.booking
        limit = min(self._config.store_job_limit, self._config.store_capacity)
        if booking is None or booking.store != self._address:
            return Refusal(
                "wrong_store", f"Job {job.id} does not name {self._address} as its store."
            )
        if job.id in self.holdings.jobs:
            return None
        if booking.price < (price := store_price(job.terms, self._config.store_price)):
            return Refusal(
                "underpaid",
                f"Job {job.id} paid the store {format_amount(booking.price)}, and its price is "
                f"{format_amount(price)}.",
            )
        if (size := stored_bytes(job.terms)) > limit:
            return Refusal(
                "over_quota",
                f"Job {job.id} needs {size:,} bytes, and the store holds at most "
                f"{limit:,} for one job.",
            )
        return None


def _still_to_come(shelves: list[Shelf], holdings: Holdings) -> int:
    return sum(max(0, each.size - holdings.shelves.get(each.folder, 0)) for each in shelves)
