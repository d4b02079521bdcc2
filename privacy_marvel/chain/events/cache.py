"""Every event of a deployment, on disk and indexed, so that only open jobs need stay in memory.

New events are unchecked until the ledger has compared them with the contracts' storage, and no
client reads past `checked`. Processes may share the file.
"""

from __future__ import annotations

import sqlite3
import zlib
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.database import Database
from privacy_marvel.chain.events.tags import job_of, tags_of
from privacy_marvel.chain.logs import Event, MalformedLog
from privacy_marvel.chain.node.receipts import block_of

_CHECKPOINTS = 256  # a reorg past all of them reads the chain again from the start
_INDEX_BITS = 24
_NEVER = 1 << 62
_PAGE = 2000
_TAGGED = (
    "SELECT position, log, checksum FROM tags LEFT JOIN events USING (position) "
    "WHERE tag = ? AND position > ? AND position <= ? ORDER BY position"
)


class Checkpoint(NamedTuple):
    """A block up to which the cache holds the events."""

    number: int
    hash: str = ""
    timestamp: int = 0


class Overtaken(Exception):
    """Another process wrote to the cache after `refresh`."""


class Cache:
    def __init__(self, path: Path | None, deployment: Deployment) -> None:
        self._decoder, self.start = deployment.decoder, deployment.block
        self.identity = f"{deployment.chain_id} {self.start} {' '.join(self._decoder.addresses)}"
        self.path, self._database = path, Database(path, self.identity)
        self._rows = self._database.rows

    def refresh(self) -> None:
        """Reads how far the file has got. A later write raises Overtaken if that has changed."""
        self._database.ensure_open()
        self._read_progress()
        if found := self._database.version_1():
            with self._writing():
                self._import(found[0], Checkpoint(*found[1:]), foreign=False)
                self._rows("DROP TABLE logs")
                self._rows("DROP TABLE checkpoints")

    @property
    def has_failed(self) -> bool:
        return self._database.failure is not None

    @property
    def trusted(self) -> int:
        """The last block that need not be read from the node again."""
        return max(self.checked, self.imported)

    # Writing

    def add(self, logs: Iterable[bytes], reached: Checkpoint | None = None) -> None:
        """New logs up to `reached` or, without it, old ones that may have been missed."""
        with self._writing():
            earliest = self._insert(logs)
            if reached:
                self._rows("INSERT INTO blocks VALUES (?, ?, ?)", *reached)
                oldest = self.checkpoints[-_CHECKPOINTS:][0].number if self.checkpoints else -1
                self._rows("DELETE FROM blocks WHERE number < ?", min(oldest, self.trusted))
            elif earliest is not None:
                self._revise(earliest - 1)

    def adopt(self, logs: Iterable[bytes], reached: Checkpoint) -> None:
        """Replaces everything with the logs of a snapshot."""
        with self._writing():
            self._clear()
            self._import(logs, reached, foreign=True)

    def roll_back(self, block: int) -> None:
        """Forgets all that came after the newest checkpoint up to `block`."""
        kept = [checkpoint.number for checkpoint in self.checkpoints if checkpoint.number <= block]
        with self._writing():
            if not kept:
                self._clear()
                return
            for event in self.events(kept[-1], _NEVER >> _INDEX_BITS):
                place = _position(event.block, event.index)
                tags = [(tag, place) for tag, _ in tags_of(event)]
                self._database.insert("DELETE FROM tags WHERE tag = ? AND position = ?", tags)
            self._rows("DELETE FROM events WHERE position > ?", _end(kept[-1]))
            self._rows("DELETE FROM blocks WHERE number > ?", kept[-1])
            self._rows("UPDATE jobs SET idle_from = ? WHERE idle_from > ?", _NEVER, kept[-1])
            self._revise(kept[-1])

    def mark_idle(self, block: int, jobs: Sequence[tuple[int, bool]]) -> None:
        """Each job's id, and whether it is still to be swept."""
        with self._writing():
            rows = [(block, unswept, job) for job, unswept in jobs]
            self._database.insert("UPDATE jobs SET idle_from = ?, unswept = ? WHERE id = ?", rows)

    def add_tag(self, tag: str, event: Event) -> None:
        with self._writing():
            place = _position(event.block, event.index)
            self._rows("INSERT OR IGNORE INTO tags VALUES (?, ?, 1)", tag, place)

    def mark_checked(self, block: int) -> None:
        with self._writing():
            self._rows("UPDATE progress SET checked = ?, foreign_import = 0", block)

    # Reading. Each question names the last block that it is about.

    def lowest_change(self, revision: tuple[int, int]) -> int | None:
        """The lowest block after which events were changed since an earlier `self.revision`."""
        if revision[0] != self.revision[0]:
            return -1
        lowest: int | None = self._one("min(block) FROM revisions WHERE rowid > ?", revision[1])
        return lowest

    def logs(self, after: int, block: int) -> Iterator[bytes]:
        query = "SELECT * FROM events WHERE position > ? AND position <= ? ORDER BY 1 LIMIT ?"
        place = _end(after)
        while page := self._rows(query, place, _end(block), _PAGE):
            place = page[-1][0]
            yield from (self._whole(log, checksum) for _, log, checksum in page)

    def events(self, after: int, block: int) -> Iterator[Event]:
        return filter(None, map(self._decoder.decode_one, self.logs(after, block)))

    def tagged(
        self, tag: str, block: int, after: int = -1, names: Container[str | None] | None = None
    ) -> Iterator[Event]:
        place = _end(after)
        while page := self._rows(f"{_TAGGED} LIMIT {_PAGE}", tag, place, _end(block)):
            place = page[-1][0]
            logs = (self._whole(*row[1:]) for row in page)
            wanted = (log for log in logs if names is None or self._decoder.name_of(log) in names)
            yield from self._decoder.decode(wanted)
            if len(page) < _PAGE:
                return

    def last_tagged(self, tag: str, block: int, after: int = -1) -> tuple[Event, ...]:
        """The newest such event, if there is one."""
        rows = self._rows(f"{_TAGGED} DESC LIMIT 1", tag, _end(after), _end(block))
        return self._decoder.decode(self._whole(*row[1:]) for row in rows)

    def first_block(self, tag: str) -> int | None:
        position = self._one("min(position) FROM tags WHERE tag = ?", tag)
        return None if position is None else position >> _INDEX_BITS

    def last_value(self, tag: str, block: int, index: int | None = None) -> int:
        """Zero if there is none. With `index`, only up to that log within the block."""
        query = "(SELECT value FROM tags WHERE tag = ? AND position <= ? ORDER BY position DESC)"
        return self._one(query, tag, _end(block) if index is None else _position(block, index)) or 0

    def values(self, tag: str, block: int, having: str | None = None) -> list[int]:
        """With `having`, only the values v for which some event has the tag "having v"."""
        rows = self._rows(
            "SELECT value FROM tags AS t WHERE tag = ?1 AND position <= ?2 AND (?3 IS NULL OR "
            "EXISTS (SELECT 1 FROM tags WHERE tag = ?3 || ' ' || t.value AND position <= ?2))",
            *(tag, _end(block), having),
        )
        return [value for (value,) in rows]

    def history(self, tag: str, block: int, after: int = -1) -> list[tuple[int, int, int]]:
        """The block, the log's index and the value of each use of a tag, oldest first."""
        query = "SELECT position, value FROM tags WHERE tag = ? AND position > ? AND position <= ?"
        rows = self._rows(f"{query} ORDER BY 1", tag, _end(after), _end(block))
        return [(*divmod(position, 1 << _INDEX_BITS), value) for position, value in rows]

    def total(self, tag: str, block: int, index: int | None = None) -> int:
        """The sum of a tag's values, perhaps only up to one log within the block."""
        end = _end(block) if index is None else _position(block, index)
        return self._one("sum(value) FROM tags WHERE tag = ? AND position <= ?", tag, end) or 0

    def busy_jobs(self, block: int) -> set[int]:
        return {job for (job,) in self._rows("SELECT id FROM jobs WHERE idle_from > ?", block)}

    def unswept_jobs(self, block: int, count: int) -> list[int]:
        """Some idle ones, at random, so that none that cannot be swept hides the others."""
        query = "SELECT id FROM jobs WHERE unswept = 1 AND idle_from <= ? ORDER BY random() LIMIT ?"
        return [job for (job,) in self._rows(query, block, count)]

    def _one(self, query: str, *values: object) -> int | None:
        found: int | None = self._rows(f"SELECT {query}", *values)[0][0]
        return found

    def _whole(self, log: object, checksum: int) -> bytes:
        """SQLite does not notice damage inside a value."""
        if isinstance(log, bytes) and zlib.crc32(log) == checksum:
            return log
        with self._database.guarded():
            raise sqlite3.DatabaseError("an event in it is damaged")

    def _read_progress(self) -> None:
        with self._database.guarded():
            if len(progress := self._rows("SELECT * FROM progress")) != 1:
                raise sqlite3.DatabaseError("its progress is lost")
        self._writes, checked, imported, foreign = progress[0]
        self.checked: int = max(checked, self.start - 1)
        self.imported: int = imported  # the last block of a snapshot, or of an older cache
        self.is_foreign = bool(foreign)  # whether that snapshot is still to be checked
        self.checkpoints = [Checkpoint(*row) for row in self._rows("SELECT * FROM blocks")]
        self.tip = self.checkpoints[-1] if self.checkpoints else Checkpoint(self.start - 1)
        self.revision = self._database.openings, self._one("max(rowid) FROM revisions") or 0

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._database.transaction():
            if self._one("writes FROM progress") != self._writes:
                raise Overtaken
            yield
            self._rows("UPDATE progress SET writes = writes + 1")
            self._read_progress()

    def _import(self, logs: Iterable[bytes], reached: Checkpoint, *, foreign: bool) -> None:
        try:
            self._insert(logs)
        except MalformedLog:
            if foreign:
                raise
            raise sqlite3.DatabaseError("an event in it is damaged") from None
        if reached.number >= self.start:
            self._rows("INSERT INTO blocks VALUES (?, ?, ?)", *reached)
        self._rows("UPDATE progress SET imported = ?, foreign_import = ?", reached.number, foreign)

    def _insert(self, logs: Iterable[bytes]) -> int | None:
        """Returns the earliest block that gained anything."""
        earliest, logs = None, iter(logs)
        while page := list(islice(logs, _PAGE)):
            before = self._one("total_changes()")
            decoded = [(log, event) for log in page if (event := self._decoder.decode_one(log))]
            placed = [(_position(e.block, e.index), log, e) for log, e in decoded]
            rows = [(place, log, zlib.crc32(log)) for place, log, _ in placed]
            tags = [(tag, place, value) for place, _, e in placed for tag, value in tags_of(e)]
            self._database.insert("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
            self._database.insert("INSERT OR IGNORE INTO tags VALUES (?, ?, ?)", tags)
            if self._one("total_changes()") != before:
                earliest = block_of(page[0]) if earliest is None else earliest
                jobs = [(job, _NEVER) for job in {job_of(e) for _, e in decoded} - {None}]
                self._database.insert("INSERT OR REPLACE INTO jobs VALUES (?, ?, 0)", jobs)
        return earliest

    def _revise(self, block: int) -> None:
        self._rows("INSERT INTO revisions VALUES (?)", block)
        self._rows("UPDATE progress SET checked = min(checked, ?)", block)

    def _clear(self) -> None:
        for table in ("events", "tags", "jobs", "blocks"):
            self._rows(f"DELETE FROM {table}")  # noqa: S608
        self._rows("UPDATE progress SET imported = -1, foreign_import = 0")
        self._revise(-1)


def _position(block: int, index: int) -> int:
    return block << _INDEX_BITS | index


def _end(block: int) -> int:
    return (block + 1 << _INDEX_BITS) - 1
