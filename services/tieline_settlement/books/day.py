"""The books of one complete day."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct, json

from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.books.inputs import DayInputs
from tieline_settlement.books.lines import Line, Totals, totals_of
from tieline_settlement.books.period import Charge, Metered, Position, Prices, price_period
from tieline_settlement.books.schedule import Schedule


class Page(Struct):
    """A member's day, but for its trades, which are in its sheets."""

    lines: list[Line] = []
    positions: list[Position] = []


class DayBooks(Struct, frozen=True):
    """`digest` differs for any two that would give a member different statements."""

    pages: dict[str, Page]
    totals: dict[str, Totals]
    prices: list[Prices]
    digest: str


def day_books(
    inputs: DayInputs, schedule: Schedule, timetable: Timetable, scale: Scale
) -> DayBooks:
    pages: dict[str, Page] = defaultdict(Page)
    for member, line in (*_deals(inputs, schedule, scale), *_rents(inputs, timetable)):
        pages[member].lines.append(line)
    for member, gross in schedule.gross.items():
        pages[member].lines += _fees(inputs, gross, scale)
    prices = list(_deliver(inputs, schedule, timetable, scale, pages))
    totals = {member: totals_of(page.lines) for member, page in sorted(pages.items())}
    tallies = {p: tally for p, tally in inputs.tallies.items() if p in schedule.periods}
    for product, tally in tallies.items():
        count = schedule.periods[product]
        for member, holding in tally.holdings.items():
            totals[member]["trade"] = totals[member].get("trade", 0) + holding.amount * count
    # Trades are only ever added or recalled, so these two tell which of a product's stand.
    standing = {product: (tally.last_trade, tally.recalled) for product, tally in tallies.items()}
    content = json.encode([dict(pages), prices, standing], order="deterministic")
    return DayBooks(dict(pages), totals, prices, hashlib.sha256(content).hexdigest())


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
