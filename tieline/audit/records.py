"""Each service's records as of one instant, to be read while the market goes on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import sqlalchemy as sa
from redis import Redis, RedisError

from tieline.audit.sources import Sources
from tieline_core.errors import TielineError
from tieline_runtime.database import create_engine

#: The schemas whose tables it knows.
FORMATS = {
    "exchange": ("x0001", "x0002", "x0003", "x0004"),
    "grid": ("g0001", "g0002", "g0003"),
    "settlement": ("s0001", "s0002"),
    "allocation": ("a0001", "a0002"),
}
_ROWS_AT_ONCE = 500


class Database:
    def __init__(self, name: str, connection: sa.Connection) -> None:
        self._name = name
        self._connection = connection
        # Being the transaction's first read, this also fixes its instant.
        self.tables = set(sa.inspect(connection).get_table_names())

    def rows(self, query: str, at_once: int = _ROWS_AT_ONCE, **values: object) -> Iterator[Any]:
        options = {"yield_per": at_once}
        with (
            _failing_clearly(self._name),
            self._connection.execute(sa.text(query), values, execution_options=options) as rows,
        ):
            yield from rows

    def value(self, query: str, **values: object) -> Any:
        with _failing_clearly(self._name):
            return self._connection.scalar(sa.text(query), values)


class Atc(NamedTuple):
    """What Redis holds: how far it is booked, and each period's account."""

    meta: dict[bytes, bytes]
    periods: dict[bytes, bytes]


class Records(NamedTuple):
    exchange: Database
    grid: Database
    settlement: Database | None
    allocation: Database | None
    atc: Atc | None


@contextmanager
def open_records(sources: Sources) -> Iterator[Records]:
    """Whatever follows another is read before it, so that it can be behind, but never ahead."""
    with ExitStack() as opened:

        def database(name: str) -> Database:
            return opened.enter_context(_open(name, sources.databases[name]))

        settlement, allocation = (
            database(name) if name in sources.databases else None
            for name in ("settlement", "allocation")
        )
        atc = _read_redis(sources) if sources.redis else None
        exchange = database("exchange")
        yield Records(exchange, database("grid"), settlement, allocation, atc)


@contextmanager
def _open(name: str, url: str) -> Iterator[Database]:
    setting = f"TIELINE_{name.upper()}_DATABASE_URL"
    with ExitStack() as cleanup:
        engine = create_engine(url, setting)
        cleanup.callback(engine.dispose)
        with _failing_clearly(name):
            connection = cleanup.enter_context(engine.connect())
            if engine.name != "sqlite":
                connection.execution_options(isolation_level="REPEATABLE READ")
            database = Database(name, connection)
        stored = "alembic_version" in database.tables and database.value(
            "SELECT version_num FROM alembic_version"
        )
        if stored not in FORMATS[name]:
            found = f"is in format {stored}" if stored else "is empty"
            raise TielineError(
                f"the {name} database {found}; this audit reads {', '.join(FORMATS[name])}"
            )
        yield database


@contextmanager
def _failing_clearly(name: str) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        why = str(error.orig).splitlines()[0]
        raise TielineError(f"the {name} database cannot be read: {why}") from None


def _read_redis(sources: Sources) -> Atc:
    with _open("grid", sources.databases["grid"]) as grid:
        prefix = f"tieline:{grid.value('SELECT id FROM venue')}"
    try:
        with Redis.from_url(sources.redis, socket_connect_timeout=5) as redis:
            pipeline = redis.pipeline(transaction=True)
            pipeline.hgetall(f"{prefix}:meta")
            pipeline.hgetall(f"{prefix}:periods")
            return Atc(*pipeline.execute())
    except (RedisError, ValueError) as error:
        raise TielineError(f"Redis cannot be read: {error}") from None
