"""Files to save."""

import re
from collections.abc import Iterable
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi import Response

from tieline import results
from tieline.formats.table_writer import csv_table

MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
    "html": "text/html",
}


def attachment(name: str, kind: str, content: bytes) -> Response:
    name = re.sub(r"\W+", "-", name).strip("-") + f".{kind}"
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, 200, {"content-disposition": disposition}, MEDIA_TYPES[kind])


def fills_table(member: str, trades: Iterable[results.Trade], market: results.Market) -> bytes:
    zone, unit = ZoneInfo(market.timezone), f"{market.currency}/{market.price_per}"
    header = ["trade", "time", "member", "order_id", "product", "side", "hub", "other_hub"]
    rows: list[list[object]] = [[*header, f"price ({unit})", "quantity (MW)", "recalled"]]
    for trade in trades:
        sides = (
            (trade.buyer, trade.buy_order, "buy", trade.buy_hub, trade.sell_hub),
            (trade.seller, trade.sell_order, "sell", trade.sell_hub, trade.buy_hub),
        )
        time = trade.time.astimezone(zone).isoformat()
        figures = trade.price, trade.quantity, trade.recalled
        rows += (
            [trade.id, time, member, order_id, trade.product, *place, *figures]
            for party, order_id, *place in sides
            if party == member
        )
    return csv_table(rows)
