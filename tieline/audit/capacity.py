"""The bookings: each against the lines' limits, their sum against the deals, and Redis against it.

Flows are products of floating-point matrices, where the exchange and the grid use integers.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct, json
from numpy.typing import NDArray

from tieline.audit.findings import Disagreement, compare_amounts, count, reading
from tieline.audit.history import History
from tieline.audit.positions import Holdings
from tieline.audit.records import Atc, Database, Records
from tieline_core.booking import Booking
from tieline_core.network import Network, NetworkUpdate, PeriodGrid
from tieline_core.shape import Shape
from tieline_core.units import PTDF_ONE, from_micros

#: The rules' promise, in watts: no line is sold beyond its limit by more than 0.001 MW.
_TOLERANCE = 1000
#: What rounding may add to a line that is overloaded already, or put between two ways of summing.
_ROUNDING = 2

_Numbers = NDArray[np.float64]


class _Stored(Struct):
    exports: tuple[int, ...]
    schedules: tuple[int, ...]
    headroom: tuple[int, ...]


class _Alike(NamedTuple):
    """Periods with the same constraints: their rows in the tally, and their limits."""

    shape: Shape
    periods: list[int]
    rows: NDArray[np.intp]
    limits: _Numbers
    link_limits: _Numbers


def read_updates(grid: Database) -> list[NetworkUpdate]:
    updates = []
    for number, row in enumerate(grid.rows("SELECT * FROM updates ORDER BY version"), 1):
        if row.version != number:
            raise Disagreement(f"version {number} of the network", "it is missing from the grid")
        with reading(f"version {number} of the network"):
            updates.append(json.decode(row.body, type=NetworkUpdate))
    return updates


class Tally:
    """What has been booked: net exports by product and hub, and a row of watts for each period.

    A row has each hub's net export, and then each DC link's schedule.
    """

    def __init__(self, history: History, updates: Sequence[NetworkUpdate]) -> None:
        self.count = 0
        self.exports: Counter[tuple[str, str]] = Counter()
        self._history = history
        self._updates = updates
        self._network = Network()
        self._row_of: dict[int, int] = {}
        self._watts: _Numbers = np.zeros((0, 0))
        self._alike = cache(self._find_alike)

    def enter(self, booking: Booking, must_fit: bool) -> None:
        self.count += 1
        self._adopt(booking.version)
        hubs = self._network.topology.hubs
        codes = tuple(dict.fromkeys(transfer.product for transfer in booking.transfers))
        touched = [group for code in codes for group in self._alike(code)]
        before = [self._watts[group.rows] for group in touched]
        for transfer in booking.transfers:
            for hub, watts in (transfer.source, 1), (transfer.sink, -1):
                self.exports[transfer.product, hub] += watts * transfer.quantity
                for group in self._alike(transfer.product):
                    self._watts[group.rows, hubs.index(hub)] += watts * transfer.quantity
        for links in booking.schedules:
            rows = self._rows(self._history.calendar.periods_in(links.spans))
            self._watts[rows, len(hubs) :] = links.schedules
        for group, old in zip(touched, before, strict=True) if must_fit else ():
            for row, fault in _faults(group, old, self._watts[group.rows]):
                when = self._history.calendar.format(group.periods[row])
                raise Disagreement(f"booking {self.count}", f"in the period from {when}, {fault}")

    def compare_redis(self, atc: Atc) -> None:
        stored = {int(period): text for period, text in atc.periods.items()}
        for period in sorted(stored.keys() | self._row_of.keys()):
            [row] = self._rows([period])
            grid, watts = self._network.at(period), self._watts[row]
            place = f"Redis, the period from {self._history.calendar.format(period)}"
            if period in stored:
                with reading(place):
                    _compare_account(place, json.decode(stored[period], type=_Stored), grid, watts)
            elif watts.any():
                raise Disagreement(place, "it is missing, though capacity is booked in it")

    def _adopt(self, version: int) -> None:
        if version > len(self._updates):
            message = f"it was made on version {version} of the network, which the grid lacks"
            raise Disagreement(f"booking {self.count}", message)
        for update in self._updates[self._network.version : version]:
            self._network.apply(update)
            self._alike.cache_clear()
            if topology := update.topology:
                links = sum(line.dc and line.in_service for line in topology.lines)
                self._watts = np.zeros((0, len(topology.hubs) + links))
                self._row_of, self.exports = {}, Counter()

    def _find_alike(self, code: str) -> list[_Alike]:
        by_shape: defaultdict[Shape, dict[int, PeriodGrid]] = defaultdict(dict)
        for period in self._history.calendar.periods_in(self._history.products.parse(code).spans):
            grid = self._network.at(period)
            by_shape[grid.shape][period] = grid
        return [
            _Alike(
                shape,
                list(grids),
                self._rows(grids),
                np.array([grid.limits for grid in grids.values()], float),
                np.array([g.link_limits for g in grids.values()], float).reshape(len(grids), -1, 2),
            )
            for shape, grids in by_shape.items()
        ]

    def _rows(self, periods: Iterable[int]) -> NDArray[np.intp]:
        rows = [self._row_of.setdefault(period, len(self._row_of)) for period in periods]
        if len(self._row_of) > len(self._watts):
            self._watts = np.pad(self._watts, ((0, len(self._row_of)), (0, 0)))
        return np.array(rows, np.intp)


def bookings(records: Records) -> Iterator[tuple[Booking, bool]]:
    """Each, and whether it had to fit. One that the TSO has accepted is known not to."""
    accepted = {row.sequence for row in records.grid.rows("SELECT sequence FROM accepted_bookings")}
    rows = records.exchange.rows("SELECT sequence, body FROM bookings ORDER BY sequence")
    for number, row in enumerate(rows, 1):
        if row.sequence != number:
            raise Disagreement(f"booking {number}", "it is missing from the exchange's bookings")
        with reading(f"booking {number}"):
            booking = json.decode(row.body, type=Booking)
        yield booking, booking.kind in ("trade", "auction") and number not in accepted


def check_capacity(records: Records, tally: Tally, holdings: Holdings) -> str:
    for booking, must_fit in bookings(records):
        with reading(f"booking {tally.count + 1}"):
            tally.enter(booking, must_fit)
    sold: Counter[tuple[str, str]] = Counter()
    for product, held in holdings.sold.items():
        for (_, hub), watts in held.items():
            sold[product, hub] += watts
    compare_amounts(
        "the bookings", "{}, MW exported by {}", tally.exports, sold, "the deals add up to"
    )
    return count(tally.count, "booking")


def check_redis(records: Records, tally: Tally) -> str:
    """`tally` is a new one. Redis may be behind, and is held to the bookings that it has."""
    if records.atc is None:
        return "not read: the market is stopped, and its next start rebuilds Redis"
    booked = int(records.atc.meta.get(b"booked", 0))
    for (booking, _), _ in zip(bookings(records), range(booked), strict=False):
        tally.enter(booking, must_fit=False)
    if tally.count < booked:
        raise Disagreement(f"booking {tally.count + 1}", "it is in Redis, but not in the exchange")
    tally.compare_redis(records.atc)
    return f"{count(len(records.atc.periods), 'period')}, as of booking {booked:,}"


@cache
def _sensitivities(shape: Shape) -> tuple[_Numbers, _Numbers]:
    """For a watt in each column of a row: each constraint's flow, and each island's surplus."""
    hubs = len(shape.hubs)
    injected = np.eye(hubs + len(shape.links), hubs)
    for n, link in enumerate(shape.links, hubs):
        injected[n, [link.source, link.sink]] = -1, 1
    ptdf = np.array([c.ptdf for c in shape.constraints], float).reshape(-1, hubs) / PTDF_ONE
    return injected @ ptdf.T, injected @ np.equal.outer(shape.islands, range(hubs))


def _faults(group: _Alike, before: _Numbers, after: _Numbers) -> Iterator[tuple[int, str]]:
    """An overload that a cut or a recall has left is no fault, but adding to it is."""
    shape, hubs = group.shape, len(group.shape.hubs)
    to_flows, to_surplus = _sensitivities(shape)
    old, new = before @ to_flows, after @ to_flows
    for row, c in np.argwhere((new > group.limits + _TOLERANCE) & (new > old + _ROUNDING)):
        line, direction, _ = shape.constraints[c]
        yield row, _oversold(line, direction, new[row, c], group.limits[row, c])
    for way, (direction, sign) in enumerate((("forward", 1), ("backward", -1))):
        old, new = sign * before[:, hubs:], sign * after[:, hubs:]
        limits = group.link_limits[:, :, way]
        for row, n in np.argwhere((new > limits) & (new > old)):
            yield row, _oversold(shape.links[n].line, direction, new[row, n], limits[row, n])
    for row, hub in np.argwhere((after - before) @ to_surplus):
        yield row, f"nothing carries the net export of the hubs round {shape.hubs[hub]}"


def _oversold(line: str, direction: str, flow: float, limit: float) -> str:
    sold, allowed = (from_micros(round(watts)) for watts in (flow, limit))
    return f"{line} is sold to {sold:f} MW {direction}, over its limit of {allowed:f} MW"


def _compare_account(place: str, stored: _Stored, grid: PeriodGrid, watts: _Numbers) -> None:
    shape = grid.shape
    headroom = np.array(grid.limits) - watts @ _sensitivities(shape)[0]
    names = [
        *(f"MW exported by {hub}" for hub in shape.hubs),
        *(f"MW scheduled on {link.line}" for link in shape.links),
        *(f"MW of headroom on {c.line} {c.direction}" for c in shape.constraints),
    ]
    found, due = (*stored.exports, *stored.schedules, *stored.headroom), (*watts, *headroom)
    if len(found) != len(due):
        raise Disagreement(place, "it is not of the network that is in force")
    for n, name in enumerate(names):
        if abs(found[n] - due[n]) > (_ROUNDING if n >= len(watts) else 0):
            wrong, right = from_micros(found[n]), from_micros(round(due[n]))
            message = f"it has {wrong:f}, but the bookings add up to {right:f}"
            raise Disagreement(f"{place}, {name}", message)
