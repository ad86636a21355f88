"""Bids and cost curves in one form.

A segment injects x MW at a bus, from `low` to `high`, at a cost of
    constant + price x + slope x² / 2.
A seller's x is positive. A buyer's is negative, so that its cost is less what the power is worth
to it, and the least cost is the most welfare.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import Floats, Indices, Mask, total
from tieline_grid.physics.case import Cost, Generator
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.terms import Bid, check_bids

#: MW. A segment this close to one of its ends is at that end, and sets no price.
DUST = 1e-7
#: A limit beyond this is how some tools write "none".
_HUGE = 1e8
#: Rounding in a table of points can make a slope fall by this share without meaning to.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Curves:
    """`member` is a place in `members`, and `bus` a place in the case."""

    members: tuple[str, ...]
    member: Indices
    bus: Indices
    sells: Mask
    low: Floats
    high: Floats
    price: Floats
    slope: Floats
    constant: Floats

    def marginal(self, x: Floats) -> Floats:
        return self.price + self.slope * x

    def costs(self, x: Floats) -> Floats:
        return self.constant + (self.price + self.slope * x / 2) * x

    def only(self, chosen: Indices | Mask) -> "Curves":
        arrays = {field.name: getattr(self, field.name)[chosen] for field in fields(self)[1:]}
        return replace(self, **arrays)

    def response(self, price: float) -> tuple[Floats, Floats]:
        """The least and the most that each segment is content to inject at this price."""
        is_sloped = self.slope > 0
        wanted = np.divide(price - self.price, self.slope, np.zeros(len(self.low)), where=is_sloped)
        sloped = np.clip(wanted, self.low, self.high)
        least = np.where(is_sloped, sloped, np.where(price > self.price, self.high, self.low))
        most = np.where(is_sloped, sloped, np.where(price >= self.price, self.high, self.low))
        return least, most

    def breakpoints(self) -> Floats:
        """The prices at which a segment starts or stops moving, in rising order."""
        moves = self.low < self.high
        return np.unique([self.marginal(self.low)[moves], self.marginal(self.high)[moves]])

    def price_range(self, x: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest price at which each segment is content with `x`."""
        marginal = self.marginal(x)
        floor = np.where(x > self.low + DUST, marginal, -np.inf)
        return floor, np.where(x < self.high - DUST, marginal, np.inf)

    def swept(self, x: Floats, dust: float = DUST) -> Floats:
        """With each value that is within `dust` of an end put on it."""
        return np.where(x < self.low + dust, self.low, np.where(x > self.high - dust, self.high, x))

    def share_out(self, least: Floats, most: Floats, group: Indices, totals: Floats) -> Floats:
        """Makes up each group's total with the largest volume, pro rata among equals."""
        size, room = len(totals), most - least
        missing = totals - total(group, least, size)
        x = least.copy()
        for side in (self.sells, ~self.sells):
            available = total(group, room * side, size)
            taken = np.clip(missing, 0, available)
            x += room * side * np.divide(taken, available, np.zeros(size), where=taken > 0)[group]
            missing -= taken
        return self.swept(x)


class _Segment(NamedTuple):
    member: str
    bus: int
    sells: bool
    low: float
    high: float
    price: float = 0.0
    slope: float = 0.0
    constant: float = 0.0


def curves_of(wiring: Wiring, bids: Sequence[Bid] | None) -> Curves:
    """Bids take the place of every generator that is not scheduled."""
    units = list(zip(wiring.case.generators, wiring.running.tolist(), strict=True))
    if bids is None:
        segments = _of_generators(wiring, units)
    else:
        check_bids(bids, wiring.case)
        scheduled = [(unit, running) for unit, running in units if unit.scheduled]
        segments = [*map(_of_bid, bids), *_of_generators(wiring, scheduled)]
    if not segments:
        raise InputError([Fault("generators", "the case has none; give bids")])
    names, buses, sells, *figures = zip(*segments, strict=True)
    places = {name: n for n, name in enumerate(dict.fromkeys(names))}
    member = np.array([places[name] for name in names])
    low, high, price, slope, constant = np.array(figures, float)
    bus = wiring.positions(buses)
    return Curves(tuple(places), member, bus, np.array(sells), low, high, price, slope, constant)


def _of_bid(bid: Bid) -> _Segment:
    slope = 0.0 if bid.price_to is None else abs(bid.price_to - bid.price) / bid.quantity
    low, high = (0.0, bid.quantity) if bid.side == "sell" else (-bid.quantity, 0.0)
    return _Segment(bid.member, bid.bus, bid.side == "sell", low, high, bid.price, slope)


def _of_generators(wiring: Wiring, units: list[tuple[Generator, bool]]) -> list[_Segment]:
    limits = (mw for unit, _ in units for mw in (unit.min_mw, unit.max_mw) if mw is not None)
    # Solvers want finite ends. No dispatch has a use for more than everything else together.
    ample = 2 * (np.abs(wiring.demand).sum() + sum(abs(mw) for mw in limits if abs(mw) < _HUGE)) + 1
    segments, faults = [], []
    for unit, running in units:
        try:
            idle = [_Segment(unit.name, unit.bus, True, 0.0, 0.0)]
            segments += _of_generator(unit, float(ample)) if running else idle
        except ValueError as error:
            faults.append(Fault(f"generator {unit.name}", str(error)))
    if faults:
        raise InputError(faults[:20])
    return segments


def _of_generator(unit: Generator, ample: float) -> list[_Segment]:
    low = -ample if unit.min_mw is None or unit.min_mw <= -_HUGE else unit.min_mw
    high = ample if unit.max_mw is None or unit.max_mw >= _HUGE else unit.max_mw
    low, high = (unit.mw, unit.mw) if unit.scheduled else (low, high)
    if low > high:
        raise ValueError(f"its least output, {low:g} MW, is above its greatest, {high:g} MW")
    if unit.cost is None and low < high:
        raise ValueError("has no cost curve; add one to the case, or give bids")
    cost = unit.cost or Cost()
    # Segments run outwards from the output nearest to zero, each on one side of the market.
    origin = min(max(low, 0.0), high)
    segments = [
        _Segment(unit.name, unit.bus, start >= 0, start - near, end - near, price, slope)
        for start, end, near, price, slope in _pieces(cost, low, high, origin)
    ]
    if origin or not segments or cost.at(0.0):
        least = _Segment(unit.name, unit.bus, low >= 0 or high > 0, origin, origin)
        segments.append(least._replace(constant=cost.at(origin)))
    return segments


def _pieces(
    cost: Cost, low: float, high: float, origin: float
) -> Iterator[tuple[float, float, float, float, float]]:
    """Each stretch of a curve: its ends, the end nearer to zero, the price there, and its slope."""
    linear, quadratic, *higher = (*cost.polynomial, 0.0, 0.0, 0.0)[1:]
    if low < high and (any(higher) or quadratic < 0):
        raise ValueError("its cost must be a convex polynomial of degree two at most")
    corners = sorted({low, high, origin, *(mw for mw, _ in cost.points[1:-1] if low < mw < high)})
    before = -np.inf
    for start, end in pairwise(corners):
        near = start if start >= 0 else end
        if cost.points:
            linear = (cost.at(end) - cost.at(start)) / (end - start)
            if linear < before - _ROUNDING * max(abs(before), 1.0):
                raise ValueError(f"its cost is not convex: the slope falls at {start:g} MW")
            before = linear
        yield start, end, near, linear + 2 * quadratic * near, 2 * quadratic
