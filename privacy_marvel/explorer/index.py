"""Jobs, seats and their totals in SQLite. It is only a copy, and is rebuilt if it is wrong."""

from __future__ import annotations

import logging
import sqlite3
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from filelock import FileLock

from privacy_marvel.explorer.summaries import JobRow, SeatRow

_VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (id INTEGER PRIMARY KEY, {", ".join(JobRow._fields[1:])});
CREATE INDEX by_task ON jobs (task);
CREATE INDEX by_requester ON jobs (requester);
CREATE INDEX by_cohort ON jobs (cohort);
CREATE INDEX by_change ON jobs (changed_at);
CREATE TABLE seats ({", ".join(SeatRow._fields)}, PRIMARY KEY (job, address)) WITHOUT ROWID;
CREATE INDEX by_computer ON seats (address, job);
CREATE INDEX open_seats ON seats (address, job, open_until) WHERE open_until > 0;
CREATE TABLE totals (address, name, value, PRIMARY KEY (address, name)) WITHOUT ROWID;
CREATE TABLE tasks (name PRIMARY KEY, jobs, newest);
CREATE INDEX by_newest ON tasks (newest);
CREATE TABLE receipts (job, hash, block, gas, fee, tries, PRIMARY KEY (job, hash)) WITHOUT ROWID;
CREATE INDEX wanted ON receipts (tries, job) WHERE gas IS NULL;
CREATE TABLE stale (id INTEGER PRIMARY KEY);
CREATE TABLE progress (identity, head, jobs, anchor, anchor_hash);
PRAGMA user_version = {_VERSION};
COMMIT;
"""
_TRIES = 3  # for a receipt; a node may have dropped old ones
_log = logging.getLogger(__name__)

Filter = Literal["task", "requester", "cohort"]


class Progress(NamedTuple):
    """Every job that changed up to block `head` is either summarised or listed as stale."""

    head: int = -1
    jobs: int = 0
    anchor: int = -1  # a block, at `head` or later, of the chain that those events are from
    anchor_hash: str = ""


class Summary(NamedTuple):
    job: JobRow
    seats: Sequence[SeatRow]
    transactions: Sequence[tuple[str, int]]  # those whose receipts are wanted, with their blocks


class Index:
    """Threads may share one. Without a path, or if that cannot be used, it is a temporary file."""

    def __init__(self, path: Path | None, identity: str) -> None:
        self._identity, self._lock = identity, threading.RLock()
        self._path, self._owner = path, FileLock(f"{path}.lock", thread_local=False)
        self._connection = sqlite3.connect("", check_same_thread=False)
        try:
            if path:
                self._owner.acquire(blocking=False)
        except OSError:  # another explorer has it, or the folder is read-only
            self._path = None
        try:
            self._open()
        except sqlite3.Error:
            self.reset()

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._owner.release()

    def reset(self, *, keep_path: bool = True) -> None:
        with self._lock:
            self._connection.close()
            for suffix in ("", "-wal", "-shm") if self._path else ():
                with suppress(OSError):
                    Path(f"{self._path}{suffix}").unlink()
            self._path = self._path if keep_path else None
            try:
                self._open()
            except sqlite3.Error as error:
                _log.warning("The explorer's index %s cannot be kept: %s.", self._path, error)
                self._path = None
                self._open()

    # Writing

    def roll_back(self, block: int) -> None:
        """For a reorg. The jobs that came after `block` go, and those that changed turn stale."""
        with self._writing():
            gone = self._column(
                "SELECT id FROM jobs WHERE changed_at > ?1 AND requested_at > ?1", block
            )
            self._rows(
                "INSERT OR IGNORE INTO stale SELECT id FROM jobs WHERE changed_at > ?", block
            )
            self._replace(gone, ())
            self._rows("DELETE FROM receipts WHERE block > ?", block)
            self._rows("UPDATE progress SET head = min(head, ?)", block)

    def advance(self, reached: Progress, changed: Iterable[int]) -> None:
        with self._writing():
            self._many("INSERT OR IGNORE INTO stale VALUES (?)", ((job,) for job in changed))
            self._rows("DELETE FROM stale WHERE id > ?", reached.jobs)
            self._rows(
                "UPDATE progress SET (head, jobs, anchor, anchor_hash) = (?,?,?,?)", *reached
            )

    def store(self, summaries: Sequence[Summary]) -> None:
        with self._writing():
            ids = [summary.job.id for summary in summaries]
            self._replace(ids, summaries)
            self._many("DELETE FROM stale WHERE id = ?", ((job,) for job in ids))
            wanted = ((each.job.id, *sent) for each in summaries for sent in each.transactions)
            self._many("INSERT OR IGNORE INTO receipts VALUES (?, ?, ?, NULL, NULL, 0)", wanted)

    def want_receipts(self, after: int) -> None:
        """Of the jobs after this one. An earlier run may have wanted fewer, or given up on some."""
        with self._writing():
            self._rows("UPDATE receipts SET tries = 0 WHERE gas IS NULL AND job > ?", after)
            self._rows(
                "INSERT OR IGNORE INTO stale SELECT id FROM jobs WHERE id > ? "
                "AND NOT EXISTS (SELECT 1 FROM receipts WHERE job = id)",
                after,
            )

    def store_receipt(
        self, job: int, transaction: str, block: int, cost: tuple[int, int] | None
    ) -> None:
        """Its gas and its fee in wei; None counts as a try that failed."""
        gas, fee = map(str, cost) if cost else (None, None)
        with self._writing():
            change = "UPDATE receipts SET gas = ?, fee = ?, tries = tries + 1"
            which = "WHERE job = ? AND hash = ? AND block = ?"
            self._rows(f"{change} {which}", gas, fee, job, transaction, block)

    # Reading. Lists come newest first.

    @property
    def progress(self) -> Progress:
        return Progress(*self._rows("SELECT * FROM progress")[0][1:])

    def stale(self, limit: int) -> list[int]:
        return self._column("SELECT id FROM stale ORDER BY id DESC LIMIT ?", limit)

    def backlog(self) -> int:
        return int(self._column("SELECT count(*) FROM stale")[0])

    def jobs(self, limit: int, offset: int = 0, *where: tuple[Filter, object]) -> list[JobRow]:
        query = f"SELECT * FROM jobs {_where(where)} ORDER BY id DESC LIMIT ? OFFSET ?"  # noqa: S608
        rows = self._rows(query, *(value for _, value in where), limit, offset)
        return list(map(JobRow._make, rows))

    def job_count(self, *where: tuple[Filter, object]) -> int:
        query = f"SELECT count(*) FROM jobs {_where(where)}"  # noqa: S608
        return int(self._column(query, *(value for _, value in where))[0])

    def tasks(self, limit: int, offset: int = 0) -> list[tuple[str, int]]:
        """Each name, and how many jobs it has had."""
        query = "SELECT name, jobs FROM tasks ORDER BY newest DESC LIMIT ? OFFSET ?"
        return self._rows(query, limit, offset)

    def task_count(self) -> int:
        return int(self._column("SELECT count(*) FROM tasks")[0])

    def seats(self, address: str, limit: int, offset: int = 0) -> list[tuple[JobRow, SeatRow]]:
        rows = self._rows(
            "SELECT jobs.*, seats.* FROM (SELECT job FROM seats WHERE address = ?1 "
            "ORDER BY job DESC LIMIT ?2 OFFSET ?3) AS page CROSS JOIN jobs ON id = page.job "
            "CROSS JOIN seats ON seats.job = page.job AND address = ?1 ORDER BY id DESC",
            *(address, limit, offset),
        )
        split = len(JobRow._fields)
        return [(JobRow._make(row[:split]), SeatRow._make(row[split:])) for row in rows]

    def open_jobs(self, address: str, block: int, limit: int) -> list[int]:
        """Those in which this computer may still have something to do."""
        return self._column(
            "SELECT job FROM seats INDEXED BY open_seats WHERE address = ? AND open_until > 0 "
            "AND open_until >= ? ORDER BY job DESC LIMIT ?",
            *(address, block, limit),
        )

    def totals(self, address: str) -> Counter[str]:
        """A computer's "seats", the wei that it "earned", and its seats by outcome."""
        rows = self._rows("SELECT name, value FROM totals WHERE address = ?", address)
        return Counter({name: int(value) for name, value in rows})

    def receipts(self, job: int) -> dict[str, tuple[int, int]]:
        rows = self._rows("SELECT hash, gas, fee FROM receipts WHERE job = ? AND gas NOTNULL", job)
        return {transaction: (int(gas), int(fee)) for transaction, gas, fee in rows}

    def wanted_receipts(self, limit: int) -> list[tuple[int, str, int]]:
        """Each one's job, transaction and block."""
        query = "SELECT job, hash, block FROM receipts WHERE gas IS NULL AND tries < ?"
        return self._rows(f"{query} ORDER BY tries, job DESC LIMIT ?", _TRIES, limit)

    def _replace(self, ids: Sequence[int], summaries: Sequence[Summary]) -> None:
        """Takes the old rows of these jobs out of the tables and totals, and puts new ones in."""
        tasks = Counter(each.job.task for each in summaries)
        seats = [seat for each in summaries for seat in each.seats]
        counted = [(seat, 1) for seat in seats]
        for job in ids:
            tasks.subtract(self._column("SELECT task FROM jobs WHERE id = ?", job))
            old = self._rows("SELECT * FROM seats WHERE job = ?", job)
            counted += [(SeatRow._make(row), -1) for row in old]
            self._rows("DELETE FROM jobs WHERE id = ?", job)
            self._rows("DELETE FROM seats WHERE job = ?", job)
        self._many(_insert("jobs", JobRow._fields), (each.job for each in summaries))
        self._many(_insert("seats", SeatRow._fields), seats)
        for name, change in tasks.items():
            self._rows("INSERT OR IGNORE INTO tasks VALUES (?, 0, 0)", name)
            self._rows(
                "UPDATE tasks SET jobs = jobs + ?2, "
                "newest = (SELECT max(id) FROM jobs WHERE task = ?1) WHERE name = ?1",
                *(name, change),
            )
            self._rows("DELETE FROM tasks WHERE name = ? AND jobs = 0", name)
        self._count(counted)

    def _count(self, seats: Iterable[tuple[SeatRow, int]]) -> None:
        changes: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for seat, sign in seats:
            change = {"seats": sign, seat.outcome: sign, "earned": sign * int(seat.earned)}
            changes[seat.address].update(change)
        for address, totals in changes.items():
            totals.update(self.totals(address))
            rows = ((address, name, str(value)) for name, value in totals.items())
            self._many("INSERT OR REPLACE INTO totals VALUES (?, ?, ?)", rows)

    def _open(self) -> None:
        self._connection.close()
        self._connection = sqlite3.connect(self._path or "", check_same_thread=False)
        self._rows("PRAGMA journal_mode = WAL")
        self._rows("PRAGMA synchronous = NORMAL")
        if not self._rows("SELECT 1 FROM sqlite_master"):
            self._connection.executescript(_SCHEMA)
            with self._writing():
                self._rows("INSERT INTO progress VALUES (?,?,?,?,?)", self._identity, *Progress())
        found = self._rows("SELECT user_version, identity FROM pragma_user_version, progress")
        if found != [(_VERSION, self._identity)]:
            raise sqlite3.DatabaseError("it belongs to another deployment or release")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock, self._connection:
            yield

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    def _column(self, query: str, *values: object) -> list[Any]:
        return [row[0] for row in self._rows(query, *values)]

    def _many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self._connection.executemany(statement, rows)


def _where(conditions: Sequence[tuple[Filter, object]]) -> str:
    return "WHERE " + " AND ".join(f"{name} = ?" for name, _ in conditions) if conditions else ""


def _insert(table: str, fields: Sequence[str]) -> str:
    return f"INSERT INTO {table} VALUES ({', '.join('?' * len(fields))})"  # noqa: S608
