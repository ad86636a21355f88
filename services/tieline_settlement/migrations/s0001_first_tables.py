"""What settlement is told, what it issues, and the rule that neither is ever changed."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from tieline_runtime.migrations.tables import create_inbox, create_members, create_outbox

revision = "s0001"
down_revision = None

_REFUSAL = "the records of settlement are append-only"


def upgrade() -> None:
    create_members()
    create_inbox()
    create_outbox()
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{_REFUSAL}'; END $$"
        )
    _create_trades()
    _create_other_inputs()
    _create_issued()
    op.create_table(
        "accounts",
        *_texts("member", "traded", "settled", "balance"),
        sa.Column("collateral", sa.Text),
        sa.PrimaryKeyConstraint("member"),
    )


def _create_trades() -> None:
    _create(
        "trades",
        ["id"],
        *_numbers("id"),
        *_texts("product", "buyer", "seller", "buy_hub", "sell_hub"),
        *_numbers("price", "quantity", "first_day", "last_day"),
    )
    op.create_index("trades_by_day", "trades", ["last_day", "first_day"])
    # By id before day, so that new trades touch only the last page of each member.
    for party in ("buyer", "seller"):
        op.create_index(f"trades_by_{party}", "trades", [party, "id", "first_day", "last_day"])
    _create("recalls", ["trade"], *_numbers("trade"))


def _create_other_inputs() -> None:
    _create("contracts", ["id"], *_numbers("id", "first_day", "last_day"), _body())
    op.create_index("contracts_by_day", "contracts", ["last_day"])
    _create(
        "auctions",
        ["auction", "kind", "part"],
        *_texts("auction", "kind"),
        *_numbers("part", "parts"),
        sa.Column("day", sa.BigInteger, index=True),
        _body(),
    )
    _create(
        "closures", ["start", "revision"], *_numbers("start", "revision", "until", "time"), _body()
    )
    op.create_index("closures_by_end", "closures", ["until"])
    _create("units", ["id"], *_texts("id"), sa.Column("is_load", sa.Boolean, nullable=False))
    _create("quiet", ["until", "start"], *_numbers("start", "until"))
    key = ["start", "revision", "part"]
    _create("outcomes", key, *_numbers(*key, "parts"), _body())
    _create("costs", ["start", "revision"], *_numbers("start", "revision"), _body())
    _create("rents", ["start", "auction"], *_numbers("start"), *_texts("auction"), _body())
    _create(
        "readings",
        ["start", "unit", "version"],
        *_numbers("start", "version", "energy"),
        *_texts("unit", "caller"),
    )
    _create(
        "terms",
        ["number"],
        *_numbers("number", "first_day", "fee"),
        sa.Column("dual_price", sa.Boolean, nullable=False),
    )


def _create_issued() -> None:
    _create("runs", ["delivery", "run"], *_numbers("run"), *_texts("delivery", "digest", "basis"))
    _create(
        "statements",
        ["delivery", "run", "member"],
        *_numbers("run"),
        *_texts("delivery", "member", "totals", "positions", "lines"),
    )
    op.create_index("statements_by_member", "statements", ["member", "delivery", "run"])
    _create(
        "payments",
        ["reference"],
        *_texts("reference", "member"),
        *_numbers("amount"),
        sa.Column("is_collateral", sa.Boolean, nullable=False),
    )
    _create(
        "ledger",
        ["number"],
        *_numbers("number", "amount", "run"),
        *_texts("debit", "credit", "kind", "member", "day", "reference"),
        sa.CheckConstraint("amount > 0 AND debit <> credit", name="moves_money"),
    )
    op.create_index("ledger_by_member", "ledger", ["member", "number"])


def _create(table: str, key: list[str], *columns: Any) -> None:
    """A table to which rows can only be added."""
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key))
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION refuse_change()"
        )
        return
    # INSERT OR REPLACE would delete a row without firing the trigger for that.
    taken = (
        f"WHEN EXISTS (SELECT 1 FROM {table} WHERE {' AND '.join(f'{c} = NEW.{c}' for c in key)})"
    )
    for change, condition in (("update", ""), ("delete", ""), ("insert", taken)):
        op.execute(
            f"CREATE TRIGGER {table}_{change} BEFORE {change} ON {table} {condition} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )


def _numbers(*names: str) -> list[sa.Column[int]]:
    # SQLite's own integers have 64 bits, and only a key of that very type is the row's address.
    wide = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    return [sa.Column(name, wide, nullable=False, autoincrement=False) for name in names]


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _body() -> sa.Column[bytes]:
    return sa.Column("body", sa.LargeBinary, nullable=False)
