"""The orders that cannot be added into a curve, each with columns and rows of its own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import structs

from tieline_core.graph import components
from tieline_core.program import INFINITY
from tieline_core.units import MICRO
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.model.sheet import Sheet
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Fixed,
    Flexible,
    Key,
    Order,
    Side,
    Step,
    Storage,
    sign,
    window,
)


class Leg(NamedTuple):
    """A unit of `column` trades so many watts in a period."""

    column: int
    period: int
    side: Side
    watts: int


@dataclass
class Offer:
    """`switches` are its columns that are 0 or 1, and `megawatts` those that go to whole lots."""

    order: Order
    columns: list[int] = field(default_factory=list)
    switches: list[int] = field(default_factory=list)
    megawatts: list[int] = field(default_factory=list)
    legs: list[Leg] = field(default_factory=list)

    @property
    def ratio(self) -> int:
        """A block's column."""
        return self.columns[0]


class Offers:
    def __init__(self, sheet: Sheet, book: Book, orders: Sequence[Order]) -> None:
        self._sheet = sheet
        self._book = book
        self.by_key: dict[Key, Offer] = {order.key: self._add(order) for order in orders}
        blocks = [(o.order, o) for o in self.by_key.values() if isinstance(o.order, Block)]
        self.children: defaultdict[Key, list[Offer]] = defaultdict(list)
        self.groups: defaultdict[Key, list[Offer]] = defaultdict(list)
        for block, offer in blocks:
            if block.parent:
                parent = self.by_key[block.member, block.parent]
                self.children[parent.order.key].append(offer)
                self._at_most([offer.ratio, parent.ratio], [1, -1])
            if block.group:
                self.groups[block.member, block.group].append(offer)
        for group in self.groups.values():
            self._at_most([offer.ratio for offer in group], [1] * len(group), 1.0)

    def family(self, offer: Offer) -> list[Offer]:
        """An offer and its descendants."""
        family = [offer]
        for member in family:
            family += self.children.get(member.order.key, ())
        return family

    def kin(self, offer: Offer) -> list[Offer]:
        """All that families and groups tie to an offer, and itself, in the order of the book."""
        return self._kin[offer.order.key]

    @cached_property
    def _kin(self) -> dict[Key, list[Offer]]:
        places = {key: n for n, key in enumerate(self.by_key)}
        ties = [(key, own) for key, children in self.children.items() for own in children]
        ties += [(group[0].order.key, own) for group in self.groups.values() for own in group]
        firsts = components(len(places), ((places[key], places[o.order.key]) for key, o in ties))
        kin: defaultdict[int, list[Offer]] = defaultdict(list)
        for first, offer in zip(firsts, self.by_key.values(), strict=True):
            kin[first].append(offer)
        return {key: kin[first] for key, first in zip(places, firsts, strict=True)}

    def twins(self) -> list[list[int]]:
        """The switches of identical orders that stand alone, the one that should win first."""
        alike: defaultdict[Order, list[Offer]] = defaultdict(list)
        for key, offer in self.by_key.items():
            order = offer.order
            tied = isinstance(order, Block) and (
                order.parent or order.group or key in self.children
            )
            if isinstance(order, Block | Complex) and not tied:
                alike[structs.replace(order, order_id="", member="", rank=0)].append(offer)
        twins = (sorted(own, key=lambda offer: offer.order.rank) for own in alike.values())
        return [[offer.switches[0] for offer in own] for own in twins if len(own) > 1]

    def _add(self, order: Order) -> Offer:
        offer = Offer(order)
        if isinstance(order, Fixed):
            column = self._column(offer, 0.0, 1.0, lower=1.0)
            offer.legs += (Leg(column, period, order.side, w) for period, w in order.profile)
        elif isinstance(order, Block):
            self._add_block(offer, order)
        elif isinstance(order, Flexible):
            self._add_flexible(offer, order)
        elif isinstance(order, Complex):
            self._add_complex(offer, order)
        elif isinstance(order, Storage):
            self._add_storage(offer, order)
        self._enter(offer)
        return offer

    def _enter(self, offer: Offer) -> None:
        order, legs = offer.order, offer.legs
        nodes = [self._sheet.nodes[order.zone, leg.period] for leg in legs]
        megawatts = [sign(leg.side) * leg.watts / MICRO for leg in legs]
        columns = np.array([leg.column for leg in legs], np.int64)
        self._sheet.add(nodes, columns, megawatts)
        columns, places = np.unique(columns, return_inverse=True)
        buys = not isinstance(order, Storage) and order.side == "buy"
        self._sheet.note(columns, np.bincount(places, np.abs(megawatts)), buys, order.rank)

    def _add_block(self, offer: Offer, block: Block) -> None:
        cost = sign(block.side) * block.price * sum(w for _, w in block.profile) / MICRO**2
        if block.min_ratio == MICRO:
            ratio = self._switch(offer, cost)
        else:
            ratio = self._column(offer, cost, 1.0)
            switch = self._switch(offer, 0.0)
            self._at_most([ratio, switch], [1, -1])
            self._at_most([switch, ratio], [block.min_ratio / MICRO, -1])
        offer.legs += (Leg(ratio, period, block.side, watts) for period, watts in block.profile)

    def _add_flexible(self, offer: Offer, order: Flexible) -> None:
        cost = sign(order.side) * order.price * order.quantity * order.length / MICRO**2
        for start in order.starts(self._book.periods):
            switch, periods = self._switch(offer, cost), range(start, start + order.length)
            offer.legs += (Leg(switch, period, order.side, order.quantity) for period in periods)
        self._at_most(offer.switches, [1] * len(offer.switches), 1.0)

    def _add_complex(self, offer: Offer, order: Complex) -> None:
        """The switch carries each step's minimum quantity, and a column of its own the rest."""
        stops = set(order.stop_steps())
        floors = [0 if n in stops else step.min_quantity for n, step in enumerate(order.steps)]
        cost = sum(map(_cost, order.steps, floors)) * sign(order.side) * order.length
        if order.variable_cost is None:
            cost += order.fixed_cost / MICRO / float(self._book.terms.worth)
        switch = self._switch(offer, cost)
        for n, (step, floor) in enumerate(zip(order.steps, floors, strict=True)):
            periods = range(step.period, step.period + order.length)
            offer.legs += (Leg(switch, period, order.side, floor) for period in periods)
            if floor < step.quantity:
                column = self._add_step(offer, order, step, floor, n in stops)
                offer.legs += (Leg(column, period, order.side, MICRO) for period in periods)
        for limit, way in ((order.ramp_up, 1), (order.ramp_down, -1)):
            if limit is not None:
                self._add_gradient(offer, limit, way, [order.steps[n] for n in stops])

    def _add_step(self, offer: Offer, order: Complex, step: Step, floor: int, stays: bool) -> int:
        scale, size = sign(order.side) * order.length, (step.quantity - floor) / MICRO
        first = step.price / MICRO + _rise(step) * floor / MICRO
        column = self._column(offer, scale * first, size, curvature=scale * _rise(step))
        offer.megawatts.append(column)
        switch = offer.switches[0]
        if not stays:
            self._at_most([column, switch], [1, -size])
        elif step.min_quantity:
            self._at_most([switch, column], [step.min_quantity / MICRO, -1])
        return column

    def _add_gradient(self, offer: Offer, limit: int, way: int, stops: list[Step]) -> None:
        legs: defaultdict[int, list[Leg]] = defaultdict(list)
        for leg in offer.legs:
            legs[leg.period].append(leg)
        # Switched off, its steps of the scheduled stop are free of the gradient.
        free = max((step.quantity for step in stops), default=0)
        periods = set(self._book.periods)
        for period in self._book.periods:
            if period - 1 in periods and (legs[period] or legs[period - 1]):
                terms = [(leg.column, way * leg.watts) for leg in legs[period]]
                terms += [(leg.column, -way * leg.watts) for leg in legs[period - 1]]
                terms.append((offer.switches[0], free - limit))
                columns, watts = zip(*terms, strict=True)
                self._at_most(columns, [w / MICRO for w in watts], free / MICRO)

    def _add_storage(self, offer: Offer, order: Storage) -> None:
        hours, power = self._book.terms.period_minutes / 60, order.power / MICRO
        periods = window(self._book.periods, order.first, order.last)
        initial = order.initial / MICRO
        level = self._column(offer, 0.0, initial, lower=initial)
        for period in periods:
            buys = self._column(offer, 0.0, power)
            sells = self._column(offer, order.spread / MICRO, power)
            offer.legs += (Leg(buys, period, "buy", MICRO), Leg(sells, period, "sell", MICRO))
            offer.megawatts += (buys, sells)
            self._at_most([buys, sells], [1, 1], power)
            least, before = initial if period == periods[-1] else 0.0, level
            level = self._column(offer, 0.0, order.energy / MICRO, lower=least)
            factors = [1, hours * order.efficiency / MICRO, -hours, -1]
            self._sheet.add(self._sheet.rows(0.0, 0.0), [before, buys, sells, level], factors)

    def _column(
        self, offer: Offer, cost: float, upper: float, lower: float = 0.0, curvature: float = 0.0
    ) -> int:
        offer.columns.append(self._sheet.column(cost, lower, upper, curvature))
        return offer.columns[-1]

    def _switch(self, offer: Offer, cost: float) -> int:
        offer.columns.append(self._sheet.column(cost, 0.0, 1.0, integer=True))
        offer.switches.append(offer.columns[-1])
        return offer.columns[-1]

    def _at_most(self, columns: Sequence[int], factors: Sequence[float], most: float = 0.0) -> None:
        self._sheet.row(columns, factors, -INFINITY, most)


def _rise(step: Step) -> float:
    """The change of a step's price per MW."""
    return 0.0 if step.price_to is None else (step.price_to - step.price) / step.quantity


def _cost(step: Step, watts: int) -> float:
    return (step.price + _rise(step) * watts / 2) * watts / MICRO**2
