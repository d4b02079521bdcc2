"""Lets one replica at a time use the key."""

from __future__ import annotations

import contextlib
import secrets
import time
from collections.abc import Callable, Iterator

import sqlalchemy as sa

from marvel_relayer.database.connection import Database
from marvel_relayer.database.tables import relayer
from privacy_marvel.errors import MarvelError


class LeaseLost(MarvelError):
    """Another replica has taken over."""


class Lease:
    """The leader keeps changing a heartbeat. Whoever sees it stand still for `term` takes over.

    No clocks are compared, and safety does not rest on time: a deposed leader cannot write, and
    broadcasts only what it has written.
    """

    def __init__(
        self, database: Database, term: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._database = database
        self._term = term
        self._clock = clock
        self._name = secrets.token_hex(16)
        self._heartbeat: str | None = None
        self._since = clock()
        # Nobody shares an SQLite file, so a leader named there is this relayer before a crash.
        self._seize = not database.shared

    def acquire(self) -> bool:
        """Whether this replica leads. Call it several times a term."""
        with self._database.read() as connection:
            row = connection.execute(sa.select(relayer)).one()
        if row.heartbeat != self._heartbeat:
            self._heartbeat, self._since = row.heartbeat, self._clock()
        still = self._clock() - self._since
        if row.leader == self._name and still < self._term / 3:
            return True
        if row.leader not in (None, self._name) and still < self._term and not self._seize:
            return False
        with self._database.write() as connection:
            leads = self._beat(connection, relayer.c.heartbeat == row.heartbeat)
        self._seize = False
        return leads

    @contextlib.contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that only the leader can commit."""
        with self._database.write() as connection:
            if not self._beat(connection, relayer.c.leader == self._name):
                raise LeaseLost("Another replica sends the transactions now.")
            yield connection

    def release(self) -> None:
        with self._database.write() as connection:
            mine = relayer.update().where(relayer.c.leader == self._name)
            connection.execute(mine.values(leader=None))

    def _beat(self, connection: sa.Connection, condition: sa.ColumnElement[bool]) -> bool:
        beat = relayer.update().values(leader=self._name, heartbeat=secrets.token_hex(16))
        return connection.execute(beat.where(condition)).rowcount == 1
