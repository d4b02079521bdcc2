"""The logs read so far, in SQLite. Only ever a copy: whatever is wrong with it, it is rebuilt."""

from __future__ import annotations

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_VERSION = 1
_SCHEMA = (
    "CREATE TABLE identity (deployment TEXT PRIMARY KEY)",
    "CREATE TABLE logs (position INTEGER PRIMARY KEY, log BLOB NOT NULL)",
    "CREATE TABLE checkpoints (block INTEGER PRIMARY KEY, hash TEXT, logs INT, checksum INT)",
    f"PRAGMA user_version = {_VERSION}",
)
_log = logging.getLogger(__name__)


class Checkpoint(NamedTuple):
    """The chain that ends in this block has this many logs."""

    block: int
    hash: str
    logs: int
    checksum: int  # of those logs: SQLite does not notice damage inside a value


class _Unusable(Exception):
    pass


def checksum(logs: Iterable[bytes], start: int = 0) -> int:
    for log in logs:
        start = zlib.crc32(log, start)
    return start


class Cache:
    """Processes may share the file: each write is a transaction that leaves one whole history."""

    def __init__(self, path: Path, deployment: str) -> None:
        self._path, self._deployment = path, deployment

    def load(self) -> tuple[list[bytes], list[Checkpoint]]:
        try:
            with self._transaction() as database:
                logs = [
                    row[0] for row in database.execute("SELECT log FROM logs ORDER BY position")
                ]
                checkpoints = _checkpoints(database)
            sums = (checkpoints[-1].logs, checkpoints[-1].checksum) if checkpoints else (0, 0)
            if sums == (len(logs), checksum(logs)) and _in_order(checkpoints):
                return logs, checkpoints
        except (sqlite3.Error, OSError, _Unusable, TypeError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                return [], []
        self._set_aside()
        return [], []

    def save(self, logs: Sequence[bytes], checkpoints: Sequence[Checkpoint]) -> None:
        """Writes what follows the last checkpoint that the file has in common with these."""
        try:
            with self._transaction() as database:
                shared = set(_checkpoints(database)).intersection(checkpoints)
                block, _, kept, _ = max(shared, default=Checkpoint(-1, "", 0, 0))
                database.execute("DELETE FROM logs WHERE position >= ?", [kept])
                database.executemany("INSERT INTO logs VALUES (?, ?)", enumerate(logs[kept:], kept))
                database.execute(
                    "DELETE FROM checkpoints WHERE block > ? OR block < ?",
                    [block, checkpoints[0].block],
                )
                later = [checkpoint for checkpoint in checkpoints if checkpoint.block > block]
                database.executemany("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", later)
        except (sqlite3.Error, OSError, _Unusable) as error:
            _log.warning("The event cache %s was not written: %s.", self._path, error)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self._path, isolation_level=None)) as database:
            database.execute("PRAGMA synchronous = OFF")  # the checksum catches a torn write
            database.execute("BEGIN IMMEDIATE")
            if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    database.execute(statement)
                database.execute("INSERT INTO identity VALUES (?)", [self._deployment])
            found = database.execute("SELECT * FROM pragma_user_version, identity").fetchall()
            if found != [(_VERSION, self._deployment)]:
                raise _Unusable("it belongs to another deployment or release")
            yield database
            database.execute("COMMIT")

    def _set_aside(self) -> None:
        """Not deleted: a mistyped path may have named a file that matters."""
        if self._path.is_file():
            _log.warning("%s is no event cache of this deployment; rebuilding it.", self._path)
            with suppress(OSError):
                self._path.replace(f"{self._path}.unusable")


def _checkpoints(database: sqlite3.Connection) -> list[Checkpoint]:
    rows = database.execute("SELECT block, hash, logs, checksum FROM checkpoints ORDER BY block")
    return [Checkpoint(*row) for row in rows]


def _in_order(checkpoints: Sequence[Checkpoint]) -> bool:
    counts = [0, *(checkpoint.logs for checkpoint in checkpoints)]
    return counts == sorted(counts)
