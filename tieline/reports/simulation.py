"""The report of a simulation: price paths under each rule, and how the designs compare."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from tieline.reports.charts import Line, Plot, Point, Scale, stairs
from tieline.reports.page import PALETTE, number, render
from tieline.simulation.results import Run, Sample
from tieline.simulation.summary import RULES, delivery_labels, design_rows

#: A browser is slow over more. They are taken evenly from the delivery.
MAX_PRODUCTS = 48
_WIDTH, _HEIGHT, _LOW_HEIGHT = 520, 260, 130
_MOST_TICKS = 8
_TICK_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 43200)


class _Chart(NamedTuple):
    """`ticks` and `bands` are pixels along the x axis; a band is a time when a line is full."""

    title: str
    plot: Plot
    lines: Sequence[Line]
    ticks: Sequence[tuple[int, str]]
    bands: Sequence[tuple[int, int]] = ()


def simulation_page(run: Run, paths: Mapping[str, Sequence[Sample]]) -> str:
    """`run` is a comparison, and `paths` has the samples of each matching rule."""
    lifted = ", with no limit on any line" if run.unlimited else ""
    hubs, labels = list(run.closing[0].prices), delivery_labels(run.closing)
    every = -(-len(labels) // MAX_PRODUCTS)
    products = [
        (label, _product_charts(sample.product, paths))
        for label, sample in list(zip(labels, run.closing, strict=True))[::every]
    ]
    header, rows = design_rows(run)
    return render(
        "simulation.html",
        title=f"Simulation: {run.scenario}",
        subtitle=f"Seed {run.seed}{lifted}. {len(run.scores)} members made {len(run.trades):,} "
        f"trades. Times are {run.timezone}.",
        run=run,
        unit=f"{run.currency}/{run.price_per}",
        hubs=[(_style(n), hub) for n, hub in enumerate(hubs)],
        lines=[(_style(n), line) for n, line in enumerate(run.closing[0].flows)],
        header=[name[0].upper() + name[1:] for name in header],
        rows=rows,
        closing=_closing_charts(run, paths) if len(labels) > 1 else [],
        products=products,
        scores=[
            (s.member, s.hub, s.strategy, s.bought, s.sold, s.shortfall, round(s.profit))
            for s in run.scores
        ],
    )


def _style(n: int) -> int:
    """Colours and dashes cycle at different lengths, so many series stay apart."""
    return n % (4 * len(PALETTE))


def _product_charts(
    product: str, paths: Mapping[str, Sequence[Sample]]
) -> list[tuple[_Chart, _Chart]]:
    """Prices above flows, for each rule, on the same scales."""
    own = {rule: [s for s in path if s.product == product] for rule, path in paths.items()}
    samples = [sample for path in own.values() for sample in path]
    first, last = min(s.time for s in samples), max(s.time for s in samples)
    x = Scale(first.timestamp(), max(last.timestamp(), first.timestamp() + 60))
    prices = Plot(_WIDTH, _HEIGHT, x, _around(sample.prices for sample in samples))
    flows = Plot(_WIDTH, _LOW_HEIGHT, x, _around([{"": Decimal(0)}, *(s.flows for s in samples)]))
    ticks, charts = _time_ticks(prices, first, last), []
    for rule, path in own.items():
        times = [sample.time.timestamp() for sample in path]
        bands = _bands(prices, path) if len(path[0].flows) == 1 else []
        by_hub = _lines(prices, times, [sample.prices for sample in path])
        by_line = _lines(flows, times, [sample.flows for sample in path])
        charts.append(
            (
                _Chart(RULES[rule], prices, by_hub, ticks, bands),
                _Chart(f"Flows: {RULES[rule]}", flows, by_line, ticks, bands),
            )
        )
    return charts


def _closing_charts(run: Run, paths: Mapping[str, Sequence[Sample]]) -> list[_Chart]:
    closing = {rule: list({s.product: s for s in path}.values()) for rule, path in paths.items()}
    closing["auction"] = list(run.auction)
    labels, hubs = delivery_labels(run.closing), run.closing[0].prices
    y = _around(sample.prices for samples in closing.values() for sample in samples)
    plot = Plot(_WIDTH * 2 // 3, _HEIGHT, Scale(-0.5, len(labels) - 0.5), y)
    every = -(-len(labels) // (4 if len(labels[0]) == 5 else 2))
    ticks = [(plot.pixel((n - 0.5, 0))[0], labels[n]) for n in range(0, len(labels), every)]

    def line(n: int, hub: str, samples: list[Sample]) -> Line:
        prices = (sample.prices.get(hub) for sample in samples)
        known = ((at, float(price)) for at, price in enumerate(prices) if price is not None)
        return Line(plot.path(stairs(known)), _style(n), hub)

    return [
        _Chart(RULES[rule], plot, [line(n, hub, samples) for n, hub in enumerate(hubs)], ticks)
        for rule, samples in closing.items()
    ]


def _around(rows: Iterable[Mapping[str, Decimal | None]]) -> Scale:
    return Scale.around(float(value) for row in rows for value in row.values() if value is not None)


def _lines(
    plot: Plot, times: list[float], rows: Sequence[Mapping[str, Decimal | None]]
) -> list[Line]:
    lines = []
    for n, name in enumerate(rows[0]):
        values = (row.get(name) for row in rows)
        points: list[Point] = [
            (at, float(value)) for at, value in zip(times, values, strict=True) if value is not None
        ]
        if points:
            lines.append(
                Line(
                    plot.path([points]), _style(n), f"{name}: {number(points[-1][1])} at the close"
                )
            )
    return lines


def _bands(plot: Plot, path: Sequence[Sample]) -> list[tuple[int, int]]:
    runs = (list(run) for is_full, run in groupby(path, lambda s: bool(s.full)) if is_full)
    return [(_across(plot, run[0].time), _across(plot, run[-1].time)) for run in runs]


def _time_ticks(plot: Plot, first: datetime, last: datetime) -> list[tuple[int, str]]:
    length = (last - first) / timedelta(minutes=1)
    minutes = next((m for m in _TICK_MINUTES if length / m < _MOST_TICKS), _TICK_MINUTES[-1])
    step, midnight = timedelta(minutes=minutes), first.replace(hour=0, minute=0, second=0)
    times = (
        midnight + n * step
        for n in range(-((midnight - first) // step), (last - midnight) // step + 1)
    )
    form = "%H:%M" if step < timedelta(days=1) else "%d %b"
    return [(_across(plot, time), time.strftime(form)) for time in times]


def _across(plot: Plot, time: datetime) -> int:
    return plot.pixel((time.timestamp(), 0))[0]
