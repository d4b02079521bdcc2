"""Accepted messages, from admission until they are pruned."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from marvel_relayer.database.tables import messages
from privacy_marvel.protocol.messages import Message, ReputationClaim, RewardClaim
from privacy_marvel.relay import wire

State = Literal["queued", "sent", "landed", "failed"]
Outcome = Literal["accepted", "conflict", "full"]


@dataclass(frozen=True)
class Entry:
    batch: str
    id: str
    spend: bytes
    body: bytes
    state: State
    nonce: int | None
    reverts: int  # how many mined transactions that carried it have reverted
    transaction_hash: str | None
    code: str | None
    reason: str | None
    finished_block: int | None

    @functools.cached_property
    def message(self) -> Message:
        return wire.decode(self.body)


def batch_of(message: Message) -> str:
    """Equal for messages that one transaction can carry together."""
    name = f"{wire.kind_of(message)}/{wire.subject_of(message).id}"
    return (
        f"{name}/{message.root:x}" if isinstance(message, RewardClaim | ReputationClaim) else name
    )


def add(connection: sa.Connection, offered: Sequence[Message], limit: int) -> list[Outcome]:
    """Queues each message whose nullifier no other holds, while there is room."""
    room = limit - unfinished(connection)
    outcomes: list[Outcome] = []
    fresh: dict[bytes, dict[str, Any]] = {}
    for message in offered:
        spend, identifier = wire.spend_id(message), wire.message_id(message)
        held_by = fresh[spend]["id"] if spend in fresh else holder(connection, spend)
        if held_by is not None:
            outcomes.append("accepted" if held_by == identifier else "conflict")
        elif len(fresh) >= room:
            outcomes.append("full")
        else:
            outcomes.append("accepted")
            fresh[spend] = _row(message)
    if fresh:
        _rewrite(connection, list(fresh.values()))
    return outcomes


def _row(message: Message) -> dict[str, Any]:
    return dict.fromkeys(messages.c.keys()) | {
        "batch": batch_of(message),
        "id": wire.message_id(message),
        "spend": wire.spend_id(message),
        "body": wire.encode(message),  # not the client's bytes, whose layout may tell who it is
        "state": "queued",
        "reverts": 0,
    }


def _rewrite(connection: sa.Connection, fresh: list[dict[str, Any]]) -> None:
    """Writes the waiting rows of each batch anew, in order of id.

    A plain insert would leave the order of arrival in SQLite's pages, and in PostgreSQL's row
    positions and transaction numbers.
    """
    # Only a failed message can hold one of these nullifiers, and it gives way.
    failed = messages.c.spend.in_([row["spend"] for row in fresh])
    connection.execute(messages.delete().where(failed))
    batches = {row["batch"] for row in fresh}
    waiting = messages.c.batch.in_(batches) & (messages.c.state == "queued")
    rows = [*fresh, *map(dict, connection.execute(messages.select().where(waiting)).mappings())]
    connection.execute(messages.delete().where(waiting))
    connection.execute(messages.insert(), sorted(rows, key=lambda row: row["id"]))


def holder(connection: sa.Connection, spend: bytes) -> str | None:
    """The id of the message that holds a nullifier. A failed one gives it up."""
    held = (messages.c.spend == spend) & (messages.c.state != "failed")
    identifier: str | None = connection.scalar(sa.select(messages.c.id).where(held))
    return identifier


def find(connection: sa.Connection, identifier: str) -> Entry | None:
    return next(iter(_entries(connection, messages.c.id == identifier)), None)


def in_state(connection: sa.Connection, state: State) -> list[Entry]:
    return _entries(connection, messages.c.state == state)


def carried_by(connection: sa.Connection, nonce: int) -> list[Entry]:
    return _entries(connection, messages.c.nonce == nonce)


def unfinished(connection: sa.Connection, kind: wire.Kind | None = None) -> int:
    count = sa.select(sa.func.count()).where(messages.c.state.in_(["queued", "sent"]))
    if kind:
        count = count.where(messages.c.batch.startswith(f"{kind}/", autoescape=True))
    return connection.scalar(count) or 0


def move(connection: sa.Connection, entries: Iterable[Entry], state: State, **values: Any) -> None:
    """Changes the state, and clears whatever described the one before."""
    cleared = dict.fromkeys(("nonce", "transaction_hash", "code", "reason", "finished_block"))
    chosen = messages.c.id.in_([entry.id for entry in entries])
    connection.execute(messages.update().where(chosen).values(cleared | values | {"state": state}))


def count_revert(connection: sa.Connection, nonce: int) -> None:
    carried = messages.update().where(messages.c.nonce == nonce)
    connection.execute(carried.values(reverts=messages.c.reverts + 1))


def prune(connection: sa.Connection, before_block: int) -> None:
    connection.execute(messages.delete().where(messages.c.finished_block < before_block))


def _entries(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[Entry]:
    rows = connection.execute(messages.select().where(condition).order_by(messages.c.id))
    return [Entry(**row) for row in rows.mappings()]
