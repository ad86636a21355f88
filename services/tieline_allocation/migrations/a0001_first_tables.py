"""The rules, the costs and rents, the keys' hashes, and events on their way in and out."""

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import create_inbox, create_members, create_outbox

revision = "a0001"
down_revision = None


def upgrade() -> None:
    create_members()
    create_inbox()
    create_outbox()
    op.create_table(
        "rules",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("generator_share", sa.Integer, nullable=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("request_id", sa.Text, nullable=False),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.UniqueConstraint("caller", "request_id"),
    )
    op.create_table(
        "parts",
        sa.Column("whole", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "costs",
        sa.Column("period", sa.BigInteger, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True),
        sa.Column("outcome", sa.LargeBinary, nullable=False),
        sa.Column("allocation", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "rents",
        sa.Column("period", sa.BigInteger, primary_key=True),
        sa.Column("auction", sa.Text, primary_key=True),
        sa.Column("earned", sa.LargeBinary, nullable=False),
        sa.Column("allocation", sa.LargeBinary),
    )
