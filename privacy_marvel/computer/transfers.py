"""One seat's files in a store: the inputs that it downloads, and the result that it uploads.

They wait in a local folder, encrypted, so that a transfer outlasts a restart. Without the folder,
a seat gets them from the store again.
"""

from __future__ import annotations

import io
import logging
import secrets
import threading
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
_LOCAL_PATIENCE = 30.0  # seconds without progress; a local chain may have no blocks to end a wait
_QUOTA = 2 << 30  # bytes of all of one computer's files
_KNOWN_CODES = ("unreachable", "busy", "not_found", "bad_answer", "bad_piece", "too_slow")
_heavy = threading.Semaphore(2)  # sealing or sketching takes thrice an upload's size in memory
_log = logging.getLogger(__name__)


def discard_files(network: Network, address: str, is_over: Callable[[int], bool]) -> None:
    """A draft that a crash left counts as job 0's."""
    with suppress(OSError):
        for path in (network._stores.folder / address).iterdir():
            job = path.name.partition("-")[0]
            if is_over(int(job) if job.isdecimal() else 0):
                path.unlink()


class Transfers:
    """An abstainer moves the same bytes at the same times as any other seat.

    A task on private data is outside the quota, or strangers' jobs could make it miss a round.
    """

    def __init__(
        self, network: Network, wallet: Wallet, seat: HeldSeat, is_private: bool = False
    ) -> None:
        self._network, self._wallet, self._seat = network, wallet, seat
        self._is_private, booking = is_private, seat.job.terms.booking
        self.store = network._stores.for_computer(booking.store) if booking else None
        self._moved = 0  # bytes of the present file
        self._upload: io.BytesIO | None = None  # only while it is on its way up or down
        self._proof: list[int] = []
        self._failures: list[tuple[float, str]] = []  # since the last progress

    def download(self, check: Callable[[], object], *, paced: bool) -> None:
        """Gets what this step needs: the inputs, or the seat's own upload if that is not here.

        It raises RelayerError only if trying again may help. `check` may raise to stop it.
        """
        job, store, booking = self._seat.job, self.store, self._seat.job.terms.booking
        if (
            store is None
            or booking is None
            or self._path("upload" if job.uploads else INPUTS).exists()
        ):
            return
        check()
        doing = "fetching its upload again" if job.uploads else "downloading"
        transfer = self._transfer(doing, check, paced=paced)
        try:
            if job.uploads:
                self._upload = self._upload or io.BytesIO()
                store.get(job.id, self._name, self._upload, upload_size(job.terms), None, transfer)
            elif booking.input_size and self._has_room(booking.input_size):
                with resumable_file(self._path(INPUTS)) as file:
                    file.truncate(booking.input_size)  # so that the quota counts all of it at once
                    store.get(
                        job.id, INPUTS, file, booking.input_size, booking.input_digest, transfer
                    )
        except RelayerError as failure:
            if self._may_pass(failure):
                raise _without_words(failure) from None
            _log.info("Job %d: its download failed. %s", job.id, _without_words(failure))
        except InputError as failure:
            _log.warning("Job %d: %s Set `files` to a folder with room.", job.id, failure)

    def task(self, outline: Outline) -> Task:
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
        return outline.filled(bytes(apply_aes(key, sealed)))

    def discard_inputs(self) -> None:
        with suppress(OSError):
            self._path(INPUTS).unlink()

    @property
    def has_sealed(self) -> bool:
        return self._upload is not None or self._path("upload").exists()

    def seal(self, result: Any) -> None:
        """`result` is an array of 32-bit numbers, or None to abstain."""
        terms, nonce = self._seat.job.terms, secrets.token_bytes(32)
        with _heavy:
            if not self._has_room(upload_size(terms)):
                return
            upload = seal_upload(terms, *self._keys, result)
            self._upload = io.BytesIO(upload)
            with suppress(InputError):  # it then has only the store's copy
                write_atomically(self._path("upload"), nonce + self._masked(nonce, upload), 0o600)

    def upload(
        self, check: Callable[[], object] = bool, *, paced: bool = False, not_before: float = 0
    ) -> None:
        """Sends what `seal` left. It is proved first, and leaves at `not_before` or later."""
        job = self._seat.job
        if self.store is None or not self.has_sealed:
            return
        check()
        self._upload = self._upload or io.BytesIO(self._kept())
        hashes = piece_hashes(self._upload.getvalue())
        self._proof = self._proof or self._seat.upload_proof(digest_of(hashes))
        while (wait := not_before - time.monotonic()) > 0:
            time.sleep(min(self._network.poll, wait))
            check()
        try:
            transfer = self._transfer("uploading", check, paced=paced)
            self.store.put(job.id, self._name, self._upload, hashes, self._proof, transfer)
        except RelayerError as failure:
            if failure.retry_after is not None:
                raise _without_words(failure) from None
            _log.info("Job %d: its upload was refused. %s", job.id, _without_words(failure))
            # The store may hold an earlier run's upload, which is then the one that counts.
            self._path("upload").unlink(missing_ok=True)
        self._upload = None

    def sketch(self) -> Sketch | None:
        """None unless the requester accepted this seat's upload, and that holds a result."""
        job, fetched, self._upload = self._seat.job, self._upload, None
        with _heavy, suppress(OSError, InvalidCiphertext):
            upload = fetched.getvalue() if fetched else self._kept()
            return sketch_own(job.terms, *self._keys, upload, job.uploads, job.sketch_seed)
        return None

    @property
    def _name(self) -> str:
        return upload_name(self._seat.upload_nullifier)

    @property
    def _keys(self) -> tuple[bytes, bytes]:
        context = self._seat.job.ref.context + words(self._seat.upload_nullifier)
        return context, self._wallet.file_secret(b"upload" + context)

    def _kept(self) -> bytes:
        kept = memoryview(self._path("upload").read_bytes())
        return bytes(self._masked(bytes(kept[:32]), kept[32:]))

    def _masked(self, nonce: bytes, text: bytes | memoryview) -> bytearray:
        """Anyone can fetch an upload, so a plain copy would tie this machine to it."""
        return apply_aes(self._wallet.file_secret(b"copy" + nonce), text)

    def _path(self, kind: str) -> Path:
        job, folder = self._seat.job, self._network._stores.folder / self._wallet.address
        return folder / f"{job.id}-{job.seed[:8].hex()}.{kind}"

    def _has_room(self, size: int) -> bool:
        used, job = 0, self._seat.job.id
        for path in self._path(INPUTS).parent.glob("*"):
            with suppress(OSError):  # another seat has just deleted it
                used += 0 if path.name.startswith(f"{job}-") else path.stat().st_size
        if not (has_room := self._is_private or used + size <= _QUOTA):
            _log.warning("Job %d: skipped, since other jobs' files fill %d GiB.", job, _QUOTA >> 30)
        return has_room

    def _transfer(self, doing: str, check: Callable[[], object], *, paced: bool) -> Transfer:
        def report(done: int, total: int) -> None:
            check()
            if done > self._moved:
                self._failures.clear()
            self._moved = done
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
    """A store could spell the upload's name, and so plant it in this account's log."""
    code = failure.code if failure.code in _KNOWN_CODES else "refused"
    return RelayerError(f"Its store failed ({code}).", code, failure.retry_after)
