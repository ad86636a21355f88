"""Where closed orders and delivered days go when they leave the engine, and reading them there."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import sqlalchemy as sa
from msgspec import DecodeError, json

from tieline_core.errors import Reason, Refused
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.shelves import GRID, Shelf
from tieline_runtime.appending import append
from tieline_runtime.store import Store

_ORDER_COLUMNS = ("member", "number", "order_id", "body")
_ORDER, _SHELF = json.Decoder(Order), json.Decoder(Shelf)
#: Well inside the number of parameters that either database takes.
_IDS_AT_ONCE = 10_000
_ORDERS_AT_ONCE, _SHELVES_AT_ONCE = 500, 50


@dataclass
class Changes:
    """A group's. Shelves from `restored_since` on leave the archive before `shelves` enter it."""

    orders: list[Order] = field(default_factory=list)
    #: Archived orders that a recall has changed, by member and id.
    revised: dict[tuple[str, str], Order] = field(default_factory=dict)
    shelves: list[Shelf] = field(default_factory=list)
    restored_since: int | None = None


class Archive:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._orders, self._days = store.tables["archived_orders"], store.tables["archived_days"]
        c = self._orders.c
        # Every request asks this, and building a query takes longer than running it. Asked for
        # the bodies in one step, SQLite would read every order of the member.
        own = c.member == sa.bindparam("member")
        named = c.order_id.in_(sa.bindparam("ids", expanding=True))
        numbers = sa.select(c.number).where(own, named).correlate(None)
        self._by_id = sa.select(c.body).where(own, c.number.in_(numbers))

    def write(self, connection: sa.Connection, changes: Changes) -> None:
        table = self._orders
        for order in changes.revised.values():
            own = table.update().filter_by(member=order.member, number=order.number)
            connection.execute(own.values(body=_text(order)))
        orders = [(o.member, o.number, o.order_id, _text(o)) for o in changes.orders]
        append(connection, table.name, _ORDER_COLUMNS, orders)
        if (since := changes.restored_since) is not None:
            connection.execute(self._days.delete().where(self._days.c.day >= since))
        shelves = [(shelf.day, shelf.member, _text(shelf)) for shelf in changes.shelves]
        append(connection, self._days.name, ("day", "member", "body"), shelves)

    def find_orders(self, names: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Order]:
        """Those that are here, of some members and ids."""
        by_member: defaultdict[str, list[str]] = defaultdict(list)
        for member, order_id in names:
            # No order has such an id, and PostgreSQL would not be asked about it.
            if "\0" not in order_id and "\0" not in member:
                by_member[member].append(order_id)
        rows = chain.from_iterable(
            self._store.rows(self._by_id, {"member": member, "ids": ids[at : at + _IDS_AT_ONCE]})
            for member, ids in by_member.items()
            for at in range(0, len(ids), _IDS_AT_ONCE)
        )
        return {(order.member, order.order_id): order for order in (_order(r.body) for r in rows)}

    def orders_from(self, member: str, number: int) -> Iterator[Order]:
        c = self._orders.c
        query = sa.select(c.number, c.body).where(c.member == member).order_by(c.number)
        while rows := self._store.rows(query.where(c.number >= number).limit(_ORDERS_AT_ONCE)):
            yield from (_order(row.body) for row in rows)
            number = rows[-1].number + 1

    def latest_numbers(self, member: str, count: int) -> list[int]:
        c = self._orders.c
        query = sa.select(c.number).where(c.member == member).order_by(c.number.desc())
        return [number for (number,) in self._store.rows(query.limit(count))]

    def shelves(self, since: int, until: int, member: str | None = None) -> Iterator[Shelf]:
        """By day: everyone's and the grid's, or one member's."""
        c = self._days.c
        query = sa.select(self._days).where(c.day < until).order_by(c.day, c.member)
        query = query if member is None else query.where(c.member == member)
        following = query.where(c.day >= since)
        while rows := self._store.rows(following.limit(_SHELVES_AT_ONCE)):
            yield from map(_shelf, (row._mapping for row in rows))
            last = sa.tuple_(*map(sa.literal, (rows[-1].day, rows[-1].member)))
            following = query.where(sa.tuple_(c.day, c.member) > last)


def _text(value: object) -> str:
    return json.encode(value).decode()


def _order(body: str) -> Order:
    try:
        return _ORDER.decode(body)
    except DecodeError:
        message = f"a row of archived_orders is damaged: {body[:80]!r}"
        raise Refused(Reason.RECORD_DAMAGED, message) from None


def _shelf(row: Mapping[str, str]) -> Shelf:
    try:
        return _SHELF.decode(row["body"])
    except DecodeError:
        whose = "the grid" if row["member"] == GRID else row["member"]
        message = f"day {row['day']} of {whose} in archived_days is damaged"
        raise Refused(Reason.RECORD_DAMAGED, message) from None
