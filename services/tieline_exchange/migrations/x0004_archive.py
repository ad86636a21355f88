"""The archive, checksums, the log of actions, and the generation of each key.

With it the journal gains the archive's commands and the edition of the rules.
"""

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import add_key_generations, create_action_log

revision = "x0004"
down_revision = "x0003"


def upgrade() -> None:
    add_key_generations()
    create_action_log()
    for log in ("journal", "snapshots", "events", "bookings"):
        # Older rows have none.
        op.add_column(log, sa.Column("checksum", sa.BigInteger))
    op.create_table("price_tallies", sa.Column("body", sa.LargeBinary, nullable=False))
    op.create_table(
        "archived_orders",
        sa.Column("member", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("order_id", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Index("archived_orders_by_id", "member", "order_id", unique=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "archived_days",
        sa.Column("day", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("member", sa.Text, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
        sa.Index("archived_days_by_member", "member", "day"),
    )
