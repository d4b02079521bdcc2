"""How files lie in the storage. No lock is needed, since no object is ever changed.

<shelf>/since/<block>                    a replica that is behind this block leaves it alone
<shelf>/<name>/<turn>-<digest>.hashes    an announcement; the last one counts
<shelf>/<name>/<turn>-<digest>.<index>   a piece
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256

from marvel_relayer.intake.refusals import Refusal
from marvel_relayer.store.shelves import Shelf
from marvel_relayer.store.storage import Storage, StorageFailed
from privacy_marvel.protocol.large.pieces import digest_of, piece_size
from privacy_marvel.relay.store_wire import FileState, Uploads

LAYOUT = "v1"
REPLACEMENTS = 3

_OBJECT = re.compile(r"([0-9]-[0-9a-f]{64})\.(hashes|[0-9]{1,3})")


@dataclass(frozen=True)
class _Version:
    stem: str
    pieces: frozenset[int]

    @property
    def digest(self) -> bytes:
        return bytes.fromhex(self.stem.partition("-")[2])


class Files:
    """Every call blocks. `name` has passed the route's pattern."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    def state(self, shelf: Shelf, name: str) -> FileState:
        version = self._current(shelf, name)
        return _state(shelf, self._hashes(shelf, name, version), version.pieces)

    def resume(self, shelf: Shelf, name: str, hashes: Sequence[bytes]) -> FileState | None:
        """None if these hashes are new, and may be announced."""
        return _resume(shelf, self._versions(shelf, name), hashes)

    def announce(self, shelf: Shelf, name: str, hashes: Sequence[bytes]) -> FileState:
        versions = self._versions(shelf, name)
        if state := _resume(shelf, versions, hashes):
            return state
        folder, stem = f"{shelf.folder}/{name}", f"{len(versions)}-{digest_of(hashes).hex()}"
        self._storage.write(f"{shelf.folder}/since/{shelf.since}", b"")
        self._storage.write(f"{folder}/{stem}.hashes", b"".join(hashes))
        # The last piece of an earlier one may have come meanwhile, and been listed as complete.
        earlier = [each for each in self._versions(shelf, name) if each.stem < stem]
        if earlier and len(earlier[-1].pieces) == shelf.pieces:
            self._storage.delete([f"{folder}/{stem}.hashes"])
            raise _is_complete()
        self._storage.delete([f"{folder}/{old.stem}.{i}" for old in earlier for i in old.pieces])
        return _state(shelf, hashes, ())

    def put(self, shelf: Shelf, name: str, index: int, piece: bytearray) -> None:
        _check_index(shelf, index)
        if len(piece) != (size := piece_size(shelf.file_size, index)):
            raise Refusal("wrong_size", f"Piece {index} has {size:,} bytes, not {len(piece):,}.")
        version = self._current(shelf, name)
        if sha256(piece).digest() != self._hashes(shelf, name, version)[index]:
            raise Refusal("wrong_hash", f"Piece {index} is not the one that was announced.")
        if index not in version.pieces:
            self._storage.write(f"{shelf.folder}/{name}/{version.stem}.{index}", piece)

    def get(self, shelf: Shelf, name: str, index: int) -> bytes:
        _check_index(shelf, index)
        piece = self._storage.read(
            f"{shelf.folder}/{name}/{self._current(shelf, name).stem}.{index}"
        )
        if piece is None:
            raise Refusal("not_found", f"Nobody has sent piece {index} of this file.")
        return piece

    def uploads(self, shelf: Shelf) -> Uploads:
        objects: dict[str, list[str]] = {}
        for key in self._storage.sizes(shelf.folder):
            name, _, rest = key.partition("/")
            objects.setdefault(name, []).append(rest)
        versions = {name: _versions_in(each) for name, each in objects.items()}
        held = {int(name, 16): len(each[-1].pieces) for name, each in versions.items() if each}
        complete = sorted(name for name, count in held.items() if count == shelf.pieces)
        return Uploads(complete=complete, pieces=sum(held.values()))

    def measure(self, folder: str) -> tuple[int, int]:
        """A shelf's bytes, and the block since which it is there."""
        sizes = self._storage.sizes(folder)
        marks = (re.fullmatch(r"since/([0-9]+)", key) for key in sizes)
        return sum(sizes.values()), max((int(mark[1]) for mark in marks if mark), default=0)

    def _versions(self, shelf: Shelf, name: str) -> list[_Version]:
        return _versions_in(self._storage.sizes(f"{shelf.folder}/{name}"))

    def _current(self, shelf: Shelf, name: str) -> _Version:
        if versions := self._versions(shelf, name):
            return versions[-1]
        raise Refusal("not_found", f"Nobody has announced this file of job {shelf.job}.")

    def _hashes(self, shelf: Shelf, name: str, version: _Version) -> list[bytes]:
        data = self._storage.read(f"{shelf.folder}/{name}/{version.stem}.hashes") or b""
        if sha256(data).digest() != version.digest:
            raise StorageFailed("an announcement is damaged or gone")
        return [data[start : start + 32] for start in range(0, len(data), 32)]


def _versions_in(objects: Iterable[str]) -> list[_Version]:
    """Oldest first."""
    found: dict[str, set[str]] = {}
    for match in filter(None, map(_OBJECT.fullmatch, objects)):
        found.setdefault(match[1], set()).add(match[2])
    return [
        _Version(stem, frozenset(map(int, ends - {"hashes"})))
        for stem, ends in sorted(found.items())
        if "hashes" in ends
    ]


def _resume(shelf: Shelf, versions: list[_Version], hashes: Sequence[bytes]) -> FileState | None:
    if not versions:
        return None
    digest, current = digest_of(hashes), versions[-1]
    if current.digest == digest:
        return _state(shelf, hashes, current.pieces)
    if len(current.pieces) == shelf.pieces:
        raise _is_complete()
    # Or whoever overheard an old announcement could undo the seat's new one.
    if any(each.digest == digest for each in versions):
        raise Refusal("upload_taken", "The seat has replaced this upload. Finish the newer one.")
    if len(versions) > REPLACEMENTS:
        raise Refusal(
            "upload_taken",
            f"A seat may replace its upload {REPLACEMENTS} times. Finish the last one.",
        )
    return None


def _state(shelf: Shelf, hashes: Sequence[bytes], held: Iterable[int]) -> FileState:
    missing = sorted(set(range(shelf.pieces)).difference(held))
    return FileState(pieces=[int.from_bytes(each) for each in hashes], missing=missing)


def _check_index(shelf: Shelf, index: int) -> None:
    if index >= shelf.pieces:
        raise Refusal("not_found", f"This file has the pieces 0 to {shelf.pieces - 1}.")


def _is_complete() -> Refusal:
    return Refusal("upload_taken", "This seat's upload is complete, and cannot be replaced.")
