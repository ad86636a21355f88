"""The network's versions, the keys' hashes, and events on their way out and in."""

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
    op.create_table("venue", sa.Column("id", sa.Text, primary_key=True))
    op.create_table(
        "events",
        sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("booking", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "positions",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("position", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "parked",
        sa.Column("number", sa.Integer, primary_key=True),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("topic", "key", "id", "type", "version", "reason")
        ),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
        sa.Column("discarded_by", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "nominations",
        sa.Column("trade", sa.BigInteger, primary_key=True, autoincrement=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("product", "source", "sink", "seller", "buyer")
        ),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("starts", "ends", "quantity")
        ),
        sa.Column("recalled", sa.Boolean, nullable=False),
        sa.Index("nominations_by_end", "ends"),
    )
