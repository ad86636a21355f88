"""Units, what their owners submit, and everything that can be wrong with either.

A level is what a generator gives or a load takes, in watts. The checks serve files and requests
alike, so a flaw's `field` is spelt as in the files, and the caller names the place.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from tieline_core.calendar import Calendar
from tieline_core.errors import Reason
from tieline_core.names import name_fault
from tieline_core.units import MAX_AMOUNT, MICRO, from_micros
from tieline_grid.balancing.terms import Pair, Plan
from tieline_grid.network_checks import start_fault

MAX_UNITS = 10_000
MAX_PAIRS = 10
#: Of one request, which is taken whole or not at all.
MAX_ROWS = 100_000
#: Small enough that the flows of all units together fit 64 bits.
MAX_LEVEL = 1_000_000 * MICRO
MAX_SHARE = 10**9

Kind: TypeAlias = Literal["generator", "load"]


class Unit(Struct, frozen=True):
    id: str
    owner: str
    kind: Kind
    hub: str
    bus: int | None
    min: int
    max: int

    def injection(self, level: int) -> int:
        return -level if self.kind == "load" else level

    def plan(self, bus: str, level: int, pairs: tuple[Pair, ...]) -> Plan:
        low, high = sorted(map(self.injection, (self.min, self.max)))
        return Plan(self.id, bus, self.injection(level), low, high, pairs)


class Notification(Struct, frozen=True):
    unit: str
    start: int
    level: int


class UnitPairs(Struct, frozen=True):
    unit: str
    start: int
    pairs: tuple[Pair, ...]


class Owner(Struct, frozen=True):
    line: str
    member: str
    share: int


class Flaw(NamedTuple):
    """In one `entry`, and where it is in a pair, in that `pair`. Both count from 0."""

    entry: int
    field: str
    message: str
    reason: Reason = Reason.INVALID_FIELD
    pair: int | None = None


def unit_flaws(
    units: Sequence[Unit], known: Mapping[str, Unit], hubs: Sequence[str]
) -> Iterator[Flaw]:
    seen, count = set(), len(known)
    for n, unit in enumerate(units):
        if fault := name_fault(unit.id):
            yield Flaw(n, "unit", fault)
        elif unit.id in seen:
            yield Flaw(n, "unit", f"unit {unit.id} appears twice")
        elif unit.id not in known and (count := count + 1) == MAX_UNITS + 1:
            yield Flaw(n, "unit", f"a market has at most {MAX_UNITS:,} units")
        seen.add(unit.id)
        was = known.get(unit.id, unit)
        if was.owner != unit.owner:
            yield Flaw(n, "owner", f"{unit.id} belongs to {was.owner}, and an owner never changes")
        if was.kind != unit.kind:
            yield Flaw(n, "kind", f"{unit.id} is a {was.kind}, and a kind never changes")
        if unit.hub not in hubs:
            yield Flaw(n, "hub", f"there is no hub {unit.hub[:128]!r}", Reason.UNKNOWN_HUB)
        yield from (Flaw(n, *fault) for fault in _limit_faults(unit))


def notification_flaws(
    notifications: Sequence[Notification], units: Mapping[str, Unit], calendar: Calendar
) -> Iterator[Flaw]:
    yield from _entry_flaws(notifications, units, calendar)
    for n, row in enumerate(notifications):
        if (unit := units.get(row.unit)) and row.level and not unit.min <= row.level <= unit.max:
            limits = f"{from_micros(unit.min)} to {from_micros(unit.max)} MW"
            sign = "; what a load takes is positive" * (unit.kind == "load" and row.level < 0)
            yield Flaw(n, "level", f"{unit.id} runs at {limits}, or is off at 0{sign}")


def pair_flaws(
    entries: Sequence[UnitPairs], units: Mapping[str, Unit], calendar: Calendar
) -> Iterator[Flaw]:
    yield from _entry_flaws(entries, units, calendar)
    for n, entry in enumerate(entries):
        for pair, field, message in _pair_faults(entry.pairs):
            yield Flaw(n, field, message, pair=pair)


def owner_flaws(owners: Sequence[Owner]) -> Iterator[Flaw]:
    seen = set()
    for n, owner in enumerate(owners):
        if fault := name_fault(owner.line):
            yield Flaw(n, "line", fault)
        elif (owner.line, owner.member) in seen:
            yield Flaw(n, "member", f"{owner.member} already has a share of {owner.line}")
        seen.add((owner.line, owner.member))
        if not 0 < owner.share <= MAX_SHARE:
            yield Flaw(n, "share", f"must be a whole number from 1 to {MAX_SHARE:,}")


def _limit_faults(unit: Unit) -> Iterator[tuple[str, str]]:
    for field, level in (("min", unit.min), ("max", unit.max)):
        if abs(level) > MAX_LEVEL:
            yield field, f"is beyond {MAX_LEVEL // MICRO:,} MW"
    if unit.min > unit.max:
        yield "max", "must not be below min"
    elif unit.kind == "load" and unit.min < 0:
        yield "min", "what a load takes is positive; storage is a generator with a negative min"


def _entry_flaws(
    entries: Sequence[Notification | UnitPairs], units: Mapping[str, Unit], calendar: Calendar
) -> Iterator[Flaw]:
    faults = {start: start_fault(start, calendar) for start in {row.start for row in entries}}
    seen = set()
    for n, row in enumerate(entries):
        if row.unit not in units:
            message = f"there is no unit {row.unit[:128]!r} that you may submit for"
            yield Flaw(n, "unit", message, Reason.UNKNOWN_UNIT)
        if fault := faults[row.start]:
            yield Flaw(n, "start", fault)
        elif (row.unit, row.start) in seen:
            yield Flaw(n, "start", f"{row.unit} appears twice for {calendar.format(row.start)}")
        seen.add((row.unit, row.start))


def _pair_faults(pairs: Sequence[Pair]) -> Iterator[tuple[int, str, str]]:
    if len(pairs) > MAX_PAIRS:
        yield MAX_PAIRS, "", f"a unit has at most {MAX_PAIRS} pairs in a period"
        return
    offers = [(n, pair.offer, pair.offer_price) for n, pair in enumerate(pairs) if pair.offer]
    bids = [(n, pair.bid, pair.bid_price) for n, pair in enumerate(pairs) if pair.bid]
    for side, rungs, sense, wrong in (("offer", offers, 1, "below"), ("bid", bids, -1, "above")):
        for (n, watts, price), (*_, before) in zip(rungs, [*rungs[:1], *rungs], strict=False):
            if not 0 < watts <= MAX_LEVEL:
                yield n, side, f"must be from 0 to {MAX_LEVEL // MICRO:,} MW"
            if abs(price) > MAX_AMOUNT:
                yield n, f"{side}_price", f"is beyond {MAX_AMOUNT // MICRO:,}"
            elif sense * price < sense * before:
                earlier = f"the {from_micros(before)} of the {side} before it"
                yield n, f"{side}_price", f"must not be {wrong} {earlier}"
    if offers and bids and bids[0][2] > offers[0][2]:
        # The TSO would be paid for taking both, and the unit would not move.
        lowest = from_micros(offers[0][2])
        yield bids[0][0], "bid_price", f"must not be above the unit's lowest offer, {lowest}"
