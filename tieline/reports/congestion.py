"""A comparison of congestion schemes as one HTML file: the network, its loadings and its prices."""

import os
from bisect import bisect_left
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tieline.reports.congestion_layout import layout
from tieline.reports.page import number, render
from tieline_grid.physics.arrays import Floats
from tieline_grid.physics.case import Case
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.outcome import Comparison, Outcome

_WIDTH, _HEIGHT, _EDGE = 1100, 620, 40
#: The upper ends of the classes of loading, in percent. The last is overloaded.
_LOADINGS = (50, 90, 99.99, 100.001)
#: From pale yellow to deep blue, in falling lightness, so that it reads without colour.
_RAMP = np.array([(255, 247, 188), (161, 218, 180), (65, 182, 196), (34, 94, 168), (12, 28, 96)])
#: A larger network has no room for labels, and its tables list only what stands out.
_MAX_LABELLED, _MAX_ROWS = 40, 500


class _Stroke(NamedTuple):
    path: str
    kind: str
    hint: str
    label: tuple[float, float, str] | None


class _Dot(NamedTuple):
    x: float
    y: float
    colour: str
    sells: bool
    hint: str
    label: str


def write_report(path: str | os.PathLike[str], case: Case, comparison: Comparison) -> None:
    """The file needs no network and no script."""
    wiring, schemes = Wiring(case), comparison.schemes
    places = (layout(wiring, _WIDTH - 2 * _EDGE, _HEIGHT - 2 * _EDGE) + _EDGE).round(1)
    prices = [bus.price for scheme in schemes for bus in scheme.prices if bus.price is not None]
    # A few extreme prices would leave all the others one colour.
    low, high = np.percentile(prices or [0.0], [1, 99]).tolist()
    load = comparison.load_factor * wiring.load.real.sum()
    page = render(
        "congestion.html",
        title=f"Congestion schemes on {case.name or 'a case'}",
        subtitle=f"{wiring.size:,} buses, {len(case.branches):,} branches, {load:,.0f} MW of load",
        comparison=comparison,
        drawings=[(_strokes(wiring, places, s), _dots(places, s, low, high)) for s in schemes],
        size=(_WIDTH, _HEIGHT),
        radius=float(np.clip(60 / np.sqrt(wiring.size), 1.5, 11).round(1)),
        scale=(low, high, [_colour(share) for share in np.linspace(0, 1, len(_RAMP))]),
        max_rows=_MAX_ROWS,
        fullest=[sorted(s.branches, key=lambda b: -(b.loading or 0))[:_MAX_ROWS] for s in schemes],
    )
    Path(path).write_text(page, encoding="utf-8")


def _strokes(wiring: Wiring, places: Floats, scheme: Outcome) -> list[_Stroke]:
    """The fullest come last, so that they are drawn on top. Parallel branches bow apart."""
    strokes, seen = [], dict[frozenset[int], int]()
    for n, branch in sorted(enumerate(scheme.branches), key=lambda pair: pair[1].loading or 0):
        ends = sorted((int(wiring.source[n]), int(wiring.sink[n])))
        (x0, y0), (x1, y1) = places[ends].tolist()
        seen[frozenset(ends)] = twin = seen.get(frozenset(ends), -1) + 1
        bow = 0.2 * ((twin + 1) // 2) * (-1) ** twin
        x, y = (x0 + x1) / 2 + bow * (y1 - y0), (y0 + y1) / 2 - bow * (x1 - x0)
        level = bisect_left(_LOADINGS, branch.loading or 0)
        start, end = (branch.source, branch.sink)[:: 1 if branch.flow >= 0 else -1]
        hint = f"Branch {branch.branch}: {abs(branch.flow):,.1f} MW from {start} to {end}"
        hint += "" if branch.loading is None else f", {branch.loading:.1f}%"
        middle = round((x + (x0 + x1) / 2) / 2, 1), round((y + (y0 + y1) / 2) / 2, 1)
        is_labelled = branch.loading and (
            wiring.size <= _MAX_LABELLED or (level > 2 and wiring.size <= _MAX_ROWS)
        )
        strokes.append(
            _Stroke(
                f"M{x0} {y0}Q{x:.1f} {y:.1f} {x1} {y1}",
                f"l{level}" if wiring.live[n] else "out",
                hint,
                (*middle, f"{branch.loading:.{1 if level > 2 else 0}f}%") if is_labelled else None,
            )
        )
    return strokes


def _dots(places: Floats, scheme: Outcome, low: float, high: float) -> list[_Dot]:
    dots = []
    for (x, y), bus in zip(places.tolist(), scheme.prices, strict=True):
        price = number(bus.price, 2)
        hint = f"Bus {bus.bus}{f', zone {bus.zone}' if bus.zone else ''}: price {price}"
        hint += f", {bus.sold:,.1f} MW sold, {bus.bought:,.1f} MW bought"
        colour = (
            "#fff"
            if bus.price is None
            else _colour((bus.price - low) / (high - low) if high > low else 0.5)
        )
        label = f"{bus.bus}: {price}" if len(places) <= _MAX_LABELLED else ""
        dots.append(_Dot(x, y, colour, bus.sold > 0, hint, label))
    return dots


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _RAMP.T)
