"""Opens SQLite or PostgreSQL, brings its schema up to date, and makes writers take turns."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from marvel_relayer.database import tables
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable

_WRITE_LOCK = 0x6D617276656C  # any number that the replicas agree on
# A pooler such as PgBouncer refuses startup options, and cannot keep prepared statements.
_POSTGRESQL = {"connect_timeout": 10, "tcp_user_timeout": 30_000, "prepare_threshold": None}
# A replica that freezes or loses its network inside a transaction must not keep the lock.
_TIMEOUTS = (
    "SET LOCAL idle_in_transaction_session_timeout = '10s'; SET LOCAL statement_timeout = '30s'"
)


class DatabaseUnavailable(MarvelError):
    """The database could not be read or written."""


class Database:
    """`identity` names the account and the deployment, and never changes for one database."""

    def __init__(self, location: str, identity: str) -> None:
        self._engine = _engine(location)
        self.shared = self._engine.dialect.name == "postgresql"
        self._writing = threading.Lock()  # fairer and quicker than SQLite's own retries
        try:
            with self.write() as connection:
                _migrate(connection)
                _bind(connection, identity)
        except MarvelError:
            self.close()
            raise

    @contextlib.contextmanager
    def read(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                if self.shared and "options" not in self._engine.url.query:
                    connection.exec_driver_sql(_TIMEOUTS)
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise DatabaseUnavailable(f"The database failed: {printable(cause, 300)}.") from None

    @contextlib.contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction, alone among all writers, and on disk when the block ends."""
        with self._writing, self.read() as connection:
            if self.shared:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITE_LOCK)))
            else:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def close(self) -> None:
        self._engine.dispose()


def _engine(location: str) -> sa.Engine:
    if "://" not in location:
        return _sqlite(Path(location))
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise InputError("'database' must be an SQLite file's path, or a postgresql:// URL.")
    try:
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args={key: value for key, value in _POSTGRESQL.items() if key not in url.query},
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise InputError("For PostgreSQL, install privacy-marvel[postgres].") from None


def _sqlite(path: Path) -> sa.Engine:
    try:
        path.touch(0o600)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot open the database {printable(path)}: {printable(error)}."
        ) from None
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path.absolute())),
        connect_args={"isolation_level": None, "timeout": 30},
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A write-ahead log, or rows left in freed pages, would be a history of arrivals.
        for pragma in ("journal_mode = TRUNCATE", "secure_delete = ON", "synchronous = FULL"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    scripts = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise InputError(
            "The database has a schema that this version does not know. Upgrade privacy-marvel."
        ) from None


def _bind(connection: sa.Connection, identity: str) -> None:
    bound = connection.scalar(sa.select(tables.relayer.c.identity))
    if bound is None:
        connection.execute(tables.relayer.insert().values(identity=identity))
    elif bound != identity:
        raise InputError(
            f"The database belongs to {printable(bound)}, not to {identity}. "
            "Give each key and deployment a database of its own."
        )
