"""What each order trades and each line carries, read off the rounded columns."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from tieline_core.program import Floats
from tieline_core.units import MICRO
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.model.network import TieColumns
from tieline_exchange.auction.model.offers import Offer
from tieline_exchange.auction.orders import Block, Complex, Flexible, Key, Side
from tieline_exchange.auction.rounding import Rounded, to_lots

#: One order's watts, by period and side.
Trades: TypeAlias = dict[tuple[int, Side], int]


class Carried(NamedTuple):
    """A tie's flow, and what that takes from its source and from its sink."""

    flow: int
    from_source: int
    from_sink: int


@dataclass(frozen=True)
class Schedule:
    """`bought` and `sold` are by zone and period, and `ties` in the order of the book's."""

    trades: dict[Key, Trades]
    ratios: dict[Key, int]
    bought: Counter[tuple[str, int]]
    sold: Counter[tuple[str, int]]
    ties: list[Carried]
    lot: int
    leeway: int


def schedule(model: Model, x: Floats) -> Schedule:
    x = _without_dust(model, x)
    rounded = to_lots(model, x)
    trades: dict[Key, Trades] = {order.key: {} for order in model.book.orders}
    moved = [_curve_trades(model, x, rounded, trades)]
    ratios = {}
    for key, offer in model.offers.by_key.items():
        moved.append(_offer_trades(offer, x, rounded, trades[key]))
        if isinstance(offer.order, Block):
            ratios[key] = round(x[offer.ratio] * MICRO)
        elif isinstance(offer.order, Flexible | Complex):
            ratios[key] = round(x[offer.switches].sum()) * MICRO
    totals: dict[Side, Counter[tuple[str, int]]] = {"buy": Counter(), "sell": Counter()}
    for order in model.book.orders:
        for (period, side), watts in trades[order.key].items():
            if watts:
                totals[side][order.zone, period] += watts
    ties = [_carried(own, rounded.watts) for own in model.network.ties]
    for own, carried in zip(model.network.ties, ties, strict=True):
        exact = _ends(own, rounded.exact)
        moved += abs(carried.flow - exact[0]), abs(sum(carried[1:]) - sum(exact[1:]))
    rows = [row for mesh in model.network.meshes for row in mesh.branches]
    shifts = model.program.activity((rounded.watts - rounded.exact)[: len(x)])[rows]
    lots = int(max([*moved, *np.abs(shifts)]) // model.terms.lot) + 1
    leeway = lots * model.terms.lot
    return Schedule(trades, ratios, totals["buy"], totals["sell"], ties, rounded.lot, leeway)


def _without_dust(model: Model, x: Floats) -> Floats:
    """What is within the solver's tolerance of a bound is at it."""
    program = model.program
    near = 5e-8 / program.scales()
    x = np.where(x < program.lower + near, program.lower, x)
    return np.where(x > program.upper - near, program.upper, x)


def _curve_trades(model: Model, x: Floats, rounded: Rounded, trades: dict[Key, Trades]) -> float:
    """Returns the most that rounding moved one of them."""
    curves, watts = model.curves, rounded.watts
    levels, slopes = watts[curves.levels.columns], watts[len(x) : len(x) + len(curves.slopes)]
    whole, exact = curves.shares(x, levels.astype(np.int64), slopes.astype(np.int64), rounded.lot)
    for (order, first), accepted in zip(curves.bids, whole.tolist(), strict=True):
        own = trades[order.key]
        for period in range(first, first + order.length):
            own[period, order.side] = accepted
    return float(np.abs(whole - exact).max(initial=0))


def _offer_trades(offer: Offer, x: Floats, rounded: Rounded, trades: Trades) -> float:
    megawatts = set(offer.megawatts)
    exact: defaultdict[tuple[int, Side], float] = defaultdict(float)
    for column, period, side, watts in offer.legs:
        own = rounded.parts.get((column, period), column if column in megawatts else None)
        accepted = round(x[column]) * watts if own is None else int(rounded.watts[own])
        trades[period, side] = trades.get((period, side), 0) + accepted
        exact[period, side] += x[column] * watts
    moved = max((abs(trades[place] - watts) for place, watts in exact.items()), default=0.0)
    if isinstance(offer.order, Flexible):
        idle = [place for place, watts in trades.items() if not watts]
        for place in idle[len(idle) == len(trades) :]:
            del trades[place]
    return moved


def _carried(own: TieColumns, watts: Floats) -> Carried:
    return Carried(*map(int, _ends(own, watts)))


def _ends(own: TieColumns, watts: Floats) -> tuple[float, float, float]:
    if not own.ways:
        flow = watts[own.columns[0]]
        return flow, flow, -flow
    forward, backward = own.ways
    from_source = watts[forward.sent] - watts[backward.arrives]
    from_sink = watts[backward.sent] - watts[forward.arrives]
    return watts[forward.sent] - watts[backward.sent], from_source, from_sink
