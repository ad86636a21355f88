"""One run of a day, worked out again from the records of the exchange, the grid and allocation.

Of the run itself it takes only the basis: which revisions it rested on, its terms, and its
imbalance prices.
"""

from collections import Counter
from datetime import date
from typing import NamedTuple

from msgspec import Struct

from tieline.audit.allocation import Allocations
from tieline.audit.balancing import Outcomes
from tieline.audit.deliveries import Deliveries, Standing
from tieline.audit.findings import Disagreement
from tieline.audit.history import Closure, Deal, History
from tieline.audit.lines import Item, Lines, Totals
from tieline.audit.metering import Metering, Prices
from tieline.audit.money import Tariff, micros
from tieline.audit.records import Database


class Revisions(Struct):
    start: int
    closure: int
    outcome: int
    readings: int


class Terms(Struct):
    fee: int
    dual_price: bool


class TradesShown(Struct):
    """A statement lists a product's trades within these ids, but for those recalled."""

    periods: int
    first_trade: int
    last_trade: int
    recalled: list[int]


class Basis(Struct):
    products: dict[str, TradesShown]
    prices: list[Prices]
    terms: Terms
    revisions: list[Revisions]


class Evidence(NamedTuple):
    history: History
    deliveries: Deliveries
    outcomes: Outcomes
    allocations: Allocations
    settlement: Database


class Reckoning:
    """`lines` leave trades out, as stored statements do. `positions` are by member and period."""

    def __init__(self, name: str, day: date, basis: Basis, evidence: Evidence) -> None:
        self.lines = Lines()
        self.positions: dict[tuple[str, int], tuple[int, ...]] = {}
        #: Of each product that has any: its trades, and for how many periods.
        self.trades: dict[str, list[int]] = {}
        self.periods: Counter[str] = Counter()
        self.last_trade = 0
        self._name, self._evidence = name, evidence
        self._tariff = Tariff(evidence.history.rules)
        self._prices = {prices.start: prices for prices in basis.prices}
        self._paid: Counter[str] = Counter()
        self._gross: Counter[str] = Counter()
        self._go_through(day, basis)
        for member, watts in self._gross.items() if (fee := basis.terms.fee) else ():
            energy = self._tariff.energy(watts)
            amount = -self._tariff.of_energy(fee, energy)
            self.lines.add(Item(member, "fee", "", str(day), ""), energy, fee, amount)

    def totals(self) -> Totals:
        totals = self.lines.totals()
        totals.update({(member, "trade"): amount for member, amount in self._paid.items()})
        return totals

    def _go_through(self, day: date, basis: Basis) -> None:
        deliveries = self._evidence.deliveries
        used = {r.start: (r, deliveries.closure(r.start, r.closure)) for r in basis.revisions}
        latest = max((closure.event for _, closure in used.values()), default=0)
        for period in self._evidence.history.calendar.periods(day):
            if period in used:
                self._add_period(*used[period])
            # The market's first day has periods that were over before it opened.
            elif any(own.gross for own in deliveries.standing(period, latest).values()):
                when = self._evidence.history.calendar.format(period)
                raise Disagreement(self._name, f"it leaves out the period from {when}")

    def _add_period(self, used: Revisions, closure: Closure) -> None:
        sold: Counter[str] = Counter()
        for product, own in self._evidence.deliveries.standing(used.start, closure.event).items():
            sold.update(own.sold)
            self._add_product(product, own)
        self.last_trade = max(self.last_trade, closure.sent.last_trade_id)
        code = self._evidence.history.products.period_code(used.start)
        for auction in closure.sent.auctions:
            self._add_rent(used.start, code, auction)
        if used.outcome:
            self._add_metering(used, code, sold)
        elif any(sold.values()):
            raise Disagreement(self._name, f"it settles {code} without a balancing outcome")

    def _add_product(self, product: str, own: Standing) -> None:
        self._gross.update(own.gross)
        self._paid.update(own.paid)
        if own.trade_ids:
            self.trades[product] = own.trade_ids
            self.periods[product] += 1
        for deal in own.others:
            self._add_deal(deal)

    def _add_deal(self, deal: Deal) -> None:
        reference = deal.order_id if deal.kind == "auction" else str(deal.number)
        for member, hub, watts in deal.legs():
            item = Item(member, deal.kind, reference, deal.product, hub)
            amount = self._tariff.of_power(deal.price or 0, watts)
            self.lines.add(item, self._tariff.energy(watts), deal.price, amount)

    def _add_rent(self, period: int, code: str, auction: str) -> None:
        if not any(self._evidence.history.rents.get((period, auction), {}).values()):
            return
        if (rent := self._evidence.allocations.rents.get((period, auction))) is None:
            record = f"the rent of auction {auction} in {code}"
            raise Disagreement(record, "it is missing from allocation, though the day is settled")
        for share in filter(lambda share: share.owner, rent.shares):
            item = Item(share.owner, "rent", share.line, code, auction)
            self.lines.add(item, 0, None, micros(share.amount))

    def _add_metering(self, used: Revisions, code: str, sold: Counter[str]) -> None:
        outcome = self._evidence.outcomes.get(used.start, used.outcome)
        if outcome.gate_revision != used.closure:
            raise Disagreement(self._name, f"its outcome of {code} is of another gate closure")
        # Without units nothing is metered, and what was traded counts as delivered.
        if not any(injection.unit for injection in outcome.injections):
            return
        if (cost := self._evidence.allocations.costs.get((used.start, used.outcome))) is None:
            record = f"cost allocation {used.outcome} of {code}"
            raise Disagreement(record, "it is missing from allocation, though the day is settled")
        metering = Metering(self.lines, self._tariff, code, outcome, self._prices[used.start])
        metering.read_meters(self._readings(used))
        for member, energies in metering.settle(sold, cost).items():
            self.positions[member, used.start] = energies

    def _readings(self, used: Revisions) -> dict[str, int]:
        query = "SELECT unit, energy FROM readings WHERE start = :start AND version <= :version"
        rows = self._evidence.settlement.rows(
            f"{query} ORDER BY version", start=used.start, version=used.readings
        )
        return {row.unit: row.energy for row in rows}
