"""All members' steps and linear segments, added up into one curve for each place and side.

Prices here are *asks*: a seller's price, or a buyer's with its sign turned. Every curve then rises.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tieline_core.program import Floats, Indices
from tieline_core.units import MICRO
from tieline_exchange.auction.model.sheet import Sheet
from tieline_exchange.auction.orders import Curve, sign

#: Slopes are summed in fixed point, so that one that ends leaves nothing behind.
_SLOPE_BITS = 96


class Place(NamedTuple):
    """The balances that a step enters, and with which sign."""

    nodes: tuple[int, ...]
    sign: int


@dataclass(frozen=True)
class Levels:
    """A column for the flat steps of each place, price and rank, and the numbers of those steps."""

    columns: Indices
    places: Indices
    asks: Indices
    members: list[Indices]


@dataclass(frozen=True)
class Slope:
    """The linear segments of one place: a column for each stretch between two of their ends."""

    place: Place
    columns: Indices
    members: Indices


class Curves:
    """`bids` lists what gets a volume of its own: the steps of one order in one period."""

    def __init__(self, sheet: Sheet, orders: Sequence[Curve]) -> None:
        self.bids: list[tuple[Curve, int]] = []
        self._sheet = sheet
        self._numbers: dict[Place, int] = {}
        self._bid, self._place, self._ask, self._ask_to, self._watts, rank = self._table(orders).T
        self.places = list(self._numbers)
        self._sign = np.array([place.sign for place in self.places])
        self._length = np.array([len(place.nodes) for place in self.places])
        flat = self._ask == self._ask_to
        self.levels = self._add_levels(np.flatnonzero(flat), rank)
        self.slopes = [self._add_slope(own) for own in _runs(np.flatnonzero(~flat), self._place)]

    def ladders(self, width: int) -> Indices:
        """By column, a number shared by those that differ only in cost and size; else -1."""
        numbers = np.full(width, -1)
        numbers[self.levels.columns] = self.levels.places
        for slope in self.slopes:
            numbers[slope.columns] = self._numbers[slope.place]
        return numbers

    def shares(
        self, x: Floats, levels: Indices, slopes: Indices, lot: int
    ) -> tuple[Indices, Floats]:
        """The watts of each bid, given each level's and slope's in whole lots; and those at `x`."""
        whole, exact = np.zeros(len(self.bids), np.int64), np.zeros(len(self.bids))

        def share(steps: Indices, due: Floats, total: int) -> None:
            bids, own = np.unique(self._bid[steps], return_inverse=True)
            due, sizes = _sums(own, due), _sums(own, self._watts[steps])
            whole[bids] += _nearest(due, sizes, total, lot)
            exact[bids] += due

        members, due = self.levels.members, x[self.levels.columns] * MICRO
        full = (levels == self._sizes) & (self._sizes - due < 0.1)
        filled = np.flatnonzero(np.append(full, False)[self._level])
        np.add.at(whole, self._bid[filled], self._watts[filled])
        exact += whole
        for n in np.flatnonzero(~full & ((levels > 0) | (due > 0))):
            share(members[n], self._watts[members[n]] * (due[n] / self._sizes[n]), levels[n])
        for slope, total in zip(self.slopes, slopes, strict=True):
            share(slope.members, self._along(slope, float(x[slope.columns].sum()) * MICRO), total)
        return whole, exact

    def _table(self, orders: Sequence[Curve]) -> Indices:
        """A row for each step: bid, place, first and last ask, watts and rank."""
        known: dict[tuple[str, int, int, int], int] = {}
        cells: list[int] = []
        for order in orders:
            side, period = sign(order.side), None
            for step in order.steps:
                if step.period != period:
                    period, bid = step.period, len(self.bids)
                    self.bids.append((order, period))
                    where = order.zone, period, order.length, side
                    if where not in known:
                        known[where] = self._number(*where)
                    place = known[where]
                last = step.price if step.price_to is None else step.price_to
                cells += (bid, place, side * step.price, side * last, step.quantity, order.rank)
        return np.array(cells, np.int64).reshape(-1, 6)

    def _number(self, zone: str, period: int, length: int, side: int) -> int:
        nodes = tuple(self._sheet.nodes[zone, period + n] for n in range(length))
        return self._numbers.setdefault(Place(nodes, side), len(self._numbers))

    def _add_levels(self, steps: Indices, rank: Indices) -> Levels:
        members = _runs(steps, self._place, self._ask, rank)
        first = np.array([own[0] for own in members], np.int64)
        self._level = np.full(len(self._watts), -1)
        self._level[np.concatenate([first[:0], *members])] = np.repeat(
            np.arange(len(members)), [len(own) for own in members]
        )
        self._sizes = _sums(self._level[steps], self._watts[steps])
        places, asks = self._place[first], self._ask[first]
        columns = self._add(places, asks / MICRO, self._sizes / MICRO, 0.0, rank[first])
        return Levels(columns, places, asks, members)

    def _add_slope(self, members: Indices) -> Slope:
        changes: defaultdict[int, int] = defaultdict(int)
        ends = self._ask[members].tolist(), self._ask_to[members].tolist()
        for first, last, watts in zip(*ends, self._watts[members].tolist(), strict=True):
            slope = (watts << _SLOPE_BITS) // (last - first)
            changes[first] += slope
            changes[last] -= slope
        stretches, slope = [], 0
        for first, last in pairwise(sorted(changes)):
            if slope := slope + changes[first]:
                stretches.append((first, last - first, slope * (last - first) / (1 << _SLOPE_BITS)))
        asks, rises, sizes = np.array(stretches).T / MICRO
        place = self._place[members[0]]
        columns = self._add(np.full(len(asks), place), asks, sizes, rises / sizes, 0)
        return Slope(self.places[place], columns, members)

    def _add(
        self,
        places: Indices,
        asks: Floats,
        sizes: Floats,
        rises: Floats | float,
        rank: Indices | int,
    ) -> Indices:
        lengths, signs = self._length[places], self._sign[places]
        columns = self._sheet.columns(asks * lengths, 0.0, sizes, rises * lengths)
        self._sheet.note(columns, lengths, signs < 0, rank)
        for own in _runs(np.arange(len(places)), places):
            place = self.places[places[own[0]]]
            self._sheet.add(np.array(place.nodes)[:, None], columns[own], place.sign)
        return columns

    def _along(self, slope: Slope, watts: float) -> Floats:
        """Each segment's watts at the price at which they add up to `watts`."""
        first, last = self._ask[slope.members], self._ask_to[slope.members]
        sizes = self._watts[slope.members]

        def at(ask: int) -> Floats:
            return np.asarray(sizes * np.clip((ask - first) / (last - first), 0, 1))

        ends = np.unique(np.concatenate([first, last]))
        low, high = 0, len(ends) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if at(ends[middle]).sum() <= watts else (low, middle)
        below, above = at(ends[low]), at(ends[high])
        share = (watts - below.sum()) / (above.sum() - below.sum() or 1.0)
        return np.asarray(below + (above - below) * np.clip(share, 0, 1))


