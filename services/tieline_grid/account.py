"""The grid's own account of what has been sold, and its check of each booking.

It works flows out afresh from net exports, in plain sums. It shares neither the packed state nor
the steering by which the exchange sized the trades, so a fault there does not pass here.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

from msgspec import Struct

from tieline_core.booking import Booking
from tieline_core.network import Network, NetworkUpdate, PeriodGrid
from tieline_core.products import Products
from tieline_core.shape import Shape
from tieline_core.units import (
    AUCTION_TOLERANCE,
    FLOW_TOLERANCE,
    PTDF_ONE,
    flow_to_watts,
    from_micros,
)


class PeriodAccount(Struct, frozen=True):
    """Watts by hub, link and constraint. `headroom` is the available transfer capability."""

    exports: tuple[int, ...]
    schedules: tuple[int, ...]
    headroom: tuple[int, ...]


class Total(NamedTuple):
    """A line of the TSO's report: `view` is ``traded`` or ``delivered`` on `day`."""

    view: str
    day: date
    product: str
    source: str
    sink: str


class _Step(NamedTuple):
    periods: list[int]
    grid: PeriodGrid
    before: PeriodAccount
    after: PeriodAccount


class BookingFailed(Exception):
    """The exchange has sold what the grid cannot carry, which means a bug."""


@lru_cache(maxsize=4096)
def period_account(
    grid: PeriodGrid, exports: tuple[int, ...] = (), schedules: tuple[int, ...] = ()
) -> PeriodAccount:
    shape = grid.shape
    exports, schedules = exports or (0,) * len(shape.hubs), schedules or (0,) * len(shape.links)
    flows, _ = _power_flow(shape, exports, schedules)
    headroom = (flow_to_watts(n * PTDF_ONE - f) for n, f in zip(grid.limits, flows, strict=True))
    return PeriodAccount(exports, schedules, tuple(headroom))


def alike(
    periods: list[int], *columns: Callable[[int], Any]
) -> Iterator[tuple[tuple[Any, ...], list[int]]]:
    """Runs of periods that agree in every column. A month is mostly one run, and one sum."""
    start = 0
    for values, run in groupby(zip(*(map(column, periods) for column in columns), strict=True)):
        end = start + len(list(run))
        yield values, periods[start:end]
        start = end


def periods_touched(
    bookings: Iterable[Booking], updates: Mapping[int, NetworkUpdate], products: Products
) -> set[int]:
    """The periods that must be read before `bookings` can be entered."""
    periods: set[int] = set()
    codes = set()
    for booking in bookings:
        codes |= {transfer.product for transfer in booking.transfers}
        periods.update(products.calendar.periods_in(s for x in booking.schedules for s in x.spans))
        if booking.kind == "update" and booking.version in updates:
            periods |= updates[booking.version].periods()
    for code in codes:
        periods.update(products.calendar.periods_in(products.parse(code).spans))
    return periods


