"""What settlement is told, what it issues, and the rule that neither is ever changed."""

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import create_inbox, create_members, create_outbox

revision = "s0001"
down_revision = None


def upgrade() -> None:
    create_members()
    create_inbox()
    create_outbox()
