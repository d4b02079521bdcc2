"""The notes behind a computer's regIDs: one from registering, and one from each settled job."""

from __future__ import annotations

import threading

from privacy_marvel.crypto import Note
from privacy_marvel.crypto.field import words
from privacy_marvel.network import Network
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.wallet import Wallet

_AHEAD = 64  # jobs that a search goes on for, as the next regID sought is often a little older


class RegistryNotes:
    def __init__(self, network: Network, wallet: Wallet) -> None:
        self._network, self._wallet = network, wallet
        self._jobs: dict[int, int] = {}  # by regID, the job that it was made for
        self._tried: set[int] = set()
        self._lock = threading.Lock()

    def after(self, job: int) -> Note:
        """The note that settling this job puts into the registry. Job 0 is the registration."""
        return self._wallet.registry_note(deployment_context(self._network) + words(job))

    def find(self, reg_id: int) -> Note | None:
        """The note of a present or superseded regID. No job's note is hashed twice."""
        with self._lock:
            self._try([0])
            if reg_id not in self._jobs:
                settled = self._network.ledger.seats_of(self._wallet.address, "settled")
                untried = [job for job in reversed(settled) if job not in self._tried]
                for start in range(0, len(untried), _AHEAD):
                    self._try(untried[start : start + _AHEAD])
                    if reg_id in self._jobs:
                        break
        return self.after(self._jobs[reg_id]) if reg_id in self._jobs else None

    def _try(self, jobs: list[int]) -> None:
        for job in set(jobs) - self._tried:
            self._jobs[self.after(job).commitment(self._network.deployment.scheme)] = job
            self._tried.add(job)
