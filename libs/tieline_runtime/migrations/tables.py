"""The runtime's own tables, for migrations to create. Old migrations run this, so it is frozen."""

import sqlalchemy as sa
from alembic import op


def create_members() -> None:
    op.create_table(
        "members",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("key_hash", sa.Text, nullable=False),
    )


def create_inbox() -> None:
    op.create_table(
        "positions",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("position", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "parked",
        sa.Column("number", sa.Integer, primary_key=True),
        *_texts("topic", "key", "id", "type", "version", "reason"),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
        sa.Column("discarded_by", sa.Text),
        sqlite_autoincrement=True,
    )


def create_outbox() -> None:
    op.create_table(
        "events",
        sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        *_texts("topic", "key", "type", "version"),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
    )


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]
