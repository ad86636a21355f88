"""Who sends power to whom between hubs: the TSO's record, kept from the exchange's events."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from tieline_api.exchange.v1 import trading_pb2
from tieline_api.grid.v1 import grid_pb2, network_pb2
from tieline_api.topics import VERSION, Record
from tieline_core.products import Products
from tieline_grid.store import GridStore
from tieline_runtime.appending import append
from tieline_runtime.requests import DEFAULT_PAGE

_COLUMNS = (
    "trade",
    "product",
    "starts",
    "ends",
    "source",
    "sink",
    "quantity",
    "seller",
    "buyer",
    "recalled",
)


class Nominations:
    def __init__(self, store: GridStore, products: Products) -> None:
        self._store = store
        self._products = products
        self._table = store.tables["nominations"]

    def apply(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        table = self._table
        trades = [trade for trade in map(_read, records) if trade.buy_hub != trade.sell_hub]
        ids = [trade.id for trade in trades]
        known = set(connection.scalars(sa.select(table.c.trade).where(table.c.trade.in_(ids))))
        new = {t.id: self._row(t) for t in trades if not t.recalled and t.id not in known}
        append(connection, "nominations", _COLUMNS, list(new.values()))
        for trade in trades:
            if trade.recalled:
                if trade.id not in known and trade.id not in new:
                    raise LookupError(f"trade {trade.id} is recalled, but never arrived")
                recall = table.update().where(table.c.trade == trade.id).values(recalled=True)
                connection.execute(recall)

    def page(self, day: range, after: int) -> grid_pb2.ListNominationsResponse:
        c = self._table.c
        wanted = c.trade > after, c.ends > day.start, c.starts < day.stop, ~c.recalled
        query = sa.select(self._table).where(*wanted).order_by(c.trade).limit(DEFAULT_PAGE)
        rows = self._store.rows(query)
        page = grid_pb2.ListNominationsResponse()
        for row in rows:
            spans = self._products.parse(row.product).spans
            if any(start < day.stop and end > day.start for start, end in spans):
                transfer = network_pb2.Transfer(
                    product=row.product,
                    source=row.source,
                    sink=row.sink,
                    quantity_watts=row.quantity,
                )
                page.nominations.add(
                    trade_id=row.trade, transfer=transfer, seller=row.seller, buyer=row.buyer
                )
        page.next_page_token = str(rows[-1].trade) if len(rows) == DEFAULT_PAGE else ""
        return page

    def _row(self, trade: trading_pb2.Trade) -> tuple[Any, ...]:
        spans = self._products.parse(product := trade.product).spans
        transfer = trade.sell_hub, trade.buy_hub, trade.quantity_watts
        return (
            trade.id,
            product,
            spans[0][0],
            spans[-1][1],
            *transfer,
            trade.seller,
            trade.buyer,
            False,
        )


def _read(record: Record) -> trading_pb2.Trade:
    if (record.type, record.version) != (trading_pb2.Trade.DESCRIPTOR.full_name, VERSION):
        raise ValueError(f"version {record.version!r} of type {record.type!r} is not known")
    trade = trading_pb2.Trade.FromString(record.value)
    if not (trade.id and trade.buy_hub and trade.sell_hub):
        raise ValueError("the trade has no id or no hubs")
    return trade
