"""An auction's orders, as a page lists and draws them."""

from dataclasses import dataclass
from math import isfinite

from msgspec import json

from tieline.auction.orders import Order
from tieline.reports.auction_curves import zone_curves
from tieline_console.seat import Seat
from tieline_core.errors import Reason, Refused
from tieline_core.units import MICRO
from tieline_exchange.auction_house.export import Export


@dataclass(frozen=True)
class Bid:
    """`type` is curve, block, flexible, complex, fixed or storage."""

    type: str
    order: Order


@dataclass(frozen=True)
class Curves:
    """MW and price at each corner, keenest first. Blocks and flows move a curve to the right."""

    bids: list[tuple[float, float]]
    offers: list[tuple[float, float]]


async def list_bids(seat: Seat, auction: str, member: str) -> list[Bid]:
    orders = await seat.auction_orders(auction, member=member)
    return [Bid(type(order).__name__.lower(), order) for order in orders]


def curves_of(document: bytes, hub: str, period: int) -> Curves:
    export = json.decode(document, type=Export)
    for row in export.result.prices:
        if (row.zone, row.period) == (hub, period):
            curves = zone_curves(export.book, export.result, row)
            return _cut_off(curves, row.reference / MICRO)
    raise Refused(Reason.INVALID_FIELD, f"the auction has no period {period} at {hub[:128]!r}")


def _cut_off(curves: list[list[tuple[float, float]]], price: float) -> Curves:
    """A curve runs on to any price at both ends. Here it ends a little beyond the last bid."""
    prices = [price, *(own for curve in curves for _, own in curve if isfinite(own))]
    margin = (max(prices) - min(prices)) / 10 or abs(price) / 10 or 1
    low, high = min(prices) - margin, max(prices) + margin
    return Curves(*([(mw, min(max(own, low), high)) for mw, own in curve] for curve in curves))
