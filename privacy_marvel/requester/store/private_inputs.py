"""A task's private arguments, from the requester to the store and the committee."""

from __future__ import annotations

import logging
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.sealing import apply_aes
from privacy_marvel.errors import MarvelError, WrongStep
from privacy_marvel.inputs import printable, write_atomically
from privacy_marvel.network import Network
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol.large.inputs import SharedKey, share_key
from privacy_marvel.protocol.large.pieces import PIECE, digest_of, piece_hashes
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import Transfer
from privacy_marvel.relay.store_wire import INPUTS
from privacy_marvel.requester.store.booking import store_of
from privacy_marvel.tasks import Task
from privacy_marvel.wallet import Wallet

_log = logging.getLogger(__name__)


class PrivateInputs:
    """They wait, encrypted, in a local file until the committee has their key."""

    def __init__(self, network: Network, wallet: Wallet, salt: bytes) -> None:
        self._network = network
        self._key = wallet.file_secret(b"inputs" + deployment_context(network) + salt)
        self._path: Path = network._stores.folder / f"{salt.hex()}.inputs"

    def seal(self, task: Task) -> bytes:
        """Returns the digest that the request names."""
        sealed = apply_aes(self._key, task.encode())
        write_atomically(self._path, sealed, mode=0o600)
        return digest_of(piece_hashes(sealed))

    def send(self, job: JobRecord, check: Callable[[], object] = bool) -> None:
        """Returns once the store has all of them. `check` may raise to stop it."""
        store, stores = store_of(self._network, job), self._network._stores

        def report(done: int, total: int) -> None:
            check()
            stores.report(f"Job {job.id}: uploading the inputs", done, total)

        check()
        if self._path.is_file():
            with self._path.open("rb") as file:
                hashes = [sha256(piece).digest() for piece in iter(lambda: file.read(PIECE), b"")]
                if job.terms.booking and digest_of(hashes) == job.terms.booking.input_digest:
                    store.put(job.id, INPUTS, file, hashes, None, Transfer(report))
                    return
        try:
            if not store.state(job.id, INPUTS).missing:
                return
        except RelayerError as failure:
            if failure.code != "not_found":
                raise
        raise WrongStep(
            f"The store lacks the inputs of job {job.id}, and {printable(self._path)} is missing "
            "or altered. Finish the job where it was requested, or expire it."
        )

    def send_before_the_draw(self, job: JobRecord) -> None:
        """Gives way to the draw, which must not be late. What is left is sent after it."""
        last_block = job.deadline - job.terms.windows.draw // 2

        def check() -> None:
            self._network.sync()
            if self._network.next_block > last_block:
                raise WrongStep("The draw is due.")

        try:
            self.send(job, check)
        except MarvelError as failure:
            _log.warning("Job %d: finishing it will upload the rest. %s", job.id, failure)

    def copies(self, job: JobRecord) -> SharedKey:
        return share_key(job.ref.context, self._key, [seat.public_key for seat in job.seats])

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)
