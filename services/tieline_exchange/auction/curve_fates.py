"""Why a curve traded or did not: period by period, and as a whole."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from tieline_exchange.auction.book import Book, Terms
from tieline_exchange.auction.orders import Curve, Key, Step, sign
from tieline_exchange.auction.result import Result, Why

_Prices = Mapping[tuple[str, int], int]

#: A curve as a whole has the first of these that any of its periods has.
_PRECEDENCE: tuple[Why, ...] = ("CURTAILED", "AT_THE_MONEY", "IN_THE_MONEY", "OUT_OF_THE_MONEY")


def overall(reasons: Iterable[Why]) -> Why:
    return min(reasons, key=_PRECEDENCE.index)


def by_period(
    curve: Curve, accepted: Mapping[int, int], paid: _Prices, references: _Prices, terms: Terms
) -> dict[int, Why]:
    """By the first period of each step. `accepted` is watts by period."""
    steps: defaultdict[int, list[Step]] = defaultdict(list)
    for step in curve.steps:
        steps[step.period].append(step)
    reasons = {}
    for period, ladder in steps.items():
        watts = accepted.get(period, 0)
        why = _of_ladder(curve, ladder, watts, paid, terms)
        if why == "OUT_OF_THE_MONEY" and watts:
            # The price was clipped to a limit.
            why = _of_ladder(curve, ladder, watts, references, terms)
        reasons[period] = why
    return reasons


def fill_reasons(book: Book, result: Result) -> list[Why]:
    """For each fill of a sound result: its order's reason, or a curve's in that one period."""
    whole = {(each.member, each.order_id): each.why for each in result.decisions}
    curves = {
        order.key: order
        for order in book.orders
        if isinstance(order, Curve) and whole[order.key] in _PRECEDENCE
        if any(step.period != order.steps[0].period for step in order.steps)
    }
    accepted: defaultdict[Key, dict[int, int]] = defaultdict(dict)
    for fill in result.fills:
        if (key := (fill.member, fill.order_id)) in curves:
            accepted[key][fill.period] = fill.accepted
    references = {(row.zone, row.period): row.reference for row in result.prices}
    priced = {(row.zone, row.period): row.price for row in result.prices if row.price is not None}
    paid = references | priced
    own: dict[tuple[Key, int], Why] = {}
    for key, curve in curves.items():
        for first, why in by_period(curve, accepted[key], paid, references, book.terms).items():
            for period in range(first, first + curve.length):
                own[key, period] = why if (curve.zone, period) in priced else "NO_TRADE"
    keys = (((fill.member, fill.order_id), fill.period) for fill in result.fills)
    return [own.get(key) or whole[key[0]] for key in keys]


def _of_ladder(
    curve: Curve, steps: Sequence[Step], watts: int, prices: _Prices, terms: Terms
) -> Why:
    side, length = sign(curve.side), curve.length
    limit = terms.min_price if side > 0 else terms.max_price
    price = sum(prices[curve.zone, steps[0].period + n] for n in range(length))
    # A mean of rounded prices can be out by half a tick.
    blur = terms.tick * length // 2 if length > 1 else 0
    found: set[Why] = {"OUT_OF_THE_MONEY"}
    at_limit = 0
    for step in steps:
        first = side * (price - step.price * length)
        last = first if step.price_to is None else side * (price - step.price_to * length)
        if first >= -blur:
            found.add("IN_THE_MONEY" if last > blur else "AT_THE_MONEY")
        if step.price == limit and first == last == 0:
            at_limit += step.quantity
    return "CURTAILED" if watts < at_limit else overall(found)
