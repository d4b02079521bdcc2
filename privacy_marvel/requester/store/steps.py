"""The steps that a requester takes only in a job that uses a store."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.errors import InputError
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import Participant, deployment_context
from privacy_marvel.protocol.large.columns import Words
from privacy_marvel.protocol.rating import tie_order
from privacy_marvel.relay.store import persist
from privacy_marvel.requester.store.collecting import Collector
from privacy_marvel.requester.store.private_inputs import PrivateInputs
from privacy_marvel.requester.store.uploads import Uploads
from privacy_marvel.tasks import Task

_LOCAL_PATIENCE = 600.0  # seconds for a store, where there may be no blocks to end a wait
_IDLE_SECONDS = 45.0


class StoreSteps(Participant):
    _last_uploads: tuple[bytes, Uploads] | None = None

    def draw(self, job: Job | int) -> None:
        """Draws the committee, and gives it the key to any private arguments of this wallet's."""
        super().draw(job)
        if (record := self._watch(job))().requester == self.address:
            self._share(record)

    def accept(self, job: Job | int) -> None:
        """Downloads a large job's uploads until all are in or their time is over, and lists them.

        That opens the job to responses. With no upload the job expires, and its rewards are burnt.
        """
        record = self._watch(job)
        self.key(job)
        self._share(record)
        if record().phase != "uploading":
            return
        uploads, calls = self._uploads(record), self._network.calls
        collector = Collector(self._network, record, uploads)
        collector.collect(idle_seconds(record()))
        if roots := uploads.roots:
            salt = secrets.token_bytes(32)
            self._take(record, lambda r: calls.accept(r, roots, salt), lambda r: not r.is_preparing)
        elif collector.failure and record().phase == "uploading":
            raise collector.failure
        elif record().phase == "uploading":
            self.expire(job)

    def key(self, job: Job | int) -> int:
        """The job's decryption key. Whoever has it can read every response."""
        record = self._watch(job)()
        if record.requester != self.address:
            raise InputError(f"Job {record.id} belongs to {record.requester}, not to this wallet.")
        key = self._wallet.job_key(deployment_context(self._network) + record.key_salt)
        if tuple(public_key(key)) != tuple(record.encryption_key):  # a reveal would be junk
            raise InputError(
                f"Job {record.id} was requested under another secret with this address, such as "
                "the phrase of this key. Restore that wallet to finish it."
            )
        return key

    def _share(self, record: Callable[[], JobRecord]) -> None:
        if record().phase != "sharing":
            return
        network, calls = self._network, self._network.calls
        inputs = PrivateInputs(network, self._wallet, record().key_salt)

        def send() -> None:
            network.sync()
            if record().phase == "sharing":
                inputs.send(record())

        persist(record().id, send, _LOCAL_PATIENCE if network.node.is_local else math.inf)
        self._take(
            record, lambda r: calls.share(r, inputs.copies(r)), lambda r: r.phase != "sharing"
        )
        inputs.discard()

    def _uploads(self, record: Callable[[], JobRecord]) -> Uploads:
        """The last job's are remembered, since opening them takes seconds."""
        name, uploads = self._last_uploads or (None, None)
        if uploads is None or name != record().key_salt + record().seed:
            uploads = Uploads(self._network, self._wallet, record)
            self._last_uploads = record().key_salt + record().seed, uploads
        return uploads

    def _strike(self, record: Callable[[], JobRecord], key: int) -> None:
        """A strike costs gas, so it stops once the verdict is what striking all would make it."""
        uploads = self._uploads(record)
        while record().phase == "drawn":
            job, opened = record(), uploads.open(key)
            false = {index for index, each in opened.items() if each.result is None}
            now, fair = job.rate(key), replace(job, struck=job.struck | false).rate(key)
            if (now.good, now.earns_reputation) == (fair.good, fair.earns_reputation):
                return
            index = min(false, key=lambda index: index not in now.good)
            strike = partial(uploads.strike, key, index, opened[index])
            self._take(record, strike, partial(_is_struck, index))

    def _whole_results(self, record: Callable[[], JobRecord]) -> list[Words]:
        key = self.key(record().id)
        opened = self._uploads(record).open(key)
        results = (opened[index].result for index in order_of(record(), key) if index in opened)
        return [result for result in results if result is not None]


def _is_struck(response: int, job: JobRecord) -> bool:
    return response in job.struck


def idle_seconds(job: JobRecord) -> float:
    """For a devnet. Files move and tasks run without a block to show for it."""
    if job.terms.booking is None:
        return 0
    with suppress(InputError):
        return _IDLE_SECONDS + (Task.decode(job.task, job.terms.format).time_limit or 0)
    return _IDLE_SECONDS


def order_of(job: JobRecord, key: int) -> list[int]:
    """The responses' indices, in the order that breaks ties."""
    return tie_order(job.tie_seed, key, [response.author for response in job.responses])
