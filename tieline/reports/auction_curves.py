"""The bid and offer curves of each zone and period, drawn so that they meet at its price.

Steps and linear segments stand at their own prices. Whatever else traded is not judged by this one
price: it moves its side's curve to the right, as the zone's imports and exports do.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from math import inf
from operator import attrgetter
from typing import TypeAlias

from tieline.reports.charts import Chart, Line, Plot, Point, Scale
from tieline.reports.page import number
from tieline_core.units import MICRO, from_micros
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.orders import Curve, Side, Step, sign
from tieline_exchange.auction.result import Price, Result

#: A zone, a period and a side.
_Where: TypeAlias = tuple[str, int, Side]

_SIDES: tuple[Side, Side] = ("buy", "sell")
#: Curves are drawn whole unless that would squeeze what is near the price by more than this.
_MAX_SQUEEZE = 4


def curve_charts(book: Book, result: Result) -> dict[str, list[Chart]]:
    steps, taken = _steps_and_takers(book, result)
    charts = {}
    prices = sorted(result.prices, key=attrgetter("zone", "period"))
    for zone, own in groupby(prices, attrgetter("zone")):
        rows = list(own)
        pairs = [_curves(steps, taken, row) for row in rows]
        scale = _price_scale(rows, (price for bids, offers in pairs for _, price in bids + offers))
        charts[zone] = [_chart(row, pair, scale) for row, pair in zip(rows, pairs, strict=True)]
    return charts


def zone_curves(book: Book, result: Result, row: Price) -> list[list[Point]]:
    """The bids and the offers of one zone and period."""
    return _curves(*_steps_and_takers(book, result), row)


def cumulative(steps: Iterable[Step], side: Side, at_any_price: int) -> list[Point]:
    """MW and price at each corner, from the keenest bidder's end to the other."""
    way = sign(side)
    jumps: defaultdict[int, float] = defaultdict(float)
    bends: defaultdict[int, float] = defaultdict(float)
    for step in steps:
        start = way * step.price
        end = start if step.price_to is None else way * step.price_to
        if end == start:
            jumps[start] += step.quantity
        else:
            bends[start] += step.quantity / (end - start)
            bends[end] -= step.quantity / (end - start)
    watts, slope, before = float(at_any_price), 0.0, 0
    points = [(watts / MICRO, -way * inf)]
    for price in sorted(jumps.keys() | bends.keys()):
        watts += slope * (price - before)
        points.append((watts / MICRO, way * price / MICRO))
        watts, slope, before = watts + jumps[price], slope + bends[price], price
        points.append((watts / MICRO, way * price / MICRO))
    return [*points, (watts / MICRO, way * inf)]


def _steps_and_takers(
    book: Book, result: Result
) -> tuple[dict[_Where, list[Step]], Counter[_Where]]:
    steps: defaultdict[_Where, list[Step]] = defaultdict(list)
    zones = {}
    for order in book.orders:
        if isinstance(order, Curve) and order.length == 1:
            for step in order.steps:
                steps[order.zone, step.period, order.side].append(step)
        else:
            zones[order.key] = order.zone
    taken: Counter[_Where] = Counter()
    for fill in result.fills:
        if zone := zones.get((fill.member, fill.order_id)):
            taken[zone, fill.period, fill.side] += fill.accepted
    return steps, taken


def _curves(
    steps: dict[_Where, list[Step]], taken: Counter[_Where], row: Price
) -> list[list[Point]]:
    places = ((row.zone, row.period, side) for side in _SIDES)
    return [cumulative(steps[at], at[2], taken[at] + _exchanged(row, at[2])) for at in places]


def _exchanged(row: Price, side: Side) -> int:
    """Exports are as bids, and imports as offers."""
    return max(sign(side) * (row.volume - row.sold), 0)


def _price_scale(rows: Sequence[Price], corners: Iterable[float]) -> Scale:
    """One for the zone's whole day, so that its periods can be compared."""
    prices = [row.reference / MICRO for row in rows if row.price is not None]
    whole = Scale.around([*prices, *(price for price in corners if abs(price) != inf)])
    if not prices:
        return whole
    room = max(max(prices) - min(prices), max(map(abs, prices))) / 2
    near = Scale(max(min(prices) - room, whole.low), min(max(prices) + room, whole.high))
    return near if 0 < (near.high - near.low) * _MAX_SQUEEZE < whole.high - whole.low else whole


def _chart(row: Price, curves: Sequence[list[Point]], prices: Scale) -> Chart:
    most = max(curve[-1][0] for curve in curves)
    plot = Plot(270, 160, Scale(0, most * 1.05 or 1), prices)
    lines = [Line(plot.path([_within(curve, prices)]), n) for n, curve in enumerate(curves)]
    if row.price is None:
        return Chart(f"Period {row.period}", "no price", plot, lines)
    price, bought = number(from_micros(row.price), 2), number(from_micros(row.volume), 1)
    caption = f"at {price}; buys {bought} MW"
    mark = plot.pixel((max(row.volume, row.sold) / MICRO, row.reference / MICRO))
    return Chart(f"Period {row.period}", caption, plot, lines, mark)


def _within(curve: Sequence[Point], prices: Scale) -> list[Point]:
    """The part between the chart's top and bottom. A curve always runs past both."""
    points = []
    for (mw, price), (next_mw, next_price) in pairwise(curve):
        if prices.low <= price <= prices.high:
            points.append((mw, price))
        for edge in sorted(prices, reverse=next_price < price):
            if min(price, next_price) < edge < max(price, next_price):
                along = (edge - price) / (next_price - price) if next_mw != mw else 0
                points.append((mw + along * (next_mw - mw), edge))
    return points
