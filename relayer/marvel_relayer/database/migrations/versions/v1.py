"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "relayer",
        sa.Column("identity", sa.Text, primary_key=True),
        sa.Column("leader", sa.Text),
        sa.Column("heartbeat", sa.Text),
    )
    op.create_table(
        "messages",
        sa.Column("batch", sa.Text, primary_key=True),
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
        sqlite_with_rowid=False,
    )
    op.create_index("messages_id", "messages", ["id"], unique=True)
    op.create_index("messages_spend", "messages", ["spend"], unique=True)
    op.create_table(
        "flights",
        sa.Column("nonce", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("step", sa.Text, nullable=False),
        sa.Column("recipient", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.Column("gas", sa.BigInteger, nullable=False),
        sa.Column("income", sa.Text, nullable=False),
        sa.Column("max_fee", sa.Text, nullable=False),
        sa.Column("tip", sa.Text, nullable=False),
        sa.Column("loss", sa.Text, nullable=False),
        sa.Column("raw", sa.LargeBinary, nullable=False),
        sa.Column("hashes", sa.JSON, nullable=False),
        sa.Column("signed_block", sa.BigInteger, nullable=False),
        sa.Column("settled_block", sa.BigInteger),
    )
