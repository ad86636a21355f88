"""The runtime's own tables, for migrations to create. Old migrations run this, so it is frozen."""

import sqlalchemy as sa
from alembic import op


def create_members() -> None:
    op.create_table(
        "members",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("key_hash", sa.Text, nullable=False),
    )


def create_inbox() -> None:
    op.create_table(
        "positions",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("position", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "parked",
        sa.Column("number", sa.Integer, primary_key=True),
        *_texts("topic", "key", "id", "type", "version", "reason"),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
        sa.Column("discarded_by", sa.Text),
        sqlite_autoincrement=True,
    )


def create_outbox() -> None:
    op.create_table(
        "events",
        sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        *_texts("topic", "key", "type", "version"),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
    )


def add_key_generations() -> None:
    column = sa.Column("generation", sa.BigInteger, nullable=False, server_default="0")
    op.add_column("members", column)


def create_action_log() -> None:
    def number() -> sa.Column[int]:
        return sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False)

    op.create_table(
        "actions",
        number(),
        sa.Column("time", sa.BigInteger, nullable=False),
        *_texts("caller", "role", "method", "digest"),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("request", sa.LargeBinary),
    )
    op.create_table("action_outcomes", number(), *_texts("outcome"))
    for table in ("actions", "action_outcomes"):
        _refuse_changes(table)


def _refuse_changes(table: str) -> None:
    refusal = "the log of actions is append-only"
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE OR REPLACE FUNCTION keep_actions() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{refusal}'; END $$"
        )
        op.execute(
            f"CREATE TRIGGER {table}_kept BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION keep_actions()"
        )
        return
    # INSERT OR REPLACE would delete a row without firing the trigger for that.
    taken = f"WHEN EXISTS (SELECT 1 FROM {table} WHERE number = NEW.number)"
    for change, condition in (("update", ""), ("delete", ""), ("insert", taken)):
        op.execute(
            f"CREATE TRIGGER {table}_{change} BEFORE {change} ON {table} {condition} "
            f"BEGIN SELECT RAISE(ABORT, '{refusal}'); END"
        )


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]
