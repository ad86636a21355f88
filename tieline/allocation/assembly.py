"""Checks the rows against each other and the case, and sorts them into periods of integers."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from tieline.allocation.network import Network
from tieline.allocation.rows import Acceptance, Cost, Flow, Limit, Owner, Pair, Rent, Row, Unit
from tieline.figures import nearest_micros
from tieline.formats.faults import MAX_FAULTS, quoted, refusal
from tieline_allocation.sharing.rent import Stake
from tieline_allocation.sharing.terms import Branch
from tieline_core.errors import Fault, InputError
from tieline_core.names import name_fault

MAX_UNIT_PERIODS = 1_000_000

_R = TypeVar("_R", bound=Row)


class Notified(NamedTuple):
    """`watts` is an injection, so a load's is negative."""

    member: str
    bus: str
    watts: int
    is_load: bool


class Action(NamedTuple):
    """`line` is None for energy, and empty for congestion on a line that is not named."""

    unit: str
    watts: int
    price: int
    line: str | None


class Step(NamedTuple):
    price: int
    watts: int


@dataclass
class Inputs:
    """One period. `offers` and `bids` are by unit; `costs`, `limits` and `rents` by line."""

    units: dict[str, Notified] = field(default_factory=dict)
    actions: list[Action] = field(default_factory=list)
    offers: defaultdict[str, list[Step]] = field(default_factory=lambda: defaultdict(list))
    bids: defaultdict[str, list[Step]] = field(default_factory=lambda: defaultdict(list))
    costs: Counter[str] = field(default_factory=Counter)
    limits: dict[str, int] = field(default_factory=dict)
    flows: dict[str, Branch] = field(default_factory=dict)
    rents: Counter[str] = field(default_factory=Counter)
    stakes: list[Stake] = field(default_factory=list)


def assemble(rows: Iterable[Row], network: Network | None) -> dict[str, Inputs]:
    """By period, in the order of their names. Raises InputError with every fault."""
    return _Assembly(rows, network).periods()


