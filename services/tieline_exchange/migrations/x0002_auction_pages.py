"""What is kept of each published auction. With it the journal gains the auctions' commands."""

import sqlalchemy as sa
from alembic import op

revision = "x0002"
down_revision = "x0001"


def upgrade() -> None:
    op.create_table(
        "auction_pages",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("auction", "kind", "member")),
        sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
