"""A job, as anyone can see it on the chain."""

from __future__ import annotations

from privacy_marvel.chain.ledger.records import JobRecord, Phase
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from privacy_marvel.network.polling import LedgerPoller
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.tasks import Task


class Job:
    """A live view: each property is read from the chain as it is now."""

    def __init__(self, network: LedgerPoller, job_id: int) -> None:
        self._network = network
        self.id = job_id

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def __index__(self) -> int:
        return self.id

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self._ref == other._ref

    def __hash__(self) -> int:
        return hash(self._ref)

    @property
    def requester(self) -> str:
        return self._record.requester

    @property
    def terms(self) -> Terms:
        return self._record.terms

    @property
    def task(self) -> Task:
        """Raises InputError if the requester sent something that is no task.

        Of a task whose arguments went through a store, it has all but those.
        """
        record = self._record
        return Task.decode(record.task, record.terms.format)

    @property
    def phase(self) -> Phase:
        return self._record.phase

    @property
    def deadline(self) -> int:
        """The last block of the current window: for the draw, responses, claims and so on."""
        return self._record.deadline

    @property
    def committee(self) -> tuple[str, ...]:
        """The computers' addresses, by seat; empty before the draw."""
        return tuple(seat.address for seat in self._record.seats)

    @property
    def cohort(self) -> Job | None:
        """The first round of its cohort; None for a job that stands alone."""
        return Job(self._network, first) if (first := self._record.cohort) else None

    @property
    def round(self) -> int:
        """Its number within its cohort, from 1 to `terms.rounds`."""
        return self._record.round

    @property
    def responses(self) -> int:
        return len(self._record.responses)

    @property
    def forfeited(self) -> bool:
        """Whether the requester lost its escrow, by a wrong reveal or by none."""
        return self._record.forfeited

    @property
    def paid(self) -> tuple[str, ...]:
        """The computers that have their reward. Those paid from a pool cannot be told."""
        return tuple(self._record.paid)

    @property
    def slashed(self) -> tuple[str, ...]:
        record = self._record
        return tuple(record.seats[seat].address for seat in sorted(record.slashed))

    def rate(self, key: int | None = None) -> Rating:
        """Rates the responses so far with the job's decryption key, by default a published one."""
        record = self._record
        key = record.published_key if key is None else key
        if key is None:
            raise InputError(f"The decryption key of job {self.id} is not public; give it.")
        if not 0 < key < FIELD_ORDER or public_key(key) != record.encryption_key:
            raise InputError(f"That is not the decryption key of job {self.id}.")
        return record.rate(key)

    @property
    def _ref(self) -> object:
        return self._network.ledger.job(self.id).ref

    @property
    def _record(self) -> JobRecord:
        self._network.sync()
        return self._network.ledger.job(self.id)
