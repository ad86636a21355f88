"""Checks of storage orders."""

from collections.abc import Iterator
from fractions import Fraction
from math import inf

from tieline_core.errors import Fault
from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Storage, window
from tieline_exchange.auction.verify.case import Case, Prices
from tieline_exchange.auction.verify.span import Span, breaks, signed
from tieline_exchange.auction.verify.wording import amount, mw, of_order


def gain(case: Case, order: Storage, prices: Prices) -> int:
    """Price x watts."""
    return sum(
        (prices[order.zone, period] - order.spread) * sold - prices[order.zone, period] * bought
        for period, bought, sold, _ in _schedule(case, order)
    )


def _schedule(case: Case, order: Storage) -> Iterator[tuple[int, int, int, Fraction]]:
    """Each period, the watts bought and sold, and the watt-hours in store at its end."""
    bought, sold = case.fills(order, "buy"), case.fills(order, "sell")
    level = Fraction(order.initial)
    for period in window(case.book.periods, order.first, order.last):
        stored = order.efficiency * bought[period] - MICRO * sold[period]
        level += Fraction(stored * case.terms.period_minutes, 60 * MICRO)
        yield period, bought[period], sold[period], level


def limits(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        if isinstance(order, Storage):
            yield from _limits(case, order)


def _limits(case: Case, order: Storage) -> Iterator[Fault]:
    level = Fraction(order.initial)
    for period, bought, sold, level in _schedule(case, order):
        if bought + sold > order.power:
            message = f"it trades {mw(bought + sold)}, more than its power of {mw(order.power)}"
            yield of_order(order, message, period)
        if level < 0:
            yield of_order(order, "it has sold more than its store held", period)
        if level > order.energy:
            yield of_order(order, f"its store passes its {amount(order.energy)} MWh", period)
    if level < order.initial:
        yield of_order(order, f"it ends with less than its first {amount(order.initial)} MWh")


def support(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        if isinstance(order, Storage):
            for period in breaks(_chain(case, order)):
                message = "from here on, other purchases and sales would earn it more"
                yield of_order(order, message, period)


def _chain(case: Case, order: Storage) -> Iterator[tuple[int, Span, Span]]:
    """The worth of stored energy may fall only where the store is empty, and rise only if full."""
    schedule = list(_schedule(case, order))
    each = Fraction(case.reach * (MICRO + order.efficiency) * case.terms.period_minutes, 60 * MICRO)
    for count, (period, bought, sold, level) in enumerate(schedule, 1):
        floor = order.initial if count == len(schedule) else 0
        change = signed(order.energy - level < count * each, level - floor < count * each)
        yield period, change, _worth(case, order, period, bought, sold)


def _worth(case: Case, order: Storage, period: int, bought: int, sold: int) -> Span:
    """The worths of stored energy at which this is the best mix of buying, selling and resting."""
    price, kept = case.reference[order.zone, period], Fraction(order.efficiency, MICRO)
    low, high = price - case.blur, price + case.blur
    worth = Span()
    if bought >= case.reach:
        worth = worth.meet(Span(max(low / kept, (2 * low - order.spread) / (1 + kept)), inf))
    if sold >= case.reach:
        most = min(high - order.spread, (2 * high - order.spread) / (1 + kept))
        worth = worth.meet(Span(-inf, most))
    if order.power - bought - sold >= 2 * case.reach:
        worth = worth.meet(Span(low - order.spread, high / kept))
    return worth
