"""The protocol's state at one block. Only computers and busy jobs are kept in memory."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from weakref import WeakValueDictionary

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache
from privacy_marvel.chain.events.tags import job_of, spent_tag
from privacy_marvel.chain.ledger import job_events
from privacy_marvel.chain.ledger.pools import RECENT_WINDOWS, Pool
from privacy_marvel.chain.ledger.records import ComputerRecord, Gap, JobRecord, Status
from privacy_marvel.chain.logs import Event
from privacy_marvel.protocol.messages import PoolRef

_RECENT_JOBS = 64
_STATUS_AFTER: dict[str, Status] = {
    "Left": "leaving",
    "Withdrawn": "left",
    "Slashed": "slashed",
    "Resumed": "active",
}


class State(Mapping[int, JobRecord]):
    """As a mapping, it holds the jobs. A record that anyone holds on to follows the chain."""

    def __init__(self, deployment: Deployment, cache: Cache, head: int) -> None:
        self._deployment, self._cache = deployment, cache
        self.head, self.revision = head, cache.revision
        self.members: dict[int, ComputerRecord] = {}
        self.computers: dict[str, ComputerRecord] = {}  # each account's newest registration
        self._lock = threading.RLock()
        self._count = cache.last_value("requested", head)
        self._busy: dict[int, JobRecord | None] = dict.fromkeys(cache.busy_jobs(head))
        self._loaded: WeakValueDictionary[int, JobRecord] = WeakValueDictionary()
        self._recent: deque[JobRecord] = deque(maxlen=_RECENT_JOBS)
        where = deployment.chain_id, deployment.addresses["RewardPools"]
        numbers = [
            2 * size + earns for size in deployment.parameters.denominations for earns in (0, 1)
        ]
        recent = RECENT_WINDOWS * deployment.parameters.longest.claim
        self.pools = {n: Pool(PoolRef(*where, n), cache, head, recent) for n in numbers}
        with folding():
            for event in cache.tagged("membership", head):
                self._apply_to_registry(event)
                for name in (
                    ("WeightChanged", "RegIdReplaced") if event.name == "Registered" else ()
                ):
                    tag = f"{name} {event.args['member']}"
                    for latest in cache.last_tagged(tag, head, event.block - 1):
                        self._apply_to_registry(latest)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[int]:
        return iter(range(1, self._count + 1))

    def __getitem__(self, job: int) -> JobRecord:
        with self._lock:
            if (record := self._loaded.get(job)) is None:
                if not (isinstance(job, int) and 0 < job <= self._count):
                    raise KeyError(job)
                with folding():
                    first, *rest = self._cache.tagged(f"job {job}", self.head)
                    record = self._loaded[job] = job_events.requested(self._deployment, first)
                    for event in rest:
                        job_events.apply(record, event, self.members, self)
                record.task_confirmed = not self._cache.values(f"unconfirmed {job}", self.head)
                self._recent.append(record)
            return record

    def busy_jobs(self) -> Iterator[tuple[JobRecord, bool]]:
        """Each job that was busy when last looked at, oldest first, and whether it still is."""
        for job in sorted(job for job in self._busy.copy() if job <= self._count):
            with self._lock:
                record = self._busy[job] = self[job]
                if not (is_busy := record.is_busy(self.head)):
                    del self._busy[job]
            yield record, is_busy

    def is_spent(self, nullifier: int, pool: int | None) -> bool:
        return bool(self._cache.values(spent_tag(nullifier, pool), self.head))

    def advance(self, head: int) -> list[Event]:
        """Applies the events up to this block, and returns them."""
        events = list(self._cache.events(self.head, head))
        with self._lock, folding():
            old = {job for event in events if (job := job_of(event)) and job <= self._count}
            self._busy |= {job: self[job] for job in old}  # loaded as they were before
            for event in events:
                self._apply(event)
            self.head, self.revision = head, self._cache.revision
            for pool in self.pools.values():
                pool.block = head
        return events

    def _apply(self, event: Event) -> None:
        args = event.args
        if event.name == "Requested":
            record = job_events.requested(self._deployment, event)
            self._busy[record.id] = self._loaded[record.id] = record
            self._count += 1
            if record.id != self._count:
                raise ValueError("jobs are numbered in order")
        elif (job := job_of(event)) is not None:
            job_events.apply(self._loaded[job], event, self.members, self)
        elif "member" in args:
            self._apply_to_registry(event)
        if event.name == "Pooled":
            self.pools[args["pool"]].size += len(args["regIds"])
        elif event.name == "RewardClaimed":
            self.pools[args["pool"]].rewards_claimed += 1

    def _apply_to_registry(self, event: Event) -> None:
        args = event.args
        if event.name == "Registered":
            record = ComputerRecord(
                args["member"], args["account"], args["publicKey"], args["regId"]
            )
            self.members[record.member] = self.computers[record.address] = record
        record = self.members[args["member"]]
        record.weight = args.get("weight", record.weight)
        record.reg_id = args.get("regId", record.reg_id)
        record.status = _STATUS_AFTER.get(event.name, record.status)
        if event.name == "Left":
            record.left_after = self._cache.last_value("requested", event.block, event.index)
        elif event.name == "StakeHeldUntil":
            record.held_until = args["lastBlock"]
        elif event.name == "WeightParked":
            record.parked = args["parked"]
        elif event.name == "Excused":
            record.excused_after, record.rest_until = args["lastJob"], args["restUntil"]
            record.status = "resting" if record.status == "active" else record.status


@contextmanager
def folding() -> Iterator[None]:
    """Events that are missing or false make lookups fail."""
    try:
        yield
    except (LookupError, ValueError):
        raise Gap("an event refers to an earlier one that is missing") from None