class Account:
    """Some periods of the account, and what bookings have changed in them since they were read."""

    def __init__(
        self, network: Network, periods: Mapping[int, PeriodAccount], products: Products
    ) -> None:
        self.network = network
        self.periods = dict(periods)
        self.changed: dict[int, PeriodAccount] = {}
        self.cleared = False
        self.time = 0
        self.adopted: list[NetworkUpdate] = []
        self.totals: Counter[Total] = Counter()
        self._products = products
        self._calendar = products.calendar

    def at(self, period: int) -> PeriodAccount:
        return self.periods.get(period) or period_account(self.network.at(period))

    def copy(self) -> "Account":
        return Account(self.network, self.periods, self._products)

    def enter(self, booking: Booking, updates: Mapping[int, NetworkUpdate], check: bool) -> None:
        """Raises `BookingFailed`, and changes nothing, if a trade fails the `check`."""
        adopts = booking.kind in ("update", "redraw")
        if booking.version != self.network.version + adopts or booking.version not in updates:
            raise BookingFailed(
                f"it was matched on version {booking.version} of the network, "
                f"but version {self.network.version} is in force"
            )
        if adopts:
            self._adopt(updates[booking.version])
        steps = self._after(booking)
        slack = AUCTION_TOLERANCE if booking.kind == "auction" else 0
        must_fit = check and booking.kind in ("trade", "auction")
        for periods, grid, before, after in steps if must_fit else ():
            if fault := _fault(grid, before, after, slack):
                when = self._calendar.format(periods[0])
                raise BookingFailed(f"in the period from {when}, {fault}")
        for step in steps:
            self._store(dict.fromkeys(step.periods, step.after))
        self.time = booking.time
        if not adopts:
            self._report(booking)

    def _adopt(self, update: NetworkUpdate) -> None:
        self.network = self.network.after(update)
        self.adopted.append(update)
        if update.topology:
            self.periods, self.changed, self.cleared = {}, {}, True
        held = {period: self.periods[period] for period in update.periods() & self.periods.keys()}
        self._store(
            {p: period_account(self.network.at(p), a.exports, a.schedules) for p, a in held.items()}
        )

    def _store(self, accounts: dict[int, PeriodAccount]) -> None:
        self.periods |= accounts
        self.changed |= accounts

    def _after(self, booking: Booking) -> list[_Step]:
        added: dict[int, tuple[int, ...]] = {}
        for code, exports in self._net_exports(booking).items():
            periods = list(self._calendar.periods_in(self._products.parse(code).spans))
            shared = {period: _sum(added[period], exports) for period in added.keys() & periods}
            added |= dict.fromkeys(periods, exports) | shared
        schedules: dict[int, tuple[int, ...]] = {}
        for links in booking.schedules:
            schedules |= dict.fromkeys(self._calendar.periods_in(links.spans), links.schedules)
        periods = sorted(added.keys() | schedules.keys())
        steps = []
        columns = self.network.at, self.periods.get, added.get, schedules.get
        for (grid, held, more, steered), run in alike(periods, *columns):
            before = held or period_account(grid)
            exports = _sum(before.exports, more) if more else before.exports
            after = period_account(grid, exports, steered or before.schedules)
            steps.append(_Step(run, grid, before, after))
        return steps

    def _net_exports(self, booking: Booking) -> dict[str, tuple[int, ...]]:
        hubs = self.network.topology.hubs
        net: dict[str, dict[str, int]] = {}
        for transfer in booking.transfers:
            if transfer.source not in hubs or transfer.sink not in hubs:
                raise BookingFailed(f"{transfer.source} or {transfer.sink} is not a hub")
            by_hub = net.setdefault(transfer.product, dict.fromkeys(hubs, 0))
            by_hub[transfer.source] += transfer.quantity
            by_hub[transfer.sink] -= transfer.quantity
        return {code: tuple(by_hub.values()) for code, by_hub in net.items()}

    def _report(self, booking: Booking) -> None:
        today = self._calendar.day_of(booking.time)
        for transfer in booking.transfers:
            route = transfer.product, transfer.source, transfer.sink
            self.totals[Total("traded", today, *route)] += transfer.quantity
            for day in _delivery_days(self._products, transfer.product):
                self.totals[Total("delivered", day, *route)] += transfer.quantity


@lru_cache(maxsize=4096)
def _delivery_days(products: Products, code: str) -> frozenset[date]:
    calendar = products.calendar
    return frozenset(map(calendar.day_of, calendar.periods_in(products.parse(code).spans)))


@lru_cache(maxsize=4096)
def _power_flow(
    shape: Shape, exports: tuple[int, ...], schedules: tuple[int, ...]
) -> tuple[tuple[int, ...], dict[int, int]]:
    """Flows, and each island's surplus. A month's periods share these even where limits differ."""
    injections = shape.injections(exports, schedules)
    surplus = {island: shape.surplus(island, injections) for island in sorted(set(shape.islands))}
    return shape.flows(injections), surplus


@lru_cache(maxsize=4096)
def _sum(one: tuple[int, ...], other: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(a + b for a, b in zip(one, other, strict=True))


@lru_cache(maxsize=4096)
def _fault(grid: PeriodGrid, before: PeriodAccount, after: PeriodAccount, slack: int) -> str | None:
    """What is wrong with a step between two accounts. An overload may grow only by `slack`."""
    shape = grid.shape
    old, old_surplus = _power_flow(shape, before.exports, before.schedules)
    new, new_surplus = _power_flow(shape, after.exports, after.schedules)
    for island, surplus in new_surplus.items():
        if surplus != old_surplus[island]:
            return f"no line or link carries the net export of the hubs round {shape.hubs[island]}"
    flows = zip(shape.constraints, grid.limits, old, new, strict=True)
    for constraint, limit, was, flow in flows:
        if flow > max(limit * PTDF_ONE + (slack or FLOW_TOLERANCE), was + slack):
            return (
                f"{constraint.line} would carry {from_micros(flow_to_watts(flow))} MW "
                f"{constraint.direction}, over its limit of {from_micros(limit)} MW"
            )
    links = zip(shape.links, grid.link_limits, before.schedules, after.schedules, strict=True)
    for link, (forward, backward), was, now in links:
        within = min(-backward, was) <= now <= max(forward, was)
        if now != was and not (within and link.can_run_at(now)):
            return f"{link.line} cannot run at {from_micros(now)} MW"
    return None
