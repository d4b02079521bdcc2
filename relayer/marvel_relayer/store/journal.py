"""Every transaction that was signed, written before anyone else sees it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

import sqlalchemy as sa

from marvel_relayer.store.tables import flights


@dataclass(frozen=True)
class Flight:
    """One nonce, and the latest of the transactions that were signed for it."""

    nonce: int
    step: str
    recipient: str
    data: bytes
    gas: int
    income: int  # the fees that it earns if all its messages land
    max_fee: int = 0
    tip: int = 0
    loss: int = 0  # at worst, until it is settled; then what was lost
    raw: bytes = b""
    hashes: list[str] = field(default_factory=list)  # any of these may be the one that is mined
    signed_block: int = 0
    settled_block: int | None = None


def save(connection: sa.Connection, flight: Flight) -> None:
    forget(connection, flight)
    connection.execute(flights.insert().values(asdict(flight)))


def forget(connection: sa.Connection, flight: Flight) -> None:
    connection.execute(flights.delete().where(flights.c.nonce == flight.nonce))


def unsettled(connection: sa.Connection, next_nonce: int) -> list[Flight]:
    """The open flights, and those whose nonce a reorganisation has made free again."""
    wanted = flights.c.settled_block.is_(None) | (flights.c.nonce >= next_nonce)
    rows = connection.execute(flights.select().where(wanted).order_by(flights.c.nonce))
    return [Flight(**row) for row in rows.mappings()]


def losses(connection: sa.Connection, since_block: int) -> int:
    """What was lost since a block, plus the most that the open flights can lose."""
    recent = flights.c.settled_block.is_(None) | (flights.c.settled_block > since_block)
    return sum(connection.scalars(sa.select(flights.c.loss).where(recent, flights.c.loss != 0)))


def prune(connection: sa.Connection, before_block: int) -> None:
    connection.execute(flights.delete().where(flights.c.settled_block < before_block))
