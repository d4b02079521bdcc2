"""The cache's SQLite file. It is only ever a copy: whatever is wrong with it, it is rebuilt."""

from __future__ import annotations

import logging
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from privacy_marvel.chain.node import NodeUnavailable

_VERSION = 2
_SCHEMA = (
    "CREATE TABLE events (position INTEGER PRIMARY KEY, log BLOB NOT NULL, checksum INT)",
    "CREATE TABLE tags (tag, position INT, value INT, PRIMARY KEY (tag, position)) WITHOUT ROWID",
    # From block `idle_from` on, nobody has a step to take in a job but perhaps its sweep.
    "CREATE TABLE jobs (id INTEGER PRIMARY KEY, idle_from INT NOT NULL, unswept INT DEFAULT 0)",
    "CREATE INDEX idle ON jobs (idle_from)",
    "CREATE INDEX unswept ON jobs (unswept)",
    "CREATE TABLE blocks (number INTEGER PRIMARY KEY, hash TEXT, timestamp INT)",
    # A row for each time that the events after some block were changed.
    "CREATE TABLE revisions (block INT)",
    "CREATE TABLE progress (writes INT, checked INT, imported INT, foreign_import INT)",
    "INSERT INTO progress VALUES (0, -1, -1, 0)",
    f"PRAGMA user_version = {_VERSION}",
)
_BUSY_SECONDS = 20
_log = logging.getLogger(__name__)


class CacheFailed(NodeUnavailable):
    """The event cache could not be read or written. The next sync replaces it, so try again."""


class Database:
    """Threads share one connection. Without a path, the database is a temporary file."""

    def __init__(self, path: Path | None, identity: str) -> None:
        self._path, self._identity = path, identity
        self._lock = threading.RLock()
        self._connection = sqlite3.connect("", check_same_thread=False)
        self.failure: sqlite3.Error | None = None
        self.openings = 0

    def ensure_open(self) -> None:
        """Opens the file at first, and replaces it after a failure."""
        with self._lock:
            if self.failure or not self.openings:
                keep = self.failure is not None and self._abandon(self.failure)
                self.openings, self.failure = self.openings + 1, None
                self._open(keep)

    def rows(self, query: str, *values: object) -> list[Any]:
        with self.guarded():
            return self._connection.execute(query, values).fetchall()

    def insert(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        with self.guarded():
            self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.guarded(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.Error as error:
                self.failure = error
                raise CacheFailed(f"The event cache failed: {error}.") from None

    def version_1(self) -> tuple[Iterator[bytes], int, str] | None:
        """The logs that version 1 left in this file, with their last block and its hash."""
        if not self.rows("SELECT 1 FROM sqlite_master WHERE name = 'logs'"):
            return None
        tips = self.rows("SELECT * FROM checkpoints ORDER BY block DESC LIMIT 1")
        block, block_hash, _, expected = tips[0] if tips else (-1, "", 0, 0)

        def logs() -> Iterator[bytes]:
            checksum = 0
            for (log,) in self._connection.execute("SELECT log FROM logs ORDER BY position"):
                checksum = zlib.crc32(log if isinstance(log, bytes) else b"damaged", checksum)
                yield log if isinstance(log, bytes) else b""
            if checksum != expected:
                raise sqlite3.DatabaseError("its checksum is wrong")

        return logs(), block, block_hash

    def _open(self, keep: bool) -> None:
        """With `keep`, it starts as a copy of what was open before."""
        with self.guarded(), closing(self._connection) as old:
            if self._path:
                with suppress(OSError):  # opening the file will say what is wrong
                    self._path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                self._path or "", _BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._connection.execute("PRAGMA synchronous = NORMAL")
            if keep:
                with suppress(sqlite3.Error):
                    old.backup(self._connection)
        with self.transaction():
            tables = {name for (name,) in self.rows("SELECT name FROM sqlite_master")}
            if not tables:
                self.rows("CREATE TABLE identity (deployment TEXT PRIMARY KEY)")
                self.rows("INSERT INTO identity VALUES (?)", self._identity)
            found = self.rows("SELECT * FROM pragma_user_version, identity")
            if not tables or found == [(1, self._identity)]:
                for statement in _SCHEMA:
                    self.rows(statement)
            elif found != [(_VERSION, self._identity)]:
                raise sqlite3.DatabaseError("it belongs to another deployment or release")

    def _abandon(self, failure: sqlite3.Error) -> bool:
        """Chooses the next file, and returns whether the old one is worth copying."""
        code = getattr(failure, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if self._path is None:
            return False
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            _log.warning("The event cache %s is rebuilt: %s.", self._path, failure)
            with suppress(OSError):  # not deleted: a mistyped path may name a file that matters
                self._path.replace(f"{self._path}.unusable")
                return False
        _log.warning("The event cache %s was not written: %s.", self._path, failure)
        self._path = None
        return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_READONLY)
