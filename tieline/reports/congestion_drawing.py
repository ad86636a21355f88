"""One scheme's outcome as the strokes, dots and labels of a drawing of the network."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from math import atan2, degrees, hypot
from typing import NamedTuple

import numpy as np

from tieline.reports.page import number
from tieline_grid.physics.arrays import Floats
from tieline_grid.physics.flow import BranchFlow
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.outcome import BusPrice, Outcome

#: The upper ends of the classes of loading, in percent. The last is overloaded.
_LOADINGS = (50, 90, 99.99, 100.001)
_FULL = 3
#: From pale yellow to deep blue, in falling lightness, so that it reads without colour.
RAMP = ("#fff7bc", "#a1dab4", "#41b6c4", "#225ea8", "#0c1c60")
#: A larger network has room only for the labels of a few zones and of its fullest branches.
_MAX_LABELLED, _MAX_STANDING_OUT = 40, 12


class Stroke(NamedTuple):
    """`arrow` is the place and the angle of the flow's direction."""

    path: str
    kind: str
    hint: str
    arrow: tuple[float, float, int] | None


class Dot(NamedTuple):
    x: float
    y: float
    colour: str
    sells: bool
    hint: str


class Label(NamedTuple):
    """It stands off from its point by `dx` and `dy`, which are in ems."""

    x: float
    y: float
    dx: float
    dy: float
    text: str
    kind: str


class Drawing(NamedTuple):
    """`low` and `high` are the prices at the ends of the ramp."""

    strokes: list[Stroke]
    dots: list[Dot]
    labels: list[Label]
    low: float | None
    high: float | None


def draw(wiring: Wiring, places: Floats, scheme: Outcome) -> Drawing:
    prices = [bus.price for bus in scheme.prices if bus.price is not None]
    # In a large network a few extreme prices would leave all the others one colour.
    ends = [1, 99] if wiring.size > _MAX_LABELLED else [0, 100]
    low, high = np.percentile(prices, ends).round(2).tolist() if prices else (None, None)
    dots = [
        _dot(x, y, bus, low or 0.0, high or 0.0)
        for (x, y), bus in zip(places.tolist(), scheme.prices, strict=True)
    ]
    strokes, labels = _branches(wiring, places, scheme)
    is_small = wiring.size <= _MAX_LABELLED
    labels += _bus_labels(wiring, places, scheme) if is_small else _zone_labels(places, scheme)
    return Drawing(strokes, dots, labels, low, high)


def _branches(wiring: Wiring, places: Floats, scheme: Outcome) -> tuple[list[Stroke], list[Label]]:
    """The fullest come last, so that they are drawn on top. Parallel branches bow apart."""
    strokes, labels, seen = [], [], Counter[tuple[int, int]]()
    is_small = wiring.size <= _MAX_LABELLED
    for n, branch in sorted(enumerate(scheme.branches), key=lambda pair: pair[1].loading or 0):
        one, other = sorted((int(wiring.source[n]), int(wiring.sink[n])))
        (x0, y0), (x1, y1) = places[[one, other]].tolist()
        bow = 0.2 * ((seen[one, other] + 1) // 2) * (-1) ** seen[one, other]
        seen[one, other] += 1
        across, down = y1 - y0, x0 - x1
        x, y = round((x0 + x1 + bow * across) / 2, 1), round((y0 + y1 + bow * down) / 2, 1)
        level = bisect_left(_LOADINGS, branch.loading or 0)
        is_backward = (branch.flow < 0) == (wiring.source[n] == one)
        angle = round(degrees(atan2(y1 - y0, x1 - x0))) + 180 * int(is_backward)
        path = f"M{x0} {y0}Q{2 * x - (x0 + x1) / 2:.1f} {2 * y - (y0 + y1) / 2:.1f} {x1} {y1}"
        arrow = (x, y, angle) if is_small and branch.flow else None
        strokes.append(Stroke(path, f"l{level}" if wiring.live[n] else "out", _hint(branch), arrow))
        if branch.loading and (is_small or level >= _FULL):
            text = f"{branch.loading:.{1 if level > _FULL else 0}f}%"
            side = -1 if bow < 0 else 1
            labels.append(_beside(x, y, side * across, side * down, text, "loading"))
    return strokes, labels if is_small else labels[-_MAX_STANDING_OUT:]


def _hint(branch: BranchFlow) -> str:
    start, end = (branch.source, branch.sink)[:: 1 if branch.flow >= 0 else -1]
    hint = f"Branch {branch.branch}: {abs(branch.flow):,.1f} MW from {start} to {end}"
    return hint if branch.loading is None else f"{hint}, {branch.loading:.1f}%"


def _dot(x: float, y: float, bus: BusPrice, low: float, high: float) -> Dot:
    hint = f"Bus {bus.bus}{f', zone {bus.zone}' if bus.zone else ''}: price {number(bus.price, 2)}"
    hint += f", {bus.sold:,.1f} MW sold, {bus.bought:,.1f} MW bought"
    if bus.price is None:
        return Dot(x, y, "#fff", bus.sold > 0, hint)
    share = (bus.price - low) / (high - low) if high > low else 0.5
    channels = zip(*(bytes.fromhex(colour[1:]) for colour in RAMP), strict=True)
    stops = np.linspace(0, 1, len(RAMP))
    colour = bytes(round(np.interp(share, stops, channel)) for channel in channels).hex()
    return Dot(x, y, f"#{colour}", bus.sold > 0, hint)


def _bus_labels(wiring: Wiring, places: Floats, scheme: Outcome) -> Iterator[Label]:
    """Each goes in the widest gap between its bus's branches."""
    for n, bus in enumerate(scheme.prices):
        ways = places[wiring.adjacency[[n]].indices] - places[n]
        angles = np.sort(np.arctan2(ways[:, 1], ways[:, 0])) if len(ways) else np.array([np.pi / 2])
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        middle = (angles + gaps / 2)[gaps.argmax()]
        text = f"{bus.bus}: {number(bus.price, 2)}"
        x, y = places[n]
        yield _beside(x, y, np.cos(middle), np.sin(middle), text, "bus", clear=1.1)


def _zone_labels(places: Floats, scheme: Outcome) -> Iterator[Label]:
    """Each of the largest zones is named at its bus nearest to its middle."""
    zones = np.array([bus.zone or "" for bus in scheme.prices])
    for zone, _ in Counter(filter(None, zones.tolist())).most_common(_MAX_STANDING_OUT):
        own = np.flatnonzero(zones == zone)
        n = own[np.linalg.norm(places[own] - places[own].mean(axis=0), axis=1).argmin()]
        x, y = places[n]
        yield _beside(x, y, 0, -1, f"{zone}: {number(scheme.prices[n].price, 2)}", "bus")


def _beside(
    x: float, y: float, across: float, down: float, text: str, kind: str, clear: float = 0.6
) -> Label:
    """A label whose edge is `clear` ems from a point, in the given direction."""
    length = hypot(across, down) or 1.0
    dx, dy = across / length * (clear + 0.3 * len(text)), down / length * (clear + 0.5)
    return Label(float(x), float(y), round(float(dx), 2), round(float(dy), 2), text, kind)
