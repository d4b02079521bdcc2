"""One seat's files in a store: the inputs that it downloads, and the result that it uploads.

They wait in a local folder, encrypted, so that a transfer outlasts a restart. Without the folder,
a seat gets them from the store again.
"""

from __future__ import annotations

import io
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from privacy_marvel.computer.seat import HeldSeat, envelope_secret
from privacy_marvel.crypto.field import words
from privacy_marvel.crypto.sealing import InvalidCiphertext, apply_aes
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import write_atomically
from privacy_marvel.inputs.files import resumable_file
from privacy_marvel.network import Network
from privacy_marvel.protocol.large.inputs import open_key
from privacy_marvel.protocol.large.pieces import (
    PIECE,
    digest_of,
    input_size,
    piece_hashes,
    upload_size,
)
from privacy_marvel.protocol.large.uploads import seal_upload, sketch_own
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.schedule import transfer_seconds
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import Transfer
from privacy_marvel.relay.store_wire import INPUTS, upload_name
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import Outline
from privacy_marvel.wallet import Wallet

_PACE = 0.75  # of a transfer's time, so that a short hitch makes no seat late
_BAD_PIECES = 3
_LOCAL_PATIENCE = 30.0  # seconds; a local chain may have no blocks to end a wait
_log = logging.getLogger(__name__)


def discard_files(network: Network, address: str, is_over: Callable[[int], bool]) -> None:
    with suppress(OSError):
        for path in (network._stores.folder / address).iterdir():
            if (job := path.name.partition("-")[0]).isdecimal() and is_over(int(job)):
                path.unlink()


class Transfers:
    """An abstainer moves the same bytes at the same times as any other seat."""

    def __init__(self, network: Network, wallet: Wallet, seat: HeldSeat) -> None:
        self._network, self._wallet, self._seat = network, wallet, seat
        booking = seat.job.terms.booking
        self.store = network._stores.for_computer(booking.store) if booking else None
        self._upload: bytes | None = None  # only while it is on its way
        self._failures: list[tuple[float, str]] = []

    def download(self, check: Callable[[], object] = bool, *, paced: bool = False) -> None:
        """Gets what this step needs: the inputs, or the seat's own upload if that is not here.

        It raises RelayerError only if trying again may help. `check` may raise to stop it.
        """
        job = self._seat.job
        terms, booking = job.terms, job.terms.booking
        name, size, digest = INPUTS, input_size(terms), booking.input_digest if booking else None
        if job.uploads:
            name, size, digest = self._name, upload_size(terms), None
        if self.store is None or not size or (path := self._path(name)).exists():
            return
        transfer = self._transfer("downloading", check, paced=paced)
        try:
            with resumable_file(path) as file:
                self.store.get(job.id, name, file, size, digest, transfer)
        except RelayerError as failure:
            if self._may_pass(failure):
                raise _without_words(failure) from None
            _log.info("Job %d: the store did not give its file (%s).", job.id, failure.code)
        except InputError as failure:
            _log.warning("Job %d: %s Set `files` to a folder with room.", job.id, failure)

    def task(self, outline: Task) -> Task:
        """The task with its private arguments. Raises InputError."""
        job, path = self._seat.job, self._path(INPUTS)
        seat_keys = [seat.public_key for seat in job.seats]
        if job.shared_key is None or job.terms.booking is None or not path.exists():
            raise InputError("Its inputs are missing.")
        if digest_of(piece_hashes(sealed := path.read_bytes())) != job.terms.booking.input_digest:
            raise InputError("Its inputs were altered.")
        try:
            mine = self._seat.index, envelope_secret(self._network, self._wallet)
            key = open_key(job.ref.context, job.shared_key, seat_keys, *mine)
        except InvalidCiphertext as failure:
            raise InputError(str(failure)) from None
        task = Task.decode(bytes(apply_aes(key, sealed)), job.terms.format)
        if Outline.of(task) != outline:
            raise InputError("Its inputs are those of another task than the chain shows.")
        return task

    @property
    def has_sealed(self) -> bool:
        return self._upload is not None or self._path(self._name).exists()

    def seal(self, result: Any) -> None:
        """`result` is an array of 32-bit numbers, or None to abstain."""
        self._upload = seal_upload(self._seat.job.terms, *self._keys, result)
        with suppress(InputError):  # it then has only the store's copy
            write_atomically(self._path(self._name), self._upload, mode=0o600)

    def upload(
        self, check: Callable[[], object] = bool, *, paced: bool = False, not_before: float = 0
    ) -> None:
        """Sends what `seal` left. It is proved first, and leaves at `not_before` or later."""
        job, path = self._seat.job, self._path(self._name)
        if self.store is None:
            return
        upload = self._upload or path.read_bytes()
        hashes, transfer = piece_hashes(upload), self._transfer("uploading", check, paced=paced)
        proof = self._seat.upload_proof(digest_of(hashes))
        while time.monotonic() < not_before:
            check()
            time.sleep(min(self._network.poll, max(0, not_before - time.monotonic())))
        try:
            self.store.put(job.id, self._name, io.BytesIO(upload), hashes, proof, transfer)
        except RelayerError as failure:
            if failure.retry_after is not None:
                raise _without_words(failure) from None
            _log.info("Job %d: the store did not take the upload (%s).", job.id, failure.code)
            path.unlink(
                missing_ok=True
            )  # it may hold an earlier run's, which is the one that counts
        self._upload = None

    def sketch(self) -> Sketch | None:
        """None unless the requester accepted this seat's upload, and that holds a result."""
        job = self._seat.job
        with suppress(OSError, InvalidCiphertext):
            upload = self._path(self._name).read_bytes()
            return sketch_own(job.terms, *self._keys, upload, job.uploads, job.sketch_seed)
        return None

    @property
    def _name(self) -> str:
        return upload_name(self._seat.upload_nullifier)

    @property
    def _keys(self) -> tuple[bytes, bytes]:
        context = self._seat.job.ref.context + words(self._seat.upload_nullifier)
        return context, self._wallet.file_secret(b"upload" + context)

    def _path(self, name: str) -> Path:
        """Not by the upload's name, which would tie this machine to it without the phrase."""
        job, kind = self._seat.job, INPUTS if name == INPUTS else "upload"
        folder = self._network._stores.folder / self._wallet.address
        return folder / f"{job.id}-{job.seed[:8].hex()}.{kind}"

    def _transfer(self, doing: str, check: Callable[[], object], *, paced: bool) -> Transfer:
        def report(done: int, total: int) -> None:
            check()
            self._network._stores.report(f"Job {self._seat.job.id}: {doing}", done, total)

        gap = _PACE * transfer_seconds(PIECE, local=self._network.node.is_local)
        return Transfer(report, gap if paced else 0)

    def _may_pass(self, failure: RelayerError) -> bool:
        self._failures.append((time.monotonic(), failure.code))
        waited = time.monotonic() - self._failures[0][0]
        is_false = sum(code == "bad_piece" for _, code in self._failures) >= _BAD_PIECES
        is_late = self._network.node.is_local and waited > _LOCAL_PATIENCE
        return not (failure.retry_after is None or is_false or is_late)


def _without_words(failure: RelayerError) -> RelayerError:
    """A store could quote the upload's name, and so plant it in this account's log."""
    return RelayerError(f"Its store failed ({failure.code}).", failure.code, failure.retry_after)
