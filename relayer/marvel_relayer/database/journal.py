"""Every transaction that was signed, written before anyone else sees it."""

from __future__ import annotations

from dataclasses import dataclass

import sqlalchemy as sa

from marvel_relayer.database.tables import transactions
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.sending.engine import PendingTransaction
from privacy_marvel.chain.sending.fees import Fees

_PLAIN_COLUMNS = ("nonce", "gas", "raw", "income", "loss", "signed_block", "settled_block")


@dataclass(frozen=True)
class RelayedTransaction(PendingTransaction):
    income: int = 0  # its messages' fees, which are the most that it earns
    loss: int = 0  # at worst, until it is settled; then what was lost
    signed_block: int = 0
    settled_block: int | None = None


def save(connection: sa.Connection, sent: RelayedTransaction) -> None:
    forget(connection, sent)
    row = {name: getattr(sent, name) for name in _PLAIN_COLUMNS} | {"hashes": list(sent.hashes)}
    row |= {"step": sent.call.step, "recipient": sent.call.to, "data": sent.call.data}
    connection.execute(
        transactions.insert().values(max_fee=sent.fees.ceiling, tip=sent.fees.tip, **row)
    )


def forget(connection: sa.Connection, sent: RelayedTransaction) -> None:
    connection.execute(transactions.delete().where(transactions.c.nonce == sent.nonce))


def unsettled(connection: sa.Connection, next_nonce: int) -> list[RelayedTransaction]:
    """The open transactions, and those whose nonce a reorganisation has made free again."""
    wanted = transactions.c.settled_block.is_(None) | (transactions.c.nonce >= next_nonce)
    return [
        RelayedTransaction(
            call=Call(row.recipient, row.data, step=row.step),
            fees=Fees(row.tip, row.max_fee),
            hashes=tuple(row.hashes),
            **{name: getattr(row, name) for name in _PLAIN_COLUMNS},
        )
        for row in connection.execute(transactions.select().where(wanted).order_by("nonce"))
    ]


def losses(connection: sa.Connection, since_block: int) -> int:
    """What was lost since a block, plus the most that the open transactions can lose."""
    recent = transactions.c.settled_block.is_(None) | (transactions.c.settled_block > since_block)
    return sum(
        connection.scalars(sa.select(transactions.c.loss).where(recent, transactions.c.loss != 0))
    )


def prune(connection: sa.Connection, before_block: int) -> None:
    connection.execute(transactions.delete().where(transactions.c.settled_block < before_block))
