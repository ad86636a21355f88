"""The report of an auction: prices, flows, curves, and the fate of orders that are on or off."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from tieline.reports.auction_curves import curve_charts
from tieline.reports.charts import Chart, Line, Plot, Scale, stairs
from tieline.reports.page import PALETTE, number, render
from tieline_core.units import MICRO, from_micros
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.orders import Curve, Fixed, Storage
from tieline_exchange.auction.result import Flow, Result

#: A browser is slow over more. Those of most rent, and the surprising ones, come first.
MAX_FLOW_CHARTS = 120
MAX_ORDER_ROWS = 5000

_SURPRISES = ("ACCEPTED_AT_A_LOSS", "PARADOXICALLY_REJECTED")
_RULES = {"european": "European pricing", "relaxation": "prices from the relaxation"}


class _Shaded(NamedTuple):
    """A price, and how far it is from the day's lowest to its highest, in percent."""

    price: Decimal | None
    shade: int


def auction_page(book: Book, result: Result, name: str = "", currency: str = "") -> str:
    terms, prices = book.terms, _prices_by_zone(result)
    flows, orders = _flows_by_line(result), _order_rows(book, result)
    sizes = (len(book.orders), "order"), (len(book.zones), "zone"), (len(book.periods), "period")
    counted = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in sizes)
    return render(
        "auction.html",
        title=f"Auction: {name}" if name else "Auction",
        subtitle=f"{counted} of {terms.period_minutes} minutes; {_RULES[terms.pricing]}.",
        unit=f"{currency}/{terms.price_per}" if currency else f"per {terms.price_per}",
        totals=_totals(result, currency),
        notes=[(note.subject, note.period, note.message) for note in result.notes],
        periods=book.periods,
        price_chart=_price_chart(book.periods, prices),
        price_table=_price_table(book.periods, prices),
        line_rows=[_line_row(line, own) for line, own in flows.items()],
        flow_charts=_flow_charts(book, list(flows.values())[:MAX_FLOW_CHARTS]),
        curves=curve_charts(book, result),
        reasons=[(_words(why), n) for why, n in Counter(d.why for d in result.decisions).items()],
        order_count=len(orders),
        order_rows=orders[:MAX_ORDER_ROWS],
        uplifts=[
            (uplift.bidder, from_micros(uplift.loss), from_micros(uplift.lost_opportunity))
            for uplift in result.uplifts
            if uplift.loss or uplift.lost_opportunity
        ],
    )


def _totals(result: Result, currency: str) -> list[tuple[str, str]]:
    def money(amount: int) -> str:
        return f"{number(from_micros(amount), 2)} {currency}".strip()

    short = f"At most {money(result.upper_bound - result.welfare)} short"
    return [
        ("Welfare", money(result.welfare)),
        ("Buyers' surplus", money(result.buyer_surplus)),
        ("Sellers' surplus", money(result.seller_surplus)),
        ("Congestion rent", money(result.congestion_rent)),
        ("Search", "Proved best" if result.status == "optimal" else short),
    ]


def _prices_by_zone(result: Result) -> dict[str, dict[int, int]]:
    prices: dict[str, dict[int, int]] = {row.zone: {} for row in result.prices}
    for row in sorted(result.prices, key=lambda row: row.period):
        if row.price is not None:
            prices[row.zone][row.period] = row.price
    return prices


def _price_chart(periods: Sequence[int], prices: dict[str, dict[int, int]]) -> Chart | None:
    alike = defaultdict(list)
    for zone, own in prices.items():
        if own:
            alike[tuple(own.items())].append(zone)
    series = {", ".join(zones): points for points, zones in alike.items()}
    if len(series) > len(PALETTE):
        by_period = {n: [own[n] for own in prices.values() if n in own] for n in periods}
        series = {
            name: tuple((period, pick(all_)) for period, all_ in by_period.items() if all_)
            for name, pick in (("Highest of all zones", max), ("Lowest of all zones", min))
        }
    if not series:
        return None
    scale = Scale.around(price / MICRO for points in series.values() for _, price in points)
    plot = Plot(1100, 300, _day(periods), scale, whole_x=True)
    lines = [
        Line(_stairs(plot, points), n, name) for n, (name, points) in enumerate(series.items())
    ]
    return Chart("Prices by period", "", plot, lines)


