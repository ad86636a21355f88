"""What the services' stores share: migrations, transactions, and members' keys."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, ClassVar

import sqlalchemy as sa
from msgspec import structs

from tieline_core.errors import TielineError
from tieline_runtime.database import create_engine, describe, take_ownership
from tieline_runtime.keys import Holder

_CHECK_EVERY = 1.0


class Store:
    """Its tables are as the migrations made them. Only the `owner` migrates and writes."""

    migrations: ClassVar[Path]

    def __init__(self, url: str, owner: bool = True) -> None:
        self._engine = create_engine(url)
        # SQLite takes one writer at a time, and fails a second that has already read.
        self._writing = threading.Lock()
        self._after_commit: list[Callable[[], object]] = []
        with ExitStack() as cleanup:
            cleanup.callback(self._engine.dispose)
            if owner:
                self._ownership = take_ownership(self._engine)
                cleanup.callback(self._ownership.release)
                self._migrate()
            schema = sa.MetaData()
            schema.reflect(self._engine)
            self.tables = schema.tables
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        with self._writing:
            self._cleanup.close()

    async def keep_ownership(self) -> None:
        """Fails if the database goes away, for another process could then become its owner."""
        while True:
            await asyncio.sleep(_CHECK_EVERY)
            await asyncio.to_thread(self._ownership.check)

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
        [(value,)] = self.rows(sa.select(sa.func.max(column)))
        return int(value or 0)

    def rows(self, query: sa.Executable, values: Mapping[str, Any] | None = None) -> Sequence[Any]:
        with self._engine.connect() as connection:
            return connection.execute(query, values).all()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._writing, self._engine.begin() as connection:
            yield connection
        for callback in self._after_commit:
            callback()

    def after_commit(self, callback: Callable[[], object]) -> None:
        """It is called after every transaction that succeeds, in that transaction's thread."""
        self._after_commit.append(callback)

    def _migrate(self) -> None:
        # Only an owner pays for loading Alembic.
        from tieline_runtime.migrating import migrate

        try:
            with self._engine.begin() as connection:
                migrate(connection, self.migrations)
        except (sa.exc.DatabaseError, TielineError) as error:
            if getattr(error, "connection_invalidated", False):
                raise
            why = str(getattr(error, "orig", error)).splitlines()[0]
            raise TielineError(f"{describe(self._engine)} cannot be opened: {why}") from None
