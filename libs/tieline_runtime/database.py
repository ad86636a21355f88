"""Opening a database, SQLite or PostgreSQL: durable, and owned by one process at a time."""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from sqlite3 import Connection as SqliteConnection
from typing import NamedTuple

import sqlalchemy as sa

from tieline_core.errors import TielineError
from tieline_runtime.backoff import Backoff

#: What a lost server, a full disk or a broken connection raises.
DATABASE_LOST = (sa.exc.OperationalError, sa.exc.InterfaceError)

_SETTING = "TIELINE_DATABASE_URL"
#: What PostgreSQL says when waiting will not help.
_FINAL = ("authentication failed", "no password supplied", "does not exist", "permission denied")
_ADVISORY_LOCK = int.from_bytes(b"tieline")
#: PostgreSQL can take a moment to notice that the last owner has died.
_LOCK_PATIENCE = 5.0

log = logging.getLogger("database")


class Ownership(NamedTuple):
    """`check` raises if it has been lost."""

    check: Callable[[], object]
    release: Callable[[], object]


def sqlite_url(path: Path) -> str:
    return sa.URL.create("sqlite", database=str(path)).render_as_string()


def create_engine(url: str, setting: str = _SETTING) -> sa.Engine:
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


def take_ownership(engine: sa.Engine) -> Ownership:
    """Waits for a server that is not up yet."""
    if engine.name == "sqlite":
        return _lock_file(Path(str(engine.url.database)))
    connection = _wait_for_server(engine).execution_options(isolation_level="AUTOCOMMIT")
    deadline = time.monotonic() + _LOCK_PATIENCE
    while not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_ADVISORY_LOCK))):
        if time.monotonic() > deadline:
            connection.close()
            raise TielineError(f"{describe(engine)} is in use by another process")
        time.sleep(0.1)
    # The lock lasts as long as this connection, so it is closed, not handed back to the pool.
    return Ownership(lambda: connection.execute(sa.select(1)), connection.invalidate)


def _lock_file(path: Path) -> Ownership:
    import fcntl  # Windows has none, and the simulator imports the services' code there too.

    try:
        lock = os.open(path.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o600)
    except OSError as error:
        raise TielineError(f"{_SETTING}: {path}: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise TielineError(f"{path} is in use by another process") from None
    return Ownership(lambda: None, lambda: os.close(lock))


def _wait_for_server(engine: sa.Engine) -> sa.Connection:
    backoff = Backoff(log)
    while True:
        try:
            return engine.connect()
        except sa.exc.DBAPIError as error:
            trouble = f"{_SETTING}: {str(error.orig).splitlines()[0]}"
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
