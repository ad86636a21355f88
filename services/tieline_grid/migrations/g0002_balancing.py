"""The published cases, and the balancing mechanism's units, submissions and outcomes."""

from typing import TypeVar

import sqlalchemy as sa
from alembic import op

revision = "g0002"
down_revision = "g0001"

_T = TypeVar("_T")


def upgrade() -> None:
    op.create_table(
        "cases",
        _key("version"),
        *_required(sa.Text, "product"),
        *_required(sa.LargeBinary, "hubs", "body"),
    )
    op.create_table(
        "units",
        sa.Column("id", sa.Text, primary_key=True),
        _key("since"),
        *_required(sa.Text, "owner", "kind", "hub"),
        sa.Column("bus", sa.BigInteger),
        *_required(sa.BigInteger, "min", "max", "network"),
    )
    op.create_table("balancing_rules", _key("since"), *_required(sa.LargeBinary, "body"))
    op.create_table(
        "submissions",
        _key("start"),
        sa.Column("unit", sa.Text, primary_key=True),
        sa.Column("initial", sa.BigInteger),
        sa.Column("final", sa.BigInteger),
        sa.Column("pairs", sa.LargeBinary),
    )
    op.create_table(
        "closures",
        _key("number"),
        *_required(sa.BigInteger, "start", "ends", "revision", "time"),
        sa.Column("body", sa.LargeBinary),
        *_required(sa.Boolean, "done"),
        sa.UniqueConstraint("start", "revision"),
        sa.Index("closures_waiting", "done", "number"),
    )
    op.create_table("outcomes", _key("start"), _key("revision"), *_required(sa.LargeBinary, "body"))
    op.create_table(
        "tso_requests",
        sa.Column("caller", sa.Text, primary_key=True),
        sa.Column("request_id", sa.Text, primary_key=True),
        *_required(sa.LargeBinary, "digest"),
        *_required(sa.BigInteger, "start", "revision"),
    )


def _key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, primary_key=True, autoincrement=False)


def _required(kind: type[sa.types.TypeEngine[_T]], *names: str) -> list[sa.Column[_T]]:
    return [sa.Column(name, kind, nullable=False) for name in names]
