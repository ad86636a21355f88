"""The exchange's records. A group of commands and all that it causes are one transaction."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias
from zlib import crc32

import sqlalchemy as sa
from msgspec import Struct, json, structs

from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_exchange.archive import Archive, Changes
from tieline_exchange.auction_house.task import Page, PageKind
from tieline_exchange.engine.orders import Trade
from tieline_runtime.appending import append
from tieline_runtime.ownership import Ownership
from tieline_runtime.store import Store

#: Tables of (sequence, body, checksum). A row of the journal or of the events holds several, and
#: has the number of its last.
Log: TypeAlias = Literal["journal", "snapshots", "events", "bookings"]

_SNAPSHOTS_KEPT = 2
_PAGE = 1000
#: A row of a log can be a megabyte.
_LOG_PAGE = 50


class Terms(Struct, frozen=True):
    rules: Rules
    simulated_clock: bool


class Answer(NamedTuple):
    """A request that has been served, and the journal's sequence when it was."""

    caller: str
    request_id: str
    digest: bytes
    sequence: int
    response: bytes


class Closed(NamedTuple):
    """A gate closure that has been announced, and the latest trade when it was."""

    starts: int
    revision: int
    ends: int
    last_trade: int


@dataclass
class Records:
    logs: dict[Log, list[tuple[int, bytes]]] = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    closures: list[Closed] = field(default_factory=list)
    archive: Changes = field(default_factory=Changes)


class TradeFilter(NamedTuple):
    """Empty fields do not narrow it. `order_id` needs `member`."""

    product: str = ""
    hub: str = ""
    member: str = ""
    order_id: str = ""


