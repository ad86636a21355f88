"""The log of actions, the generation of each key, and the reports of past days."""

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import add_key_generations, create_action_log

revision = "g0003"
down_revision = "g0002"


def upgrade() -> None:
    add_key_generations()
    create_action_log()
    op.create_table(
        "day_reports",
        sa.Column("day", sa.Text, primary_key=True),
        sa.Column("booked", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
