"""What the services' stores share: migrations, transactions, and members' keys."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import sqlalchemy as sa
from msgspec import structs

from tieline_core.errors import Reason, Refused, TielineError
from tieline_runtime.database import DATABASE_LOST, create_engine, describe, stored_format
from tieline_runtime.keys import Holder
from tieline_runtime.ownership import BEAT, Ownership, ownership_of

_CONFIRMING_BEATS = 3


class Store:
    """Its tables are as the migrations made them. Only the `owner` migrates and writes.

    `owner` is the ownership that a service has won, or says whether to take it now.
    """

    migrations: ClassVar[Path]

    def __init__(self, url: str, owner: Ownership | bool = True) -> None:
        self._engine = owner.engine if isinstance(owner, Ownership) else create_engine(url)
        # SQLite takes one writer at a time, and fails a second that has already read.
        self._writing = threading.Lock()
        self._after_commit: list[Callable[[], object]] = []
        with ExitStack() as cleanup:
            cleanup.callback(self._engine.dispose)
            if owner:
                self._ownership = ownership_of(self._engine) if owner is True else owner
                cleanup.callback(self._ownership.release)
                if owner is True:
                    self._ownership.take()
                self._migrate()
            self.tables = reflect(self._engine)
            self._cleanup = cleanup.pop_all()

    @classmethod
    def formats(cls) -> list[str]:
        """Of its schema, oldest first."""
        return sorted(path.name.partition("_")[0] for path in cls.migrations.glob("[a-z]*.py"))

    @classmethod
    def is_current(cls, engine: sa.Engine) -> bool:
        """Whether a database needs no migration. One that none can help is refused."""
        with _opening(engine), engine.connect() as connection:
            stored = stored_format(connection)
            if stored and stored not in cls.formats():
                whose = "a newer Tieline's, or another service's"
                raise TielineError(f"it is in format {stored}: {whose}")
        return stored == cls.formats()[-1]

    def close(self) -> None:
        with self._writing:
            self._cleanup.close()

    async def keep_ownership(self) -> None:
        """Fails if the database goes away, or another process becomes its owner."""
        while True:
            await asyncio.sleep(BEAT)
            self._ownership.check()

    async def confirm_ownership(self) -> None:
        """Before a call is served, or a deposed leader would answer from the past."""
        for _ in range(_CONFIRMING_BEATS):
            if self._ownership.is_certain():
                return
            await asyncio.sleep(BEAT)
        raise Refused(Reason.UNAVAILABLE, "the service cannot reach its database")

    def holders(self) -> list[Holder]:
        return [Holder(*row) for row in self.rows(sa.select(self.tables["members"]))]

    def save_holders(self, holders: Sequence[Holder]) -> None:
        """Add members, or give them new keys."""
        members = self.tables["members"]
        with self.transaction() as connection:
            for holder in holders:
                connection.execute(members.delete().where(members.c.name == holder.name))
                connection.execute(members.insert(), structs.asdict(holder))

    def highest(self, column: sa.ColumnElement[int]) -> int:
        [(value,)] = self.rows(_highest(column))
        return int(value or 0)

    def rows(self, query: sa.Executable, values: Mapping[str, Any] | None = None) -> Sequence[Any]:
        with self._engine.connect() as connection:
            return connection.execute(query, values).all()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._writing, self._ownership.transaction() as connection:
            yield connection
        for callback in self._after_commit:
            callback()

    def after_commit(self, callback: Callable[[], object]) -> None:
        """It is called after every transaction that succeeds, in that transaction's thread."""
        self._after_commit.append(callback)

    def _migrate(self) -> None:
        if not self.is_current(self._engine):
            # Only now does anyone pay for loading Alembic.
            from tieline_runtime.migrating import migrate

            with _opening(self._engine), self._ownership.transaction() as connection:
                migrate(connection, self.migrations)


@lru_cache(maxsize=64)
def _highest(column: sa.ColumnElement[int]) -> sa.Select[Any]:
    return sa.select(sa.func.max(column))


def reflect(database: sa.Engine | sa.Connection) -> Mapping[str, sa.Table]:
    schema = sa.MetaData()
    schema.reflect(database)
    return schema.tables


@contextmanager
def _opening(engine: sa.Engine) -> Iterator[None]:
    try:
        yield
    except (sa.exc.DatabaseError, TielineError) as error:
        if engine.name != "sqlite" and isinstance(error, DATABASE_LOST):
            raise
        why = str(getattr(error, "orig", error)).splitlines()[0]
        raise TielineError(f"{describe(engine)} cannot be opened: {why}") from None
