"""A local copy of the protocol's state. Asking it anything tells the RPC node nothing."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from pathlib import Path

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.follower import EventFollower
from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord, PoolRecord
from privacy_marvel.chain.ledger.state import State
from privacy_marvel.chain.ledger.statements import Refused, statement_of
from privacy_marvel.chain.node import Node
from privacy_marvel.protocol.messages import Message, Response, Settlement
from privacy_marvel.zk import Statement
from privacy_marvel.zk.circuits import Size


class Ledger:
    """Threads may share one. A reorg replaces every record, so keep ids, not records.

    Hold `lock` to walk a mapping while another thread may sync.
    """

    def __init__(
        self, node: Node, deployment: Deployment, cache: Path | None = None, confirmations: int = 0
    ) -> None:
        self._deployment = deployment
        self._log = EventFollower(node, deployment, cache, confirmations)
        self._state = State(deployment)
        self._syncing = threading.Lock()
        self.lock = threading.RLock()
        self.head = 0  # the last block whose events are included

    def sync(self) -> None:
        with self._syncing:
            update = self._log.sync()
            with self.lock:
                state = State(self._deployment) if update.reset else self._state
                for event in update.events:
                    state.apply(event)
                self._state, self.head = state, update.head

    @property
    def jobs(self) -> Mapping[int, JobRecord]:
        return self._state.jobs

    @property
    def pools(self) -> Mapping[int, PoolRecord]:
        return self._state.pools

    @property
    def computers(self) -> Mapping[str, ComputerRecord]:
        """Each account's newest registration."""
        return self._state.computers

    @property
    def registrations(self) -> int:
        return len(self._state.members)

    def all_jobs(self) -> list[JobRecord]:
        with self.lock:
            return list(self._state.jobs.values())

    def job(self, job: int) -> JobRecord:
        try:
            return self._state.jobs[job]
        except KeyError:
            raise Refused("unknown_job", f"There is no job {job} in this deployment.") from None

    def is_spent(self, nullifier: int) -> bool:
        return nullifier in self._state.spent

    def has_landed(self, message: Message) -> bool:
        return self.is_spent(message.nullifier)

    def deadline(self, message: Message) -> int | None:
        """The last block that can take the message: 0 once its step is over, None for a pool."""
        if not isinstance(message, Response | Settlement):
            return None
        job = self.job(message.job.id)
        phase = "drawn" if isinstance(message, Response) else "closed"
        return job.deadline if job.phase == phase else 0

    def statement(self, message: Message) -> tuple[Size, Statement]:
        """What the message's proof must prove. Raises Refused if the contract would not take it."""
        with self.lock:
            return statement_of(message, self._state, self.head + 1)
