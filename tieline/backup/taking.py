"""Taking a backup. It only reads, and holds nobody up.

Each database is read as of one instant, a follower's before that of the service that it follows,
so that it may be behind but is never ahead. The exchange comes last, though it follows too: the
grid's versions and settlement's credit limits. If any of those came in between, it starts again.
"""

import os
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import sqlalchemy as sa
from msgspec import json

from tieline.backup import contents
from tieline.backup.contents import STORES, Database, Manifest, Summary, Table
from tieline_core.errors import TielineError
from tieline_runtime.database import create_engine, stored_format
from tieline_runtime.store import reflect

#: What rises when a service has something new that the exchange relies on.
_MARKS = {
    "grid": "SELECT (SELECT max(version) FROM updates), (SELECT count(*) FROM accepted_bookings)",
    "settlement": "SELECT max(sequence) FROM events",
}
_ATTEMPTS, _PAUSE = 200, 0.05
_PIECE_BYTES, _PIECE_ROWS, _FETCHED = 1 << 20, 5000, 50


def take_backup(urls: Mapping[str, str], folder: Path | None, path: Path) -> Summary:
    """`urls` are by service. `folder` is that of a local market, whose keys are then copied too."""
    if path.exists():
        raise TielineError(f"{path} exists already; a backup replaces no file")
    with _one_cut(urls) as connections, _whole(path) as file:
        taken = datetime.now(UTC)
        databases = {name: _copy(name, own, file) for name, own in connections.items()}
        for name in contents.FOLDER_FILES:
            if folder and (folder / name).exists():
                file.write(folder / name, name)
        manifest = Manifest(contents.FORMAT, taken, databases)
        file.writestr(contents.MANIFEST, json.format(json.encode(manifest)))
    return Summary.of(path, manifest)


@contextmanager
def _one_cut(urls: Mapping[str, str]) -> Iterator[dict[str, sa.Connection]]:
    with ExitStack() as cleanup:
        engines, connections = {}, {}
        for name in (name for name in STORES if name in urls):
            engine = engines[name] = create_engine(
                urls[name], f"TIELINE_{name.upper()}_DATABASE_URL"
            )
            cleanup.callback(engine.dispose)
            with _reading(name):
                connections[name] = cleanup.enter_context(engine.connect())
                if engine.name != "sqlite":
                    connections[name].execution_options(isolation_level="REPEATABLE READ")
                _check_format(name, stored_format(connections[name]))
        for _ in range(_ATTEMPTS):
            marks = {name: _begin(name, connection) for name, connection in connections.items()}
            if all(
                _mark_now(name, engines[name]) == marks[name] for name in engines if name in _MARKS
            ):
                yield connections
                return
            time.sleep(_PAUSE)
        raise TielineError("the network or the credit limits keep changing; try again")


def _check_format(service: str, found: str) -> None:
    if found not in STORES[service].formats():
        state = f"is in format {found}: a newer Tieline's, or another's" if found else "is empty"
        raise TielineError(f"the {service} database {state}")


def _begin(service: str, connection: sa.Connection) -> object:
    """A transaction's first read fixes its instant."""
    with _reading(service):
        connection.rollback()
        return connection.execute(
            sa.text(_MARKS.get(service, "SELECT * FROM alembic_version"))
        ).all()


def _mark_now(service: str, engine: sa.Engine) -> object:
    with _reading(service), engine.connect() as connection:
        return _begin(service, connection)


def _copy(service: str, connection: sa.Connection, file: zipfile.ZipFile) -> Database:
    tables = {}
    with _reading(service):
        for name, table in sorted(reflect(connection).items()):
            if name != "alembic_version":
                rows = contents.write_table(file, service, name, _pieces(connection, table))
                tables[str(name)] = Table(tuple(map(str, table.c.keys())), rows)
        return Database(stored_format(connection), tables)


def _pieces(connection: sa.Connection, table: sa.Table) -> Iterator[list[Sequence[Any]]]:
    has_blobs = any(isinstance(column.type, sa.LargeBinary) for column in table.c)
    options = {"yield_per": _FETCHED if has_blobs or "body" in table.c else _PIECE_ROWS}
    piece: list[Sequence[Any]] = []
    size = 0
    for row in connection.execute(sa.select(table), execution_options=options):
        piece.append(row)
        size += sum(len(value) for value in row if isinstance(value, bytes | str))
        if size >= _PIECE_BYTES or len(piece) == _PIECE_ROWS:
            yield piece
            piece, size = [], 0
    if piece:
        yield piece


@contextmanager
def _whole(path: Path) -> Iterator[zipfile.ZipFile]:
    """The file appears whole or not at all, and only its owner can read it."""
    if not path.parent.is_dir():
        raise TielineError(f"{path.parent} is no folder")
    with NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as draft:
        try:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
                yield file
            draft.flush()
            os.fsync(draft.fileno())
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)


@contextmanager
def _reading(service: str) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        why = str(error.orig).splitlines()[0]
        raise TielineError(f"the {service} database cannot be read: {why}") from None