class ExchangeStore(Store):
    migrations = Path(__file__).with_name("migrations")

    def __init__(self, url: str, owner: Ownership | bool = True) -> None:
        super().__init__(url, owner)
        self._trades = self.tables["trades"]
        # Every request asks this, and building a query takes longer than running it.
        self._answer_to = sa.select(self.tables["requests"]).filter_by(
            caller=sa.bindparam("caller"), request_id=sa.bindparam("request_id")
        )
        self._closures = self.tables["gate_closures"]
        self.archive = Archive(self)

    def terms(self) -> Terms | None:
        """None before the first start."""
        rows = self.rows(sa.select(self.tables["terms"].c.body))
        return json.decode(rows[0].body, type=Terms) if rows else None

    def settle_terms(self, terms: Terms) -> Terms:
        """The terms of the first start, which are these if this is it."""
        if stored := self.terms():
            return stored
        with self.transaction() as connection:
            connection.execute(self.tables["terms"].insert(), {"body": json.encode(terms)})
        return terms

    def commit(self, records: Records) -> None:
        trades, pages = ([*map(structs.astuple, own)] for own in (records.trades, records.pages))
        with self.transaction() as connection:
            for log, entries in records.logs.items():
                _append(connection, log, entries)
            append(connection, "requests", Answer._fields, records.answers)
            append(connection, "trades", Trade.__struct_fields__, trades)
            append(connection, "gate_closures", Closed._fields, records.closures)
            append(connection, "auction_pages", Page.__struct_fields__, pages)
            self.archive.write(connection, records.archive)

    def save_snapshot(self, sequence: int, body: bytes, tallies: bytes = b"") -> None:
        """`tallies` are the price board's, which likewise only save time."""
        table = self.tables["snapshots"]
        newest = sa.select(table.c.sequence).order_by(table.c.sequence.desc())
        with self.transaction() as connection:
            # A damaged one may have had this number.
            connection.execute(table.delete().where(table.c.sequence == sequence))
            _append(connection, "snapshots", [(sequence, body)])
            kept = newest.limit(_SNAPSHOTS_KEPT).correlate(None)
            connection.execute(table.delete().where(table.c.sequence.not_in(kept)))
            connection.execute(self.tables["price_tallies"].delete())
            append(connection, "price_tallies", ["body"], [(tallies,)] if tallies else [])

    def snapshots(self) -> list[int]:
        """Newest first."""
        sequence = self.tables["snapshots"].c.sequence
        return [number for (number,) in self.rows(sa.select(sequence).order_by(sequence.desc()))]

    def tallies(self) -> bytes:
        return b"".join(body for (body,) in self.rows(sa.select(self.tables["price_tallies"])))

    def last(self, log: Log) -> int:
        return self.highest(self.tables[log].c.sequence)

    def page(self, log: Log, after: int, limit: int) -> list[tuple[int, bytes]]:
        rows = self.rows(_page_of(self.tables[log], limit), {"after": after})
        for sequence, body, due in rows:
            if due is not None and not (type(body) is bytes and due == checksum(sequence, body)):
                message = (
                    f"row {sequence} of the exchange's {log} is damaged: it fails its checksum"
                )
                raise Refused(Reason.RECORD_DAMAGED, message)
        return [(sequence, body) for sequence, body, _ in rows]

    def scan(self, log: Log, after: int) -> Iterator[tuple[int, bytes]]:
        while rows := self.page(log, after, _LOG_PAGE):
            yield from rows
            after = rows[-1][0]

    def find_answer(self, caller: str, request_id: str) -> Answer | None:
        rows = self.rows(self._answer_to, {"caller": caller, "request_id": request_id})
        return Answer(*rows[0]) if rows else None

    def auction_pages(
        self, auction: str, kind: PageKind, member: str, first: tuple[str, int]
    ) -> list[Page]:
        """The page at `first` and the one after it: of one member, or with none of all."""
        table = self.tables["auction_pages"]
        c = table.c
        query = sa.select(table).where(c.auction == auction, c.kind == kind)
        query = query.where(sa.tuple_(c.member, c.start) >= sa.tuple_(*map(sa.literal, first)))
        query = query.where(c.member == member) if member else query
        return [Page(*row) for row in self.rows(query.order_by(c.member, c.start).limit(2))]

    def last_closed(self) -> tuple[int, int]:
        """Where the announced periods end, and the latest trade that was known then; or zeros."""
        return self.highest(self._closures.c.ends), self.highest(self._closures.c.last_trade)

    def revisions(self, start: int, end: int) -> dict[int, int]:
        """The latest revision of each gate closure that begins in a span."""
        c = self._closures.c
        query = sa.select(c.starts, sa.func.max(c.revision)).group_by(c.starts)
        return dict(self.rows(query.where(c.starts >= start, c.starts < end)))

    def products_traded(self, after: int) -> set[str]:
        # No DISTINCT: SQLite would answer that from the index by product, and read all of it.
        c = self._trades.c
        return {product for (product,) in self.rows(sa.select(c.product).where(c.id > after))}

    def find_trade(self, trade_id: int) -> Trade | None:
        rows = self.rows(sa.select(self._trades).where(self._trades.c.id == trade_id))
        return Trade(*rows[0]) if rows else None

    def trades(
        self, only: TradeFilter, after: int = 0, limit: int | None = None, latest: bool = False
    ) -> list[Trade]:
        """Oldest first. With `latest`, the `limit` keeps the last ones."""
        c = self._trades.c
        query = sa.select(self._trades).where(c.id > after).limit(limit)
        query = query.order_by(c.id.desc() if latest else c.id)
        if only.product:
            query = query.where(c.product == only.product)
        if only.hub:
            query = query.where((c.buy_hub == only.hub) | (c.sell_hub == only.hub))
        queries = [query]
        if only.member:
            # A side at a time: each can then follow its index, where an OR would sort every row.
            queries = [
                query.where(member == only.member, order == (only.order_id or order))
                for member, order in ((c.buyer, c.buy_order), (c.seller, c.sell_order))
            ]
        found = {row.id: Trade(*row) for own in queries for row in self.rows(own)}
        return [found[trade_id] for trade_id in sorted(sorted(found, reverse=latest)[:limit])]

    def scan_trades(self, only: TradeFilter, after: int = 0) -> Iterator[Trade]:
        while trades := self.trades(only, after, _PAGE):
            yield from trades
            after = trades[-1].id


@lru_cache(maxsize=64)
def _page_of(log: sa.Table, limit: int) -> sa.Select[Any]:
    """Every stream asks this after every group."""
    later = log.c.sequence > sa.bindparam("after", type_=sa.BigInteger)
    return sa.select(log).where(later).order_by(log.c.sequence).limit(limit)


def checksum(sequence: int, body: bytes) -> int:
    return crc32(body, crc32(sequence.to_bytes(8)))


def _append(connection: sa.Connection, log: Log, entries: list[tuple[int, bytes]]) -> None:
    rows = [(sequence, body, checksum(sequence, body)) for sequence, body in entries]
    append(connection, log, ("sequence", "body", "checksum"), rows)