def natural(name: str) -> tuple[list[str], str]:
    """Sorts L4 before L10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)], name


class _Assembly:
    def __init__(self, rows: Iterable[Row], network: Network | None) -> None:
        self._network = network
        self._rows = defaultdict[tuple[type, str], list[Row]](list)
        self._faults: dict[Fault, None] = {}
        for number, row in enumerate(rows):
            if type(row) not in Row.__subclasses__():
                raise refusal(f"rows[{number}]", f"is a {type(row).__name__}, and not a Row")
            placed = row if row.place else replace(row, place=f"rows[{number}]")
            self._rows[type(row), str(row.period)].append(placed)
        self._kinds = {kind for kind, _ in self._rows}
        self._names = sorted({period for _, period in self._rows} - {""}, key=natural) or [""]

    def periods(self) -> dict[str, Inputs]:
        self._check_whole()
        found = {name: self._period(name) for name in self._names} if not self._faults else {}
        if self._faults:
            raise InputError(list(self._faults)[:MAX_FAULTS])
        return found

    def _check_whole(self) -> None:
        if self._kinds.isdisjoint((Acceptance, Pair, Cost, Rent)):
            raise refusal("tables", "there is nothing to share: no acceptance, pair, cost or rent")
        if Unit not in self._kinds and self._kinds - {Rent, Owner}:
            raise refusal("tables", "there is nobody to charge: no table has unit and power")
        if len(self._names) * len(self._rows[Unit, ""]) > MAX_UNIT_PERIODS:
            raise refusal("tables", f"units times periods must be at most {MAX_UNIT_PERIODS:,}")
        for (kind, period), rows in self._rows.items():
            if kind in (Pair, Limit) and not self._network:
                self._fault(rows[0], "", "needs a case, for the power flow")
            elif kind is Flow and self._network:
                self._fault(rows[0], "", "flows take the place of a case; give one or the other")
            elif kind in (Acceptance, Cost, Rent) and not period and self._names != [""]:
                self._fault(rows[0], "period", "must be given, since other rows have one")

    def _period(self, name: str) -> Inputs:
        own = Inputs()
        for flow in self._standing(Flow, name, lambda row: row.line, once="line"):
            line, watts = self._name(flow, "line"), self._figure(flow, "flow")
            ends = self._name(flow, "source"), self._name(flow, "sink")
            own.flows[line] = Branch(line, *ends, watts, watts)
        buses = {bus for branch in own.flows.values() for bus in (branch.source, branch.sink)}
        for unit in self._standing(Unit, name, lambda row: row.unit, once="unit"):
            own.units[self._name(unit, "unit")] = self._notified(unit, buses)
        for limit in self._standing(Limit, name, lambda row: self._line(row, own), once="line"):
            own.limits[self._line(limit, own)] = self._figure(limit, "limit", least=0)
        for pair in self._standing(Pair, name, lambda row: row.unit):
            self._add_pair(pair, own)
        own.actions = [self._action(row, own) for row in self._of(Acceptance, name)]
        for cost in self._of(Cost, name):
            own.costs[self._line(cost, own) if cost.line else ""] += self._figure(cost, "cost")
            if not own.units:
                self._fault(cost, "period", f"no unit has a row for {quoted(name)}")
        for rent in self._of(Rent, name):
            own.rents[self._name(rent, "line")] += self._figure(rent, "rent")
        own.stakes = [
            Stake(self._name(row, "line"), self._name(row, "member"), self._figure(row, "share", 0))
            for row in self._standing(Owner, name, lambda row: row.line)
        ]
        return own

    def _of(self, kind: type[_R], period: str) -> list[_R]:
        return [row for row in self._rows.get((kind, period), ()) if isinstance(row, kind)]

    def _standing(
        self, kind: type[_R], period: str, key: Callable[[_R], str], once: str = ""
    ) -> Iterator[_R]:
        """A period's own rows, and those with no period whose key is not among them."""
        own = self._of(kind, period)
        replaced, first = set(map(key, own)), dict[str, _R]()
        for row in (*own, *(row for row in self._of(kind, "") if key(row) not in replaced)):
            if once and (other := first.setdefault(key(row), row)) is not row:
                self._fault(row, once, f"{quoted(str(key(row)))} is in {other.place} already")
            yield row

    def _notified(self, unit: Unit, traced: set[str]) -> Notified:
        watts, bus = self._figure(unit, "power"), str(unit.bus)
        if unit.kind not in (None, "generator", "load"):
            self._fault(unit, "kind", "must be generator or load")
        elif unit.kind == "load" and watts < 0:
            self._fault(unit, "power", "must not be negative where the kind says that it is a load")
        if not bus and (self._network or traced):
            self._fault(unit, "bus", "must be given, to place the unit on the network")
        elif self._network:
            bus = self._found(unit, "bus", self._network.bus)
        elif traced and bus not in traced:
            self._fault(unit, "bus", f"no flow starts or ends at {quoted(bus)}")
        is_load = unit.kind == "load" if unit.kind else watts < 0
        member = self._name(unit, "member") if unit.member else str(unit.unit)
        return Notified(member, bus, -watts if unit.kind == "load" else watts, is_load)

    def _add_pair(self, pair: Pair, own: Inputs) -> None:
        unit = self._unit(pair, own)
        offers, bids = own.offers[unit], own.bids[unit]
        for side, steps in (("offer", offers), ("bid", bids)):
            watts, has_price = (
                self._figure(pair, side, 0),
                getattr(pair, f"{side}_price") is not None,
            )
            if watts and has_price:
                steps.append(Step(self._figure(pair, f"{side}_price"), watts))
            elif watts:
                self._fault(pair, f"{side}_price", f"must be given with the {side}")
        if not (pair.offer or pair.bid) and (pair.offer_price or pair.bid_price):
            self._fault(pair, "offer", "there are prices, but no MW to offer or bid")
        if offers and bids and max(bids).price > min(offers).price:
            self._fault(pair, "bid_price", f"no bid of {unit} may be above one of its offers")

    def _action(self, row: Acceptance, own: Inputs) -> Action:
        if row.for_energy and row.line:
            self._fault(row, "line", "must be empty for energy")
        line = None if row.for_energy else self._line(row, own) if row.line else ""
        watts, price = self._figure(row, "quantity"), self._figure(row, "price")
        return Action(self._unit(row, own), watts, price, line)

    def _unit(self, row: Pair | Acceptance, own: Inputs) -> str:
        # Pairs for all periods may be of a unit that only some of them have.
        if (unit := str(row.unit)) not in own.units and (row.period or unit not in self._all_units):
            when = f" in period {row.period}" if row.period else ""
            self._fault(row, "unit", f"there is no unit {quoted(unit)}{when}")
        return unit

    @cached_property
    def _all_units(self) -> set[str]:
        return {str(row.unit) for period in ("", *self._names) for row in self._of(Unit, period)}

    def _line(self, row: Acceptance | Cost | Limit, own: Inputs) -> str:
        if self._network:
            return self._found(row, "line", self._network.line)
        if own.flows and str(row.line) not in own.flows:
            self._fault(row, "line", f"there is no flow for {quoted(str(row.line))}")
        return self._name(row, "line")

    def _found(self, row: Row, column: str, find: Callable[[str], str]) -> str:
        name = str(getattr(row, column))
        try:
            return find(name)
        except ValueError as error:
            self._fault(row, column, str(error))
        return name

    def _name(self, row: Row, column: str) -> str:
        if fault := name_fault(name := str(getattr(row, column))):
            self._fault(row, column, fault)
        return name

    def _figure(self, row: Row, column: str, least: int | None = None) -> int:
        try:
            figure = nearest_micros(column, getattr(row, column))
        except InputError as error:
            self._fault(row, column, error.faults[0].message)
            return 0
        if least is not None and figure < least:
            self._fault(row, column, "must not be negative")
        return figure

    def _fault(self, row: Row, column: str, message: str) -> None:
        self._faults[Fault(f"{row.place}, {column}" if column else row.place, message)] = None
