"""A month of half-hours as settlement hears it: 200 members, each with a generator and a load."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from tieline_api import topics
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import Trade
from tieline_api.grid.v1 import balancing_pb2 as grid
from tieline_api.times import to_timestamp
from tieline_core.market import Rules
from tieline_core.products import Products
from tieline_core.units import MICRO
from tieline_settlement.books.readings import Reading

MONTH = "2027-01"
RULES = Rules(
    name="month",
    timezone="Europe/London",
    currency="GBP",
    price_per="MWh",
    tick=10_000,
    lot=100_000,
    period_minutes=30,
)
MEMBERS = [f"member-{n:03}" for n in range(200)]
ACCEPTANCES = 20

_PRODUCTS = Products(RULES)
_CALENDAR = _PRODUCTS.calendar
_DAYS = [date(2027, 1, n) for n in range(1, 32)]
_PERIODS = [start for day in _DAYS for start in _CALENDAR.periods(day)]
_UNITS = [
    grid.Unit(id=f"{letter}-{member}", owner=member, kind=kind)
    for member in MEMBERS
    for letter, kind in (("G", grid.UNIT_KIND_GENERATOR), ("L", grid.UNIT_KIND_LOAD))
]


def events(trades: int) -> Iterator[topics.Record]:
    """A tenth of the trades are in the month, a tenth in days, and the rest in half-hours."""
    rng = random.Random(1)
    bought: dict[str, Counter[str]] = defaultdict(Counter)
    yield from (_record(topics.BALANCING, unit) for unit in _UNITS)
    codes = list(map(_PRODUCTS.period_code, _PERIODS))
    kinds = [[f"{MONTH}-BASE", f"{MONTH}-PEAK"], [f"{day}-BASE" for day in _DAYS], *[codes] * 8]
    for number in range(1, trades + 1):
        product, (buyer, seller) = rng.choice(rng.choice(kinds)), rng.sample(MEMBERS, 2)
        trade = Trade(id=number, product=product, buyer=buyer, seller=seller)
        trade.price_micros = rng.randint(-1000, 15_000) * RULES.tick
        trade.quantity_watts = rng.randint(1, 200) * RULES.lot
        trade.buy_hub, trade.sell_hub = "South", "North"
        bought[product][buyer] += trade.quantity_watts
        bought[product][seller] -= trade.quantity_watts
        yield _record(topics.MEMBER_TRADES, trade)
    positions: dict[int, Counter[str]] = defaultdict(Counter)
    for product, own in bought.items():
        for start in _CALENDAR.periods_in(_PRODUCTS.parse(product).spans):
            positions[start].update(own)
    for start in _PERIODS:
        yield _closure(start, positions[start], trades)
        yield from _balancing(start, rng)


def readings() -> Iterator[list[Reading]]:
    """A day at a time."""
    rng = random.Random(2)
    for day in _DAYS:
        periods = _CALENDAR.periods(day)
        yield [Reading(u.id, at, rng.randint(0, 60 * MICRO)) for at in periods for u in _UNITS]


def _closure(start: int, bought: Counter[str], last_trade: int) -> topics.Record:
    closure = GateClosure(start=to_timestamp(start), end=to_timestamp(start + _CALENDAR.period))
    closure.revision, closure.last_trade_id = 1, last_trade
    for member, watts in bought.items():
        closure.positions.add(member=member, hub="South", net_watts=watts)
    return _record(topics.GATE_CLOSURES, closure)


def _balancing(start: int, rng: random.Random) -> Iterator[topics.Record]:
    """Half of the acceptances are for a line, and every member shares their cost."""
    when = to_timestamp(start)
    outcome = grid.BalancingOutcome(start=when, revision=1, gate_revision=1, part=1, parts=1)
    for unit in _UNITS:
        level = 60 * MICRO * (-1 if unit.kind == grid.UNIT_KIND_LOAD else 1)
        outcome.injections.add(
            unit=unit.id, member=unit.owner, kind=unit.kind, notified_watts=level
        )
    for number, unit in enumerate(rng.sample(_UNITS, ACCEPTANCES), 1):
        price, megawatts = rng.randint(10, 200), rng.choice((-20, -10, 10, 20))
        taken = outcome.acceptances.add(number=number, unit=unit.id, member=unit.owner, pair=1)
        taken.quantity_watts, taken.price_micros = megawatts * MICRO, price * MICRO
        taken.cost, taken.line = str(price * megawatts // 2), "North-South" * (number % 2)
    yield _record(topics.BALANCING, outcome)
    cost = sum(int(taken.cost) for taken in outcome.acceptances if taken.line)
    allocation = Allocation(period=when)
    allocation.cost.revision = 1
    for member in MEMBERS:
        allocation.cost.shares.add(member=member, amount=f"{cost / len(MEMBERS):.3f}")
    yield _record(topics.ALLOCATIONS, allocation)


def _record(topic: topics.Topic, message: Any) -> topics.Record:
    kind, value = message.DESCRIPTOR.full_name, message.SerializeToString()
    return topics.Record(topic.name, "", "", kind, 0, value)
