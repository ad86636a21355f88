"""The journal, its snapshots, and what is written with it."""

import sqlalchemy as sa
from alembic import op

revision = "x0001"
down_revision = None


def upgrade() -> None:
    op.create_table("terms", sa.Column("body", sa.LargeBinary, nullable=False))
    for numbered in ("journal", "snapshots", "events", "bookings"):
        op.create_table(
            numbered,
            sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
            sa.Column("body", sa.LargeBinary, nullable=False),
        )
    op.create_table(
        "requests",
        sa.Column("caller", sa.Text, primary_key=True),
        sa.Column("request_id", sa.Text, primary_key=True),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("response", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "trades",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("product", sa.Text, nullable=False),
        sa.Column("price", sa.BigInteger, nullable=False),
        sa.Column("quantity", sa.BigInteger, nullable=False),
        sa.Column("buyer", sa.Text, nullable=False),
        sa.Column("buy_order", sa.Text, nullable=False),
        sa.Column("buy_hub", sa.Text, nullable=False),
        sa.Column("seller", sa.Text, nullable=False),
        sa.Column("sell_order", sa.Text, nullable=False),
        sa.Column("sell_hub", sa.Text, nullable=False),
        sa.Index("trades_by_product", "product", "id"),
        sa.Index("trades_by_buyer", "buyer", "id"),
        sa.Index("trades_by_seller", "seller", "id"),
    )
    op.create_table(
        "members",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("key_hash", sa.Text, nullable=False),
    )
