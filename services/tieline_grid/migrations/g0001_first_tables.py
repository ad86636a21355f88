"""The network's versions, the keys' hashes, and bookings accepted by hand."""

import sqlalchemy as sa
from alembic import op

revision = "g0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "updates",
        sa.Column("version", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("request_id", sa.Text, nullable=False),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.UniqueConstraint("caller", "request_id"),
    )
    op.create_table(
        "members",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("key_hash", sa.Text, nullable=False),
    )
    op.create_table(
        "accepted_bookings",
        sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("caller", sa.Text, nullable=False),
    )
