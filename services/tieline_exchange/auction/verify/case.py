"""A book and a complete result of it, arranged for looking things up."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from tieline_core.units import MICRO
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Curve,
    Flexible,
    Key,
    Order,
    Side,
    Step,
    Storage,
    converted,
    sign,
)
from tieline_exchange.auction.result import Result
from tieline_exchange.auction.verify.ladder import Ladder
from tieline_exchange.auction.verify.span import Exact, Span, around

#: A zone and a period.
Place: TypeAlias = tuple[str, int]
Prices: TypeAlias = dict[Place, int]


class Offer(NamedTuple):
    """An order's steps that begin in one period, and the watts that they trade."""

    order: Curve | Complex
    period: int
    sign: int
    ladder: Ladder
    watts: int

    def price(self, prices: Prices) -> Exact:
        """The mean over its periods, negated for a buyer as its ladder is."""
        zone, length = self.order.zone, self.order.length
        if length == 1:
            return self.sign * prices[zone, self.period]
        total = sum(prices[zone, self.period + n] for n in range(length))
        return Fraction(self.sign * total, length)

    def gain(self, price: Exact, watts: Exact) -> Exact:
        return self.order.length * (price * watts - self.ladder.cost(watts))


class Case:
    """Before rounding, a price was within `blur` of its own, and a volume less than `reach` away.

    `orders` has converted blocks as their steps. `paid` are the prices that money is worked out at.
    """

    def __init__(self, book: Book, result: Result) -> None:
        self.book, self.result, self.terms = book, result, book.terms
        self.blur = Fraction(book.terms.tick, 2) + 1
        # The first lot of leeway is never wholly used; further ones may be.
        self.reach = result.leeway + (result.leeway > book.terms.lot)
        self.decisions = {(d.member, d.order_id): d for d in result.decisions}
        self.orders = [self._as_cleared(order) for order in book.orders]
        self.european = book.terms.pricing == "european"
        self.supported = self.european or not self._has_choices()
        self.rows = {(row.zone, row.period): row for row in result.prices}
        self.reference: Prices = {place: row.reference for place, row in self.rows.items()}
        self.paid: Prices = {
            place: row.reference if row.price is None else row.price
            for place, row in self.rows.items()
        }
        self.price_sets = [self.paid] + [self.reference] * (self.paid != self.reference)
        self.flows = {(flow.line, flow.period): flow for flow in result.flows}
        self._fills: defaultdict[tuple[str, str, Side], dict[int, int]] = defaultdict(dict)
        self.traded: dict[Side, defaultdict[Place, int]] = {
            "buy": defaultdict(int),
            "sell": defaultdict(int),
        }
        self._index_fills()
        self.offers = {
            o.key: self._offers(o) for o in self.orders if isinstance(o, Curve | Complex)
        }
        self.blocks = {o.key: o for o in self.orders if isinstance(o, Block)}
        self.children: defaultdict[Key, list[Block]] = defaultdict(list)
        self.groups: defaultdict[Key, list[Block]] = defaultdict(list)
        for block in self.blocks.values():
            if block.parent:
                self.children[block.member, block.parent].append(block)
            if block.group:
                self.groups[block.member, block.group].append(block)
        self._blurred: dict[Exact, Span] = {}

    def fills(self, order: Order, side: Side) -> dict[int, int]:
        return self._fills[order.member, order.order_id, side]

    def trades(self, order: Order) -> bool:
        sides: tuple[Side, ...] = ("buy", "sell") if isinstance(order, Storage) else (order.side,)
        return any(any(self.fills(order, side).values()) for side in sides)

    def ratio(self, order: Order) -> int:
        return self.decisions[order.key].ratio or 0

    def is_ramped(self, order: Order) -> bool:
        """Whether a load gradient holds it, which it does only while it is on."""
        return isinstance(order, Complex) and has_gradient(order) and self.ratio(order) > 0

    def blurred(self, price: Exact) -> Span:
        """The prices that round to this one. Kept, since a large book asks for few, very often."""
        span = self._blurred.get(price)
        if span is None:
            span = self._blurred[price] = around(price, self.blur)
        return span

    def margin(self, offer: Offer) -> Span:
        """The prices at which an offer, on its own, trades what may round to its watts."""
        ladder, watts = offer.ladder, offer.watts
        return Span(ladder.price_above(watts - self.reach), ladder.price_below(watts + self.reach))

    def money(self, price_watts: Exact) -> Fraction:
        return price_watts * self.terms.worth / MICRO

    def price_watts(self, money: int) -> Fraction:
        return money * MICRO / self.terms.worth

    def offers_of(self, order: Curve | Complex, steps: Iterable[Step], on: bool) -> list[Offer]:
        by_period: dict[int, list[Step]] = {}
        for step in steps:
            by_period.setdefault(step.period, []).append(step)
        fills, way = self.fills(order, order.side), sign(order.side)
        return [
            Offer(order, period, way, Ladder(own, way, on), fills[period])
            for period, own in by_period.items()
        ]

    def _offers(self, order: Curve | Complex) -> list[Offer]:
        if isinstance(order, Curve):
            return self.offers_of(order, order.steps, False)
        if self.ratio(order):
            return self.offers_of(order, order.steps, True)
        return self.offers_of(order, [order.steps[n] for n in order.stop_steps()], False)

    def _as_cleared(self, order: Order) -> Order:
        if isinstance(order, Block) and self.decisions[order.key].converted:
            return converted(order)
        return order

    def _has_choices(self) -> bool:
        held = any(tie.step or tie.min_flow or tie.loss for tie in self.book.ties)
        return held or any(isinstance(o, Block | Flexible | Complex) for o in self.orders)

    def _index_fills(self) -> None:
        zones = {order.key: order.zone for order in self.orders}
        for fill in self.result.fills:
            self._fills[fill.member, fill.order_id, fill.side][fill.period] = fill.accepted
            self.traded[fill.side][zones[fill.member, fill.order_id], fill.period] += fill.accepted


def has_gradient(order: Complex) -> bool:
    return order.ramp_up is not None or order.ramp_down is not None
