"""What an order gains from its volumes, exactly. Amounts here are price x watts over periods."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from tieline_core.units import MICRO
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.orders import Complex, Curve, Fixed, Order, Step, Storage, sign
from tieline_exchange.auction.schedule import Trades

Exact: TypeAlias = int | Fraction
PriceList: TypeAlias = Mapping[tuple[str, int], int]


def gain(order: Order, trades: Trades, is_on: bool, prices: PriceList, terms: Terms) -> Exact:
    """After any fixed cost that counts against welfare."""
    income = revenue(order, trades, prices)
    if isinstance(order, Fixed):
        return income
    if isinstance(order, Storage):
        return income - order.spread * sum(w for (_, side), w in trades.items() if side == "sell")
    if not isinstance(order, Curve | Complex):
        return income - sign(order.side) * order.price * sum(trades.values())
    steps: Sequence[Step] = order.steps
    if isinstance(order, Complex) and not is_on:
        steps = [order.steps[n] for n in order.stop_steps()]
    by_period: defaultdict[int, list[Step]] = defaultdict(list)
    for step in steps:
        by_period[step.period].append(step)
    asked = sum(
        _asked(own, sign(order.side), watts, is_on)
        for period, own in by_period.items()
        if (watts := trades[period, order.side])
    )
    pays_start = isinstance(order, Complex) and is_on and order.variable_cost is None
    return income - asked * order.length - (_fixed_cost(order, terms) if pays_start else 0)


def revenue(order: Order, trades: Trades, prices: PriceList) -> int:
    """Negative for what is bought."""
    own = trades.items()
    return sum(sign(side) * prices[order.zone, period] * w for (period, side), w in own if w)


def income_to_spare(order: Order, trades: Trades, prices: PriceList, terms: Terms) -> Exact:
    """By how much an order that is on meets any minimum income or maximum payment."""
    if not isinstance(order, Complex) or order.variable_cost is None:
        return 0
    due = order.variable_cost * sum(trades.values()) + _fixed_cost(order, terms)
    return revenue(order, trades, prices) - sign(order.side) * due


def _fixed_cost(order: Curve | Complex, terms: Terms) -> Exact:
    return order.fixed_cost * MICRO / terms.worth if isinstance(order, Complex) else 0


def _asked(steps: list[Step], side: int, watts: int, with_minimums: bool) -> Exact:
    """The area under an order's curve, its minimum quantities first and then in merit order."""
    if len(steps) == 1 and steps[0].price_to is None:
        return side * steps[0].price * watts
    ends = [(s.price, s.price if s.price_to is None else s.price_to, s.quantity) for s in steps]
    asks = sorted((side * first, side * last, size) for first, last, size in ends)
    overlap = any(one[1] > other[0] for one, other in pairwise(asks))
    if overlap or (with_minimums and any(step.min_quantity for step in steps)):
        return _summed(steps, side, watts, with_minimums)
    twice = 0
    for first, last, size in asks:
        if watts < size:
            part = watts * (2 * first * size + (last - first) * watts)
            return Fraction(twice * size + part, 2 * size)
        twice, watts = twice + (first + last) * size, watts - size
    return Fraction(twice, 2)


def _summed(steps: list[Step], side: int, watts: int, with_minimums: bool) -> Exact:
    """The same where the steps are not simply taken one after another, which is far slower."""
    area: Exact = 0
    flats: defaultdict[Exact, int] = defaultdict(int)
    bends: defaultdict[Exact, Exact] = defaultdict(int)
    for step in steps:
        first, floor = side * step.price, step.min_quantity * with_minimums
        last = first if step.price_to is None else side * step.price_to
        start = first + Fraction((last - first) * floor, step.quantity) if floor else first
        area, watts = area + (Fraction((first + start) * floor, 2) if floor else 0), watts - floor
        if start == last:
            flats[start] += step.quantity - floor
        else:
            bends[start] += (slope := Fraction(step.quantity, last - first))
            bends[last] -= slope
    return area + _in_merit_order(flats, bends, watts)


def _in_merit_order(
    flats: Mapping[Exact, int], bends: Mapping[Exact, Exact], watts: Exact
) -> Exact:
    """`flats` has the watts on offer at each price, and `bends` the change in watts per price."""
    area: Exact = 0
    slope: Exact = 0
    prices = sorted({*flats, *bends})
    for price, following in pairwise([*prices, prices[-1]]):
        taken: Exact = min(flats.get(price, 0), watts)
        area, watts = area + price * taken, watts - taken
        if slope := slope + bends.get(price, 0):
            taken = min(slope * (following - price), watts)
            area, watts = area + (price + Fraction(taken) / slope / 2) * taken, watts - taken
        if not watts:
            break
    return area
