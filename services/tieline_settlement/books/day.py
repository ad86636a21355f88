"""The books of one complete day."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct, json

from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.books.inputs import DayInputs, Terms
from tieline_settlement.books.lines import Line, Totals, totals_of
from tieline_settlement.books.period import Charge, Metered, Position, Prices, price_period
from tieline_settlement.books.schedule import Schedule
from tieline_settlement.books.trades import Standing


class Page(Struct):
    """A member's day. `totals` take its trades in, and `lines` leave them out."""

    totals: Totals = {}
    lines: list[Line] = []
    positions: list[Position] = []


class Revisions(Struct, frozen=True):
    """Of a period's gate closure, balancing outcome and readings. 0 is none."""

    start: int
    closure: int
    outcome: int
    readings: int


class DayBasis(Struct, frozen=True):
    """What all statements of a run rest on."""

    products: dict[str, Standing]
    prices: list[Prices]
    terms: Terms
    revisions: list[Revisions]


class DayBooks(Struct, frozen=True):
    basis: DayBasis
    pages: dict[str, Page]

    def digest(self) -> str:
        """It differs for any two that would show a member something different."""
        content = [self.pages, self.basis.products, self.basis.prices]
        return hashlib.sha256(json.encode(content, order="deterministic")).hexdigest()


def day_books(
    inputs: DayInputs, schedule: Schedule, timetable: Timetable, scale: Scale
) -> DayBooks:
    pages: dict[str, Page] = defaultdict(Page)
    for member, line in (*_deals(inputs, schedule, scale), *_rents(inputs, timetable)):
        pages[member].lines.append(line)
    for member, gross in schedule.gross.items():
        pages[member].lines += _fees(inputs, gross, scale)
    prices = list(_deliver(inputs, schedule, timetable, scale, pages))
    for page in pages.values():
        page.totals = totals_of(page.lines)
    products = {}
    for product, tally in sorted(inputs.tallies.items()):
        if count := schedule.periods.get(product):
            ids = tally.first_trade, tally.last_trade, tuple(tally.recalled)
            products[product] = Standing(count, *ids)
            for member, holding in tally.holdings.items():
                totals = pages[member].totals
                totals["trade"] = totals.get("trade", 0) + holding.amount * count
    basis = DayBasis(products, prices, inputs.terms, list(_revisions(inputs)))
    return DayBooks(basis, dict(sorted(pages.items())))


def _revisions(inputs: DayInputs) -> Iterator[Revisions]:
    for start, closure in sorted(inputs.closures.items()):
        outcome = inputs.outcomes[start].revision if start in inputs.outcomes else 0
        yield Revisions(start, closure.revision, outcome, inputs.versions.get(start, 0))


def _deals(inputs: DayInputs, schedule: Schedule, scale: Scale) -> Iterator[Charge]:
    for deal in inputs.deals:
        if count := schedule.periods.get(deal.product):
            energy = scale.energy(deal.power) * count
            amount = scale.per_period(deal.price or 0, deal.power) * count
            about = deal.kind, deal.reference, deal.product, deal.hub
            yield deal.member, Line(*about, energy, deal.price, amount)


def _fees(inputs: DayInputs, gross: int, scale: Scale) -> Iterator[Line]:
    if fee := inputs.terms.fee:
        energy = scale.energy(gross)
        yield Line("fee", "", str(inputs.day), "", energy, fee, -scale.value(fee, energy))


def _rents(inputs: DayInputs, timetable: Timetable) -> Iterator[Charge]:
    for (start, auction), rents in sorted(inputs.rents.items()):
        code = timetable.period_code(start)
        for rent in rents:
            if rent.owner:
                yield rent.owner, Line("rent", rent.line, code, auction, 0, None, rent.amount)


def _deliver(
    inputs: DayInputs,
    schedule: Schedule,
    timetable: Timetable,
    scale: Scale,
    pages: dict[str, Page],
) -> Iterator[Prices]:
    for start, slot in zip(inputs.periods, schedule.slots, strict=True):
        outcome = inputs.outcomes.get(start)
        # Without units nothing is metered, and what was traded counts as delivered.
        if outcome and outcome.plans:
            prices = price_period(start, outcome, slot.market_price(), inputs.terms, scale)
            code = timetable.period_code(start)
            period = Metered(code, outcome, inputs.readings[start], prices, scale)
            positions = period.positions(slot.sales)
            for position in positions:
                pages[position.member].positions.append(position)
            for member, line in period.charges(positions, inputs.costs[start]):
                pages[member].lines.append(line)
            yield prices
