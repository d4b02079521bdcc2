"""The requester's copy of a large job's uploads, and what they hold once their keys have come."""

from __future__ import annotations

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.envelopes import prove_decryption
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext, ephemeral_of
from privacy_marvel.inputs.files import resumable_file
from privacy_marvel.network import Network
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.large.pieces import piece_count, upload_size
from privacy_marvel.protocol.large.uploads import unwrap
from privacy_marvel.protocol.responses import Sketch, open_sketch
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import Transfer, persist
from privacy_marvel.relay.store_wire import upload_name
from privacy_marvel.requester.store.booking import store_of
from privacy_marvel.wallet import Wallet

_PATIENCE = 60.0  # seconds for a store, when the local copy is gone and a reveal may be due
_log = logging.getLogger(__name__)


def upload_secret(network: Network, wallet: Wallet, salt: bytes) -> int:
    """It unwraps the uploads. Unlike the job's decryption key, no seat is ever given it."""
    return wallet.job_key(deployment_context(network) + salt + b"uploads")


def is_last_call(job: JobRecord, block: int) -> bool:
    """Whether half of a notice's grace is gone, so that the requester must do with what it has."""
    is_noticed = job.awaits_requester and job.grace_end > 0
    return is_noticed and job.grace_end - job.terms.rules.grace // 2 <= block


@dataclass(frozen=True)
class Opened:
    """A response's upload: its whole result, or else a column in which its sketch is false."""

    sketch: Sketch
    result: columns.Words | None = field(repr=False)
    false_column: int | None


class Uploads:
    """Each is kept as it came, so only the phrase can read the folder."""

    def __init__(self, network: Network, wallet: Wallet, record: Callable[[], JobRecord]) -> None:
        job, self._network, self._record = record(), network, record
        self._secret = upload_secret(network, wallet, job.key_salt)
        self._folder = (
            network._stores.folder / f"{job.id}-{keccak(job.key_salt, job.seed)[:8].hex()}"
        )
        self._junk: set[Path] = set()
        self._roots: dict[Path, bytes] = {}
        self._opened: dict[tuple[bytes, bytes], Opened | None] = {}
        self.is_settled = False  # whether the store, when last asked, had nothing on its way
        self.pieces = 0  # that it then held
        self._received, self._began = 0, time.monotonic()

    @property
    def roots(self) -> list[bytes]:
        """Of those that it holds, in an order that says nothing of their arrival."""
        for path in self._files():
            if path not in self._roots and path not in self._junk:
                self._body(path)
        return sorted(set(self._roots.values()))[: self._record().terms.committee]

    @property
    def is_complete(self) -> bool:
        return len(self._files()) >= self._record().terms.committee

    def fetch(self) -> None:
        """Downloads the store's complete uploads. One that fails holds up no other."""
        job, self.is_settled, failures = self._record(), False, []
        listed, size = store_of(self._network, job).uploads(job.id), upload_size(job.terms)
        self.pieces = listed.pieces
        for nullifier in listed.complete:
            path = self._folder / upload_name(nullifier)
            try:
                if not (self.is_complete or path.exists()):
                    self._download(job, path)
            except RelayerError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]
        self.is_settled = listed.pieces <= len(listed.complete) * piece_count(size)

    def open(self, key: int) -> dict[int, Opened]:
        """By response, for each valid one whose upload it holds or the store still has."""
        job, found = self._record(), {}
        sketches = dict(self._sketches(job, key))
        for has_fetched in (False, True):
            for index, sketch in sketches.items():
                memo = job.sketch_seed, job.responses[index].ciphertext
                if not self._opened.get(memo):
                    self._opened[memo] = self._open(job, sketch)
                if opened := self._opened[memo]:
                    found[index] = opened
            if has_fetched or len(found) == len(sketches):
                break
            with suppress(RelayerError):
                persist(job.id, self.fetch, _PATIENCE, lambda: self._received)
        if lost := len(sketches) - len(found):
            _log.warning("Job %d: %d uploads are neither here nor in the store.", job.id, lost)
        return found

    def strike(self, key: int, index: int, opened: Opened, job: JobRecord) -> Call:
        body, column = self._accepted(job, opened.sketch) or bytearray(), opened.false_column or 0
        ephemeral = ephemeral_of(job.responses[index].ciphertext)
        opening = prove_decryption(job.ref.context, index, ephemeral, key)
        cells, path = columns.column(job.terms, body, column), columns.path(job.terms, body, column)
        return self._network.calls.strike(job, index, opening, column, bytes(cells), path)

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob("0x" + "[0-9a-f]" * 64))

    def _download(self, job: JobRecord, path: Path) -> None:
        size, held = upload_size(job.terms), len(self._files())

        def report(done: int, _: int) -> None:
            self._network.sync()
            is_slow = time.monotonic() > self._began + _PATIENCE
            if is_slow and is_last_call(self._record(), self._network.next_block):
                raise RelayerError(
                    "The downloads took too long, and a notice runs out.", "too_slow"
                )
            self._received = max(self._received, held * size + done)
            label = f"Job {job.id}: downloading the results"
            self._network._stores.report(label, held * size + done, job.terms.committee * size)

        with resumable_file(path) as file:
            store_of(self._network, job).get(job.id, path.name, file, size, None, Transfer(report))

    def _sketches(self, job: JobRecord, key: int) -> Iterator[tuple[int, Sketch]]:
        for index, each in enumerate(job.responses):
            with suppress(InvalidCiphertext):
                sealed = job.terms.sketch, each.ciphertext, len(job.uploads)
                sketch = open_sketch(job.ref.context, each.author, key, *sealed)
                if sketch and index not in job.struck:
                    yield index, sketch

    def _open(self, job: JobRecord, sketch: Sketch) -> Opened | None:
        if (body := self._accepted(job, sketch)) is None:
            return None
        rows, unrated = columns.decrypt(job.terms, sketch.key, body)
        column = sketch.false_column(columns.sums(job.sketch_seed, rows))
        result = columns.result_of(job.terms, rows, unrated) if column is None else None
        return Opened(sketch, result, column)

    def _accepted(self, job: JobRecord, sketch: Sketch) -> bytearray | None:
        """A file that matches no accepted root may be damaged, so it is deleted."""
        root = job.uploads[sketch.upload]
        files = sorted(self._files(), key=lambda path: self._roots.get(path) != root)
        for path in (path for path in files if self._roots.get(path, root) == root):
            body = self._body(path)
            if self._roots.get(path) == root:
                return body
        for path in self._files():
            if self._roots.get(path) not in job.uploads:
                path.unlink()
                self._roots.pop(path, None)
        return None

    def _body(self, path: Path) -> bytearray | None:
        job = self._record()
        context = job.ref.context + words(int(path.name, 16))
        try:
            body = unwrap(job.terms, context, self._secret, path.read_bytes())
        except InvalidCiphertext:
            self._junk.add(path)
            self._roots.pop(path, None)
            return None
        self._roots[path] = columns.root(job.terms, body)
        return body
