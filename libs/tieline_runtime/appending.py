"""Inserting rows without SQLAlchemy's work on each, which takes several times the database's."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from msgspec import json


def append(
    connection: sa.Connection, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    """A column holds text, numbers or truth values; or bytes, in every row."""
    if not rows:
        return
    into = f"INSERT INTO {table} ({', '.join(columns)})"
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite or any(isinstance(value, bytes) for value in rows[0]):
        places = ", ".join(["?" if is_sqlite else "%s"] * len(columns))
        connection.exec_driver_sql(f"{into} VALUES ({places})", list(rows))
    else:
        # As one document, PostgreSQL takes them in a single statement.
        document = json.encode([dict(zip(columns, row, strict=True)) for row in rows]).decode()
        source = f"json_populate_recordset(NULL::{table}, %s::json)"
        connection.exec_driver_sql(f"{into} SELECT {', '.join(columns)} FROM {source}", (document,))
