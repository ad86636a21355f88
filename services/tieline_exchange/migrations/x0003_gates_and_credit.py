"""The gate closures that have been announced, and the credit limits that have been heard of."""

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import create_inbox

revision = "x0003"
down_revision = "x0002"


def upgrade() -> None:
    op.create_table(
        "gate_closures",
        sa.Column("starts", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("ends", sa.BigInteger, nullable=False),
        sa.Column("last_trade", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "credit_limits",
        sa.Column("member", sa.Text, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("amount", sa.BigInteger),
    )
    create_inbox()
