"""A backup file: a zip of a manifest, each table's rows, and a local market's own two files.

A table is a series of MessagePack lists of rows, each after its length in four bytes. Nothing in it
is SQLite's or PostgreSQL's own, so a backup of either restores on both.
"""

import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from msgspec import DecodeError, Raw, Struct, json, msgpack

from tieline_allocation.store import AllocationStore
from tieline_core.errors import TielineError
from tieline_exchange.store import ExchangeStore
from tieline_grid.store import GridStore
from tieline_runtime.store import Store
from tieline_settlement.store import SettlementStore

FORMAT = 1
MANIFEST = "manifest.json"
FOLDER_FILES = ("venue.json", "credentials.json")
#: Each follows those after it, but for what `taking` checks.
STORES: dict[str, type[Store]] = {
    "settlement": SettlementStore,
    "allocation": AllocationStore,
    "grid": GridStore,
    "exchange": ExchangeStore,
}

#: What is unpacked at once. No row of either database can be larger.
MAX_PIECE_BYTES = 1 << 30
MAX_FILE_BYTES = 256 << 20
_LENGTH_BYTES = 4
_ROWS = msgpack.Decoder(list[list[Any]])


class Table(Struct, frozen=True):
    columns: tuple[str, ...]
    rows: int


class Database(Struct, frozen=True):
    format: str
    tables: dict[str, Table]


class Manifest(Struct, frozen=True):
    format: int
    taken: datetime
    databases: dict[str, Database]


class _Versioned(Struct):
    format: int


@dataclass(frozen=True)
class Summary:
    """`rows` are by service."""

    file: str
    taken: datetime
    trades: int
    rows: dict[str, int]

    @classmethod
    def of(cls, path: Path, manifest: Manifest) -> "Summary":
        databases = manifest.databases
        rows = {name: sum(t.rows for t in own.tables.values()) for name, own in databases.items()}
        return cls(str(path), manifest.taken, databases["exchange"].tables["trades"].rows, rows)


def write_table(
    file: zipfile.ZipFile, service: str, table: str, pieces: Iterable[Sequence[Sequence[Any]]]
) -> int:
    """Gives the number of rows."""
    count = 0
    with file.open(f"{service}/{table}", "w", force_zip64=True) as member:
        for rows in pieces:
            packed = msgpack.encode([tuple(row) for row in rows])
            member.write(len(packed).to_bytes(_LENGTH_BYTES) + packed)
            count += len(rows)
    return count


class Backup:
    """Every fault in the file raises a `TielineError` that names the part."""

    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        self.path, self._file = path, file
        with self._reading(MANIFEST):
            text = self._read(MANIFEST)
            if (found := json.decode(text, type=_Versioned).format) > FORMAT:
                raise TielineError(f"{path} is in format {found}, which is a newer Tieline's")
            self.manifest = json.decode(text, type=Manifest)
            Summary.of(path, self.manifest)
            for service, database in self.manifest.databases.items():
                if database.format not in STORES[service].formats():
                    whose = f"in format {database.format}, which is a newer Tieline's"
                    raise TielineError(f"{path} holds the {service}'s records {whose}")

    def has(self, name: str) -> bool:
        return name in self._file.namelist()

    def read_json(self, name: str) -> Raw:
        with self._reading(name):
            return json.decode(self._read(name), type=Raw)

    def _read(self, name: str) -> bytes:
        with self._reading(name), self._file.open(name) as member:
            if len(content := member.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES >> 20} MB")
            return content

    def pieces(self, service: str, table: str) -> Iterator[list[list[Any]]]:
        stated, count = self.manifest.databases[service].tables[table], 0
        with self._reading(name := f"{service}/{table}"), self._file.open(name) as member:
            while header := member.read(_LENGTH_BYTES):
                if (size := int.from_bytes(header)) > MAX_PIECE_BYTES:
                    raise ValueError(f"a piece unpacks to more than {MAX_PIECE_BYTES >> 20} MB")
                rows = _ROWS.decode(member.read(size))
                count += len(rows)
                if count > stated.rows or any(len(row) != len(stated.columns) for row in rows):
                    raise ValueError("its rows are not those that the manifest states")
                yield rows
            if count != stated.rows:
                raise ValueError(f"it has {count:,} rows, not {stated.rows:,}")

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except KeyError as error:
            raise TielineError(
                f"{self.path} is damaged, or no backup: {name}: it lacks {error}"
            ) from None
        except _DAMAGE as error:
            raise TielineError(f"{self.path} is damaged: {name}: {error}") from None


#: Besides its own error, `zipfile` raises any of these for a header that makes no sense.
_DAMAGE = (zipfile.BadZipFile, zlib.error, DecodeError, ValueError, EOFError, RuntimeError, OSError)


@contextmanager
def open_backup(path: Path) -> Iterator[Backup]:
    with path.open("rb") as stream:
        try:
            file = zipfile.ZipFile(stream)
        except _DAMAGE:
            raise TielineError(f"{path} is no backup, or has been cut short") from None
        with file:
            yield Backup(path, file)
