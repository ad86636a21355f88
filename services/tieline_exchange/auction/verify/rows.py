"""Whether a result has each row that its book calls for, once, and no other."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from typing import TypeAlias, TypeVar

from tieline_core.errors import Fault
from tieline_core.units import MICRO
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Curve,
    Fixed,
    Flexible,
    Order,
    Storage,
    window,
)
from tieline_exchange.auction.result import MAX_LEEWAY_LOTS, Decision, Result
from tieline_exchange.auction.verify.wording import mw, of_order, order_name

_Row = TypeVar("_Row", bound=Hashable)
_FillRow: TypeAlias = tuple[str, str, int, str]


def completeness(book: Book, result: Result) -> Iterator[Fault]:
    covered = [(order, periods_of(order, book.periods)) for order in book.orders]
    yield from _prices(book, result, covered)
    yield from _fills(book, result, covered)
    lines = {(tie.line, tie.period) for tie in book.ties}
    lines |= {(branch.line, mesh.period) for mesh in book.meshes for branch in mesh.branches}
    flows = [(flow.line, flow.period) for flow in result.flows]
    yield from _compare("flow", flows, lines, lambda row: f"line {row[0]}, period {row[1]}")
    yield from _decisions(book, result)
    lots, rest = divmod(result.leeway, book.terms.lot)
    if rest or not 1 <= lots <= MAX_LEEWAY_LOTS:
        allowed = f"a whole number of lots from 1 to {MAX_LEEWAY_LOTS}"
        yield Fault("leeway", f"{mw(result.leeway)} is not {allowed}")


def periods_of(order: Order, periods: tuple[int, ...]) -> Sequence[int]:
    """The periods in which an order may trade; one with several steps may come several times."""
    if isinstance(order, Curve | Complex):
        return [step.period + n for step in order.steps for n in range(order.length)]
    if isinstance(order, Block | Fixed):
        return [period for period, _ in order.profile]
    if isinstance(order, Flexible):
        return [start + n for start in order.starts(periods) for n in range(order.length)]
    return window(periods, order.first, order.last)


def _compare(
    what: str,
    given: list[_Row],
    needed: Set[_Row],
    place: Callable[[_Row], str],
    optional: Set[_Row] = frozenset(),
) -> Iterator[Fault]:
    counts = Counter(given)
    if len(given) == len(counts) and counts.keys() == needed:
        return
    for name in sorted(place(row) for row in needed if row not in counts):
        yield Fault(name, f"the result has no {what} for it")
    for row, count in counts.items():
        if row not in needed and row not in optional:
            yield Fault(place(row), f"the result has a {what} for it, but the book calls for none")
        elif count > 1:
            yield Fault(place(row), f"the result has {count} {what}s for it")


def _prices(
    book: Book, result: Result, covered: list[tuple[Order, Sequence[int]]]
) -> Iterator[Fault]:
    if book.terms.only_bid_prices:
        needed = {(order.zone, period) for order, periods in covered for period in periods}
    else:
        needed = {(zone, period) for zone in book.zones for period in book.periods}
    given = [(price.zone, price.period) for price in result.prices]
    return _compare("price", given, needed, lambda row: f"zone {row[0]}, period {row[1]}")


def _fills(
    book: Book, result: Result, covered: list[tuple[Order, Sequence[int]]]
) -> Iterator[Fault]:
    needed: set[_FillRow] = set()
    optional: set[_FillRow] = set()
    for order, periods in covered:
        rows = optional if isinstance(order, Flexible) else needed
        for side in ("buy", "sell") if isinstance(order, Storage) else (order.side,):
            rows.update([(order.member, order.order_id, period, side) for period in periods])
    given: list[_FillRow] = [(f.member, f.order_id, f.period, f.side) for f in result.fills]
    return _compare("fill", given, needed, _fill_place, optional)


def _fill_place(row: _FillRow) -> str:
    return f"{order_name(row[0], row[1])}, period {row[2]}, {row[3]}"


def _decisions(book: Book, result: Result) -> Iterator[Fault]:
    orders = {order.key: order for order in book.orders}
    given = [(decision.member, decision.order_id) for decision in result.decisions]
    yield from _compare("decision", given, orders.keys(), lambda key: order_name(*key))
    for key, decision in zip(given, result.decisions, strict=True):
        if key in orders and (message := _misshapen(orders[key], decision)):
            yield of_order(orders[key], message)


def _misshapen(order: Order, decision: Decision) -> str:
    ratio = decision.ratio
    if decision.converted and not (isinstance(order, Block) and order.convertible):
        return "it is said to be converted, but is not a convertible block"
    if decision.converted or isinstance(order, Curve | Fixed | Storage):
        return "" if ratio is None else "it has a ratio, though it has no on-or-off choice"
    if ratio is None:
        return "its decision has no ratio"
    if isinstance(order, Block):
        return "" if 0 <= ratio <= MICRO else "its ratio is not between 0 and 1"
    return "" if ratio in (0, MICRO) else "its ratio is neither 0 nor 1"
