"""Files to save, in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable
from decimal import Decimal
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi import Response

from tieline import results

CSV = "text/csv"

#: A spreadsheet would take a cell that begins so for a formula.
_FORMULA = ("=", "+", "-", "@")


def attachment(name: str, content: bytes, media_type: str) -> Response:
    name = re.sub(r"[^\w.]+", "-", name)
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, headers={"content-disposition": disposition}, media_type=media_type)


def fills_table(member: str, trades: Iterable[results.Trade], market: results.Market) -> bytes:
    zone, unit = ZoneInfo(market.timezone), f"{market.currency}/{market.price_per}"
    header = ["trade", "time", "member", "order_id", "product", "side", "hub", "other_hub"]
    rows: list[list[object]] = [[*header, f"price ({unit})", "quantity (MW)", "recalled"]]
    for trade in trades:
        sides = (
            (trade.buyer, trade.buy_order, "buy", trade.buy_hub, trade.sell_hub),
            (trade.seller, trade.sell_order, "sell", trade.sell_hub, trade.buy_hub),
        )
        time, recalled = trade.time.astimezone(zone).isoformat(), "yes" if trade.recalled else "no"
        figures = trade.price, trade.quantity, recalled
        rows += (
            [trade.id, time, member, order_id, trade.product, *place, *figures]
            for party, order_id, *place in sides
            if party == member
        )
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    # Without the mark, Excel reads the file in the machine's own code page.
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value
