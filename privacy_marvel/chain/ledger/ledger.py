"""A local copy of the protocol's state. Asking it anything tells the RPC node nothing."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache
from privacy_marvel.chain.events.database import CacheFailed
from privacy_marvel.chain.events.snapshots import write_snapshot
from privacy_marvel.chain.events.tags import spent_tag, task_tag
from privacy_marvel.chain.ledger.checker import can_advance
from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord
from privacy_marvel.chain.ledger.state import State
from privacy_marvel.chain.ledger.statements import Refused, is_spent, statement_of
from privacy_marvel.chain.ledger.sync import Snapshots, Synchronizer
from privacy_marvel.chain.logs import Event
from privacy_marvel.chain.node import Node
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.messages import Message, Response, Settlement
from privacy_marvel.zk import Statement
from privacy_marvel.zk.circuits import Size


class Ledger:
    """Reads up to `confirmations` blocks behind the newest. Threads may share one.

    A reorg replaces every record, so keep ids, not records. Hold `lock` to walk a mapping while
    another thread may sync.
    """

    def __init__(
        self,
        node: Node,
        deployment: Deployment,
        cache: Path | None = None,
        confirmations: int = 0,
        snapshots: Snapshots = lambda _: (),
    ) -> None:
        if confirmations < 0:
            raise InputError(f"The number of confirmations cannot be {confirmations}.")
        self._node, self._deployment, self._confirmations = node, deployment, confirmations
        self._cache = Cache(cache, deployment)
        self._synchronizer = Synchronizer(node, deployment, self._cache, snapshots)
        self._loaded: State | None = None
        self._seen = ""  # the hash of the newest block at the last sync
        self._syncing = threading.Lock()
        self.lock = threading.RLock()
        self.head = 0  # the last block whose events are included
        self.base_fee = 0  # of the newest block at the last sync

    def sync(self) -> None:
        """A sync that raises loses nothing. With no new block, it costs one request."""
        # The first one may have years to read.
        with self._syncing, nullcontext() if self._loaded is None else self._node.hurrying():
            try:
                self._sync()
            except CacheFailed:
                self._sync()  # on a new cache

    def _sync(self) -> None:
        cache, state, newest = self._cache, self._loaded, self._node.head()
        if newest.hash == self._seen and not cache.has_failed:
            return
        self._seen, newest = "", self._synchronizer.catch_up(newest, self._confirmations)
        # A node that lags takes nothing back; only a reorg lowers `checked`.
        wanted = max(newest.number - self._confirmations, self.head, cache.start - 1)
        head = min(wanted, cache.checked)
        if state is not None and can_advance(state, cache, head):
            with self.lock:
                state.advance(head)
                self.head = head
        else:
            state = State(self._deployment, cache, head)
            with self.lock:
                self._loaded, self.head = state, head
        self._seen, self.base_fee = newest.hash, newest.base_fee

    @property
    def _state(self) -> State:
        while self._loaded is None:
            self.sync()
        return self._loaded

    @contextmanager
    def _locked(self) -> Iterator[State]:
        if self._loaded is None:
            self.sync()  # which needs the lock too
        with self.lock:
            yield self._state

    @property
    def jobs(self) -> Mapping[int, JobRecord]:
        """Walking all of them reads the whole cache; see `busy_jobs`."""
        return self._state

    @property
    def pools(self) -> Mapping[int, Pool]:
        return self._state.pools

    @property
    def computers(self) -> Mapping[str, ComputerRecord]:
        """Each account's newest registration."""
        return self._state.computers

    @property
    def cache(self) -> Cache:
        """The events themselves. Only those up to `head` count."""
        return self._cache

    @property
    def revision(self) -> tuple[int, int]:
        """For `Cache.lowest_change`, which later tells how far back a reorg reached."""
        return self._state.revision

    @property
    def registrations(self) -> int:
        return len(self._state.members)

    def job(self, job: int) -> JobRecord:
        try:
            return self._state[job]
        except KeyError:
            raise Refused("unknown_job", f"There is no job {job} in this deployment.") from None

    def busy_jobs(self) -> list[JobRecord]:
        """The jobs in which someone may still have a step to take, oldest first."""
        with self._locked() as state:
            return [job for job, is_busy in state.busy_jobs() if is_busy]

    def unswept_jobs(self, count: int) -> list[JobRecord]:
        """Some of the jobs that have long awaited only their sweep."""
        return [self.job(job) for job in self._cache.unswept_jobs(self.head, count)]

    def requested_by(self, address: str) -> list[int]:
        return self._cache.values(f"requester {address}", self.head)

    def rounds_of(self, cohort: int) -> list[int]:
        return sorted(self._cache.values(f"cohort {cohort}", self.head))

    def jobs_like(self, task: bytes) -> list[int]:
        """The ids of the jobs whose task has the same name as this encoded one."""
        return self._cache.values(task_tag(task), self.head)

    def seats_of(self, address: str, having: str | None = None) -> list[int]:
        """The ids of an account's jobs, oldest first; or only the "pooled" or "settled" ones."""
        with self._locked() as state:
            members = [n for n, each in state.members.items() if each.address == address]
        found = (self._cache.values(f"seat {member}", self.head, having) for member in members)
        return sorted({job for jobs in found for job in jobs})

    def events_of(self, job: int, *names: str) -> list[Event]:
        return list(self._cache.tagged(f"job {job}", self.head, names=names or None))

    def membership_of(self, address: str) -> list[Event]:
        """An account's registrations, rests and departures."""
        with self._locked() as state:
            members = {n for n, each in state.members.items() if each.address == address}
        events = self._cache.tagged("membership", self.head) if members else ()
        return [event for event in events if event.args["member"] in members]

    def pool_claim(self, nullifier: int, pool: int) -> Event | None:
        """The claim of a reward or of reputation that spent this nullifier."""
        return next(iter(self._cache.last_tagged(spent_tag(nullifier, pool), self.head)), None)

    def is_spent(self, nullifier: int, pool: int) -> bool:
        return self._state.is_spent(nullifier, pool)

    def has_landed(self, message: Message) -> bool:
        return is_spent(message, self._state)

    def deadline(self, message: Message) -> int | None:
        """The last block that is sure to take the message: 0 once its step is over, and None
        for a pool."""
        if not isinstance(message, Response | Settlement):
            return None
        job = self.job(message.job.id)
        if isinstance(message, Settlement) and job.has_notices:
            last = max(job.deadline, job.grace_end, self.head + 1)
            return last if job.takes(message.action, last) else 0
        phase = "drawn" if isinstance(message, Response) else "closed"
        return job.deadline if job.phase == phase else 0

    def statement(self, message: Message) -> tuple[Size, Statement]:
        """What the message's proof must prove. Raises Refused if the contract would not take it."""
        with self._locked() as state:
            return statement_of(message, state, self.head + 1)

    def export(self, file: BinaryIO) -> int:
        """Writes a snapshot, and returns its last block."""
        write_snapshot(file, self._cache, head := self._state.head)
        return head
