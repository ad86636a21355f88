"""A service's database: for one process only, durable, and on the newest schema."""

import fcntl
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from sqlite3 import Connection as SqliteConnection
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from msgspec import structs

from tieline_core.errors import TielineError
from tieline_runtime.keys import Holder


class Store:
    """What the services' stores share. Their tables are as the migrations made them."""

    def __init__(self, path: Path, migrations: Path) -> None:
        self._engine = _open(path, migrations)
        schema = sa.MetaData()
        schema.reflect(self._engine)
        self._tables = schema.tables
        # SQLite takes one writer at a time, and fails a second that has already read.
        self._writing = threading.Lock()

    def close(self) -> None:
        with self._writing:
            self._engine.dispose()

    def holders(self) -> list[Holder]:
        return [Holder(*row) for row in self._rows(sa.select(self._tables["members"]))]

    def save_holders(self, holders: Sequence[Holder]) -> None:
        """Add members, or give them new keys."""
        members = self._tables["members"]
        with self._transaction() as connection:
            for holder in holders:
                connection.execute(members.delete().where(members.c.name == holder.name))
                connection.execute(members.insert(), structs.asdict(holder))

    def _rows(self, query: sa.Executable) -> Sequence[Any]:
        with self._engine.connect() as connection:
            return connection.execute(query).all()

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._writing, self._engine.begin() as connection:
            yield connection


def _open(path: Path, migrations: Path) -> sa.Engine:
    lock = os.open(path.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o600)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise TielineError(f"{path} is in use by another process") from None
    engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)), max_overflow=-1)
    sa.event.listen(engine, "connect", _configure)
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    sa.event.listen(engine, "engine_disposed", lambda _: os.close(lock))
    try:
        with engine.begin() as connection:
            _migrate(connection, migrations)
    except (sa.exc.DatabaseError, TielineError) as error:
        engine.dispose()
        raise TielineError(f"{path} cannot be opened: {getattr(error, 'orig', error)}") from None
    return engine


def _configure(connection: SqliteConnection, _record: object) -> None:
    # Left to itself the driver would commit schema changes one by one, and half a migration could
    # outlive a crash.
    connection.isolation_level = None
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA busy_timeout = 30000")


def _migrate(connection: sa.Connection, migrations: Path) -> None:
    config = Config(attributes={"connection": connection})
    here = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(here).replace("%", "%%"))
    config.set_main_option("path_separator", "newline")
    config.set_main_option("version_locations", str(migrations).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    stored = MigrationContext.configure(connection).get_current_revision()
    if stored and stored not in known:
        raise TielineError(f"a newer Tieline wrote it, in format {stored}; upgrade to open it")
    command.upgrade(config, "head")
