"""A result, put together from the chosen volumes and prices."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from tieline_core.program import Floats
from tieline_core.units import MICRO, flow_to_watts, from_micros
from tieline_exchange.auction.fates import Fates
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.model.network import TieColumns
from tieline_exchange.auction.orders import Flexible, Key, Storage
from tieline_exchange.auction.prices import Prices
from tieline_exchange.auction.result import Decision, Fill, Flow, Note, Price, Result, Uplift
from tieline_exchange.auction.schedule import schedule
from tieline_exchange.auction.surplus import gain
from tieline_exchange.auction.uplift import uplifts


class Publication:
    def __init__(self, model: Model, x: Floats, prices: Prices) -> None:
        self._model, self._book, self._terms = model, model.book, model.terms
        self._x = x
        self._prices = prices
        self._plan = schedule(model, x)
        self._unpriced = self._without_price()
        references = prices.references.tolist()
        self._references = {place: references[node] for place, node in model.nodes.items()}
        self._paid = {place: self._clipped(price) for place, price in self._references.items()}
        self._by_balance = np.array([self._clipped(price) for price in references]) / MICRO

    def result(self, is_optimal: bool, bound: int, converted: Collection[Key]) -> Result:
        plan, paid, terms = self._plan, self._paid, self._terms
        decisions = tuple(self._decisions(converted))
        sides: Counter[str] = Counter()
        for order, decision in zip(self._book.orders, decisions, strict=True):
            sides["sell" if isinstance(order, Storage) else order.side] += decision.surplus
        rent = terms.money(sum(p * (plan.bought[at] - plan.sold[at]) for at, p in paid.items()))
        welfare = sides["buy"] + sides["sell"] + rent
        owed: tuple[Uplift, ...] = ()
        if terms.pricing == "relaxation":
            surpluses = {(own.member, own.order_id): own.surplus for own in decisions}
            owed = uplifts(self._model, plan, surpluses, paid, self._by_balance)
        return Result(
            status="optimal" if is_optimal else "feasible",
            welfare=welfare,
            upper_bound=max(bound, welfare),
            buyer_surplus=sides["buy"],
            seller_surplus=sides["sell"],
            congestion_rent=rent,
            leeway=plan.leeway,
            prices=tuple(map(self._price, self._places())),
            fills=tuple(self._fills()),
            flows=tuple(sorted(self._flows(), key=lambda flow: (flow.period, flow.line))),
            decisions=decisions,
            uplifts=owed,
            notes=tuple(self._notes()),
        )

    def _clipped(self, price: int) -> int:
        low, high = self._terms.min_price, self._terms.max_price
        price = price if low is None else max(price, low)
        return price if high is None else min(price, high)

    def _without_price(self) -> set[tuple[str, int]]:
        nodes, plan, regions = self._model.nodes, self._plan, self._model.network.regions()
        trading = regions[[nodes[place] for place in (*plan.bought, *plan.sold)]]
        is_priced = np.isin(regions, trading) & self._prices.is_anchored
        return {place for place, node in nodes.items() if not is_priced[node]}

    def _places(self) -> list[tuple[str, int]]:
        if not self._terms.only_bid_prices:
            return list(self._model.nodes)
        orders, trades = self._book.orders, self._plan.trades
        bid = {(order.zone, period) for order in orders for period, _ in trades[order.key]}
        for offer in self._model.offers.by_key.values():
            if isinstance(offer.order, Flexible):
                bid |= {(offer.order.zone, leg.period) for leg in offer.legs}
        return [place for place in self._model.nodes if place in bid]

    def _price(self, place: tuple[str, int]) -> Price:
        price = None if place in self._unpriced else self._paid[place]
        plan = self._plan
        return Price(*place, price, self._references[place], plan.bought[place], plan.sold[place])

    def _fills(self) -> Iterator[Fill]:
        for key, trades in self._plan.trades.items():
            for (period, side), watts in trades.items():
                yield Fill(*key, period, side, watts)

    def _decisions(self, converted: Collection[Key]) -> Iterator[Decision]:
        plan, terms = self._plan, self._terms
        fates = Fates(
            self._model, plan, self._paid, self._by_balance, self._references, self._unpriced
        )
        for order in self._book.orders:
            key = order.key
            ratio = plan.ratios.get(key)
            surplus = terms.money(gain(order, plan.trades[key], bool(ratio), self._paid, terms))
            why, message = fates.of(order, surplus)
            if key in converted:
                message = f"Rejected as a block, it was converted into steps. {message}"
            yield Decision(*key, why, message, surplus, ratio, key in converted)

    def _flows(self) -> Iterator[Flow]:
        plan, paid, money = self._plan, self._paid, self._terms.money
        injections = plan.sold.copy()
        injections.subtract(plan.bought)
        for own, (flow, *taken) in zip(self._model.network.ties, plan.ties, strict=True):
            tie, rent = own.tie, 0
            for zone, watts in zip((tie.source, tie.sink), taken, strict=True):
                injections[zone, tie.period] -= watts
                rent -= paid[zone, tie.period] * watts
            yield Flow(tie.line, tie.period, flow, sum(taken), self._shadow(own), money(rent))
        for mesh, _, rows in self._model.network.meshes:
            watts_by_zone = [injections[zone, mesh.period] for zone in mesh.zones]
            for branch, row in zip(mesh.branches, rows, strict=True):
                flow = flow_to_watts(sum(map(int.__mul__, branch.ptdf, watts_by_zone)))
                shadow = round(-self._prices.duals[row] * MICRO)
                yield Flow(branch.line, mesh.period, flow, 0, shadow, money(shadow * flow))

    def _shadow(self, own: TieColumns) -> int:
        """What a further watt earns, if a limit is what stops it."""
        if own.tie.step and self._terms.pricing == "european":
            return 0
        worth = self._prices.worth
        is_european, shadows = self._terms.pricing == "european", [0.0]
        flow = np.dot(self._x[list(own.columns)], own.signs) * MICRO
        for column, way in zip(own.columns, own.signs, strict=True):
            shadow = way * worth[column]
            limit = own.tie.forward if shadow > 0 else -own.tie.backward
            # Of a tie with losses, it is the way that the limit belongs to that counts.
            is_own = not own.ways or way * limit > 0 or (not limit and worth[column] > 0)
            if is_own and (abs(flow - limit) < 0.5 or not is_european):
                shadows.append(shadow)
        return round(max(shadows, key=abs) * MICRO)

    def _notes(self) -> Iterator[Note]:
        for own, carried in zip(self._model.network.ties, self._plan.ties, strict=True):
            if self._prices.disagreeing.intersection(own.columns):
                tie = own.tie
                rule = (
                    "its step" if tie.step else "its minimum flow" if tie.min_flow else "its losses"
                )
                ends = [
                    f"{from_micros(self._paid[z, tie.period])} in {z}"
                    for z in (tie.source, tie.sink)
                ]
                held = f"{tie.line} is held at {from_micros(carried.flow)} MW by {rule}"
                message = f"{held}, with prices of {ends[0]} and {ends[1]}."
                yield Note("PRICES_DISAGREE_WITH_FLOW", tie.line, tie.period, message)
        for place in self._places():
            if place not in self._unpriced and self._paid[place] != self._references[place]:
                reference = from_micros(self._references[place])
                yield Note(
                    "PRICE_AT_LIMIT", *place, f"The price is cut to its limit, from {reference}."
                )
        if self._plan.lot != self._terms.lot:
            message = "No volumes in whole lots keep every limit, so they are given to the watt."
            yield Note("OFF_LOT", "", 0, message)