def _price_table(
    periods: Sequence[int], prices: dict[str, dict[int, int]]
) -> dict[str, list[_Shaded]]:
    scale = Scale.around(price for own in prices.values() for price in own.values())
    return {
        zone: [
            _Shaded(from_micros(own[n]), round(100 * scale.share(own[n])))
            if n in own
            else _Shaded(None, 0)
            for n in periods
        ]
        for zone, own in prices.items()
    }


def _flows_by_line(result: Result) -> dict[str, list[Flow]]:
    flows = defaultdict(list)
    for flow in sorted(result.flows, key=lambda flow: (flow.line, flow.period)):
        flows[flow.line].append(flow)
    return dict(sorted(flows.items(), key=lambda item: -sum(flow.rent for flow in item[1])))


def _line_row(line: str, flows: Sequence[Flow]) -> tuple[object, ...]:
    watts, rent = [flow.flow for flow in flows], sum(flow.rent for flow in flows)
    binding = sum(flow.shadow_price != 0 for flow in flows)
    return line, from_micros(min(watts)), from_micros(max(watts)), binding, from_micros(rent)


def _flow_charts(book: Book, lines: Iterable[Sequence[Flow]]) -> list[Chart]:
    limits: dict[tuple[str, int], tuple[int, int | None]] = {
        (branch.line, mesh.period): (branch.forward, branch.backward)
        for mesh in book.meshes
        for branch in mesh.branches
    }
    limits |= {(tie.line, tie.period): (tie.forward, tie.backward) for tie in book.ties}
    ends = {tie.line: f"{tie.source} \N{RIGHTWARDS ARROW} {tie.sink}" for tie in book.ties}
    charts = []
    for flows in lines:
        name = flows[0].line
        own = [(f.period, *limits[name, f.period]) for f in flows if (name, f.period) in limits]
        upper = [(period, forward) for period, forward, _ in own]
        lower = [(period, -backward) for period, _, backward in own if backward is not None]
        sent = [(flow.period, flow.flow) for flow in flows]
        scale = Scale.around(watts / MICRO for _, watts in (*upper, *lower, *sent))
        plot = Plot(270, 160, _day(book.periods), scale, whole_x=True)
        bounds = Line(_stairs(plot, upper) + _stairs(plot, lower), None)
        charts.append(Chart(name, ends.get(name, ""), plot, [bounds, Line(_stairs(plot, sent), 0)]))
    return charts


def _order_rows(book: Book, result: Result) -> list[tuple[object, ...]]:
    orders = {order.key: order for order in book.orders if not isinstance(order, (Curve, Fixed))}
    decisions = [d for d in result.decisions if (d.member, d.order_id) in orders]
    decisions.sort(key=lambda decision: (decision.why not in _SURPRISES, -(decision.ratio or 0)))
    rows: list[tuple[object, ...]] = []
    for decision in decisions:
        order = orders[decision.member, decision.order_id]
        name = f"{order.order_id} ({order.member})" if order.member else order.order_id
        kind = "storage" if isinstance(order, Storage) else f"{order.side} {type(order).__name__}"
        ratio = None if decision.ratio is None else from_micros(decision.ratio)
        fate = ratio, from_micros(decision.surplus), _words(decision.why), decision.message
        rows.append((name, kind.lower(), order.zone, *fate))
    return rows


def _day(periods: Sequence[int]) -> Scale:
    return Scale(periods[0] - 0.5, periods[-1] + 0.5)


def _stairs(plot: Plot, amounts: Iterable[tuple[int, int]]) -> str:
    return plot.path(stairs((period, amount / MICRO) for period, amount in amounts))


def _words(why: str) -> str:
    return why.replace("_", " ").capitalize()
