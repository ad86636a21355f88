"""Opening a database, SQLite or PostgreSQL, so that what is committed is durable."""

import logging
import time
from pathlib import Path
from sqlite3 import Connection as SqliteConnection

import sqlalchemy as sa

from tieline_core.errors import TielineError
from tieline_runtime.backoff import Backoff

#: What a lost server, a full disk or a broken connection raises.
DATABASE_LOST = (sa.exc.OperationalError, sa.exc.InterfaceError)

SETTING = "TIELINE_DATABASE_URL"
#: What PostgreSQL says when waiting will not help.
_FINAL = ("authentication failed", "no password supplied", "does not exist", "permission denied")

log = logging.getLogger("database")


def sqlite_url(path: Path) -> str:
    return sa.URL.create("sqlite", database=str(path)).render_as_string()


def create_engine(url: str, setting: str = SETTING) -> sa.Engine:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = sa.URL.create("unknown")
    if parsed.drivername == "sqlite" and parsed.database:
        engine = sa.create_engine(parsed, max_overflow=-1, hide_parameters=True)
        sa.event.listen(engine, "connect", _configure_sqlite)
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
        return engine
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        # Without these a server that has vanished would hold a commit for a quarter of an hour.
        timeouts = {"connect_timeout": 5, "keepalives_idle": 5, "tcp_user_timeout": 15_000}
        return sa.create_engine(
            parsed.set(drivername="postgresql+psycopg"),
            pool_size=10,
            hide_parameters=True,
            connect_args=timeouts,
        )
    raise TielineError(f"{setting} must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH")


def describe(engine: sa.Engine) -> str:
    """The database's name, for messages: never its password."""
    url = engine.url
    return str(url.database) if engine.name == "sqlite" else f"database {url.database}"


def stored_format(connection: sa.Connection) -> str:
    """The name of its schema, or nothing for an empty database."""
    if not sa.inspect(connection).has_table("alembic_version"):
        return ""
    return str(connection.scalar(sa.text("SELECT version_num FROM alembic_version")) or "")


def connect_when_up(engine: sa.Engine) -> sa.Connection:
    backoff = Backoff(log)
    while True:
        try:
            return engine.connect()
        except sa.exc.DBAPIError as error:
            trouble = f"{SETTING}: {str(error.orig).splitlines()[0]}"
            is_final = any(words in trouble for words in _FINAL)
            if is_final or not isinstance(error, DATABASE_LOST):
                raise TielineError(trouble) from None
            time.sleep(backoff.failed(trouble))


def _configure_sqlite(connection: SqliteConnection, _record: object) -> None:
    # Left to itself the driver would commit schema changes one by one, and half a migration could
    # outlive a crash.
    connection.isolation_level = None
    connection.execute("PRAGMA busy_timeout = 30000")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
