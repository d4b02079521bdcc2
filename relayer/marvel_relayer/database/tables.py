"""The schema as the last migration leaves it. It has no clock and no counter of arrivals."""

from __future__ import annotations

import sqlalchemy as sa


class Wei(sa.TypeDecorator[int]):
    """Stored as text, since SQLite's integers have 64 bits."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: int | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else str(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> int | None:
        return None if value is None else int(value)


metadata = sa.MetaData()

# One row: whose database this is, and which replica may send.
relayer = sa.Table(
    "relayer",
    metadata,
    sa.Column("identity", sa.Text, primary_key=True),
    sa.Column("leader", sa.Text),
    sa.Column("heartbeat", sa.Text),
)

messages = sa.Table(
    "messages",
    metadata,
    sa.Column("batch", sa.Text, primary_key=True),  # equal for messages that can go together
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("spend", sa.LargeBinary, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("nonce", sa.BigInteger),
    sa.Column("reverts", sa.Integer, nullable=False),
    sa.Column("transaction_hash", sa.Text),
    sa.Column("code", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("finished_block", sa.BigInteger),
    sa.Index("messages_id", "id", unique=True),
    sa.Index("messages_spend", "spend", unique=True),
    sqlite_with_rowid=False,
)

transactions = sa.Table(
    "flights",  # the name that released databases have
    metadata,
    sa.Column("nonce", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("step", sa.Text, nullable=False),
    sa.Column("recipient", sa.Text, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("gas", sa.BigInteger, nullable=False),
    sa.Column("income", Wei, nullable=False),
    sa.Column("max_fee", Wei, nullable=False),
    sa.Column("tip", Wei, nullable=False),
    sa.Column("loss", Wei, nullable=False),
    sa.Column("raw", sa.LargeBinary, nullable=False),
    sa.Column("hashes", sa.JSON, nullable=False),
    sa.Column("signed_block", sa.BigInteger, nullable=False),
    sa.Column("settled_block", sa.BigInteger),
)