def _runs(steps: Indices, *keys: Indices) -> list[Indices]:
    """The steps that agree in every key, in order of the keys and then as given."""
    if not len(steps):
        return []
    steps = steps[np.lexsort([key[steps] for key in reversed(keys)])]
    differs = np.any([np.diff(key[steps]) != 0 for key in keys], axis=0)
    edges = [0, *(np.flatnonzero(differs) + 1).tolist(), len(steps)]
    return [steps[start:end] for start, end in pairwise(edges)]


def _sums(groups: Indices, values: Floats | Indices) -> Floats:
    return np.asarray(np.bincount(groups, values), float)


def _nearest(exact: Floats, sizes: Floats, total: int, lot: int) -> Indices:
    """Whole lots that add up to `total`. The last go to the largest remainders, then the first."""
    shares = np.floor(np.minimum(exact, sizes) / lot + 1e-6).astype(np.int64) * lot
    while missing := (total - int(shares.sum())) // lot:
        way = 1 if missing > 0 else -1
        able = np.flatnonzero(shares < sizes if missing > 0 else shares > 0)[::way]
        wish = np.round(way * (exact[able] - shares[able]) / lot, 6)
        # What is not at the margin moves last.
        beyond = (exact[able] <= 0) | (exact[able] >= sizes[able])
        chosen = able[np.lexsort((-wish, beyond & (wish <= 0)))[: abs(missing)]]
        shares[chosen] += way * lot
    return shares
