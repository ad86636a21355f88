"""Merges neighbouring zones, two at a time, from single buses up to whole islands.

Ward's rule takes the pair whose merger adds least to the weighted variance of nodal prices within
zones. Regret can be put before it: the profit that a zone's bids would forgo by keeping to the
nodal dispatch at the one price that suits them best. A merger that adds none costs no welfare.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import Floats, Indices, column
from tieline_grid.schemes.market import Cleared, Market

#: The most prices at which regret is worked out.
_MAX_PRICES = 400


def partitions(market: Market, nodal: Cleared, most: int, by_regret: bool) -> Iterator[Indices]:
    """Each bus's zone, or -1 for a bus that nothing reaches: for `most` zones, then ever fewer."""
    is_placed = market.alive | (np.diff(market.wiring.adjacency.indptr) > 0)
    is_placed |= not is_placed.any()
    merger = _Merger(market, nodal.prices, _regrets(market, nodal.x) if by_regret else {})
    for count in range(int(is_placed.sum()), 0, -1):
        if count <= most:
            yield np.where(is_placed, merger.labels(), -1)
        if not merger.merge():
            if count > most:
                message = f"the case has {count} islands, and each needs a hub"
                raise InputError([Fault("most", message)])
            return


def _regrets(market: Market, x: Floats) -> dict[int, Floats]:
    """For each bus whose bids can move, their regret at each of the bids' marginal prices."""
    moves = market.curves.low < market.curves.high
    curves, x = market.curves.only(moves), x[moves]
    prices = np.unique(curves.marginal(x))
    buses, place = np.unique(curves.bus, return_inverse=True)
    table = []
    for price in prices[:: len(prices) // _MAX_PRICES + 1].tolist():
        wanted = curves.response(price)[0]
        forgone = price * (wanted - x) - (curves.costs(wanted) - curves.costs(x))
        table.append(np.bincount(place, forgone))
    return dict(zip(buses.tolist(), np.array(table).T, strict=True))


class _Merger:
    """A merged zone gets a new number, so a pair in the queue is stale once either is gone."""

    def __init__(self, market: Market, prices: Floats, regrets: dict[int, Floats]) -> None:
        wiring, curves, prices = market.wiring, market.curves, np.nan_to_num(prices)
        mw = np.abs(market.demand) + market.at_buses(curves.high - curves.low)
        self._prices = (prices / max(np.abs(prices).max(), 1e-9)).tolist()
        self._weights = (mw / max(mw.mean(), 1e-9) + 0.01).tolist()
        self._regrets = regrets
        self._buses, self._into = wiring.size, list(range(wiring.size))
        self._ties: list[dict[int, float]] = [{} for _ in range(wiring.size)]
        strength = 1 / np.abs(column(wiring.case.branches, "x")[wiring.live]).clip(1e-6)
        strength /= np.median(strength) if len(strength) else 1.0
        ends = wiring.source[wiring.live].tolist(), wiring.sink[wiring.live].tolist()
        for one, other, b in zip(*ends, strength.tolist(), strict=True):
            self._ties[one][other] = self._ties[other][one] = self._ties[one].get(other, 0.0) + b
        self._queue = [self._pair(a, b) for a, ties in enumerate(self._ties) for b in ties if a < b]
        heapq.heapify(self._queue)

    def merge(self) -> bool:
        while self._queue:
            *_, one, other = heapq.heappop(self._queue)
            if self._into[one] == one and self._into[other] == other:
                self._join(one, other)
                return True
        return False

    def labels(self) -> Indices:
        labels = np.array(self._into)
        while not np.array_equal(labels, further := labels[labels]):
            labels = further
        return labels[: self._buses]

    def _join(self, *pair: int) -> None:
        new, ties = len(self._into), dict[int, float]()
        weight = sum(self._weights[old] for old in pair)
        self._prices.append(sum(self._prices[old] * self._weights[old] for old in pair) / weight)
        self._weights.append(weight)
        if regrets := [self._regrets.pop(old) for old in pair if old in self._regrets]:
            self._regrets[new] = np.sum(regrets, axis=0)
        self._into.append(new)
        self._ties.append(ties)
        for old in pair:
            self._into[old] = new
            for beside, strength in self._ties[old].items():
                if beside not in pair:
                    del self._ties[beside][old]
                    ties[beside] = self._ties[beside][new] = ties.get(beside, 0.0) + strength
        for beside in ties:
            heapq.heappush(self._queue, self._pair(beside, new))

    def _pair(self, one: int, other: int) -> tuple[float, float, int, int]:
        """Among equal prices, small zones with strong ties between them go first."""
        regret = 0.0
        if one in self._regrets and other in self._regrets:
            first, second = self._regrets[one], self._regrets[other]
            regret = max(round(float((first + second).min() - first.min() - second.min()), 6), 0.0)
        gap = (self._prices[one] - self._prices[other]) ** 2 + 1e-10 / self._ties[one][other]
        return regret, gap / (1 / self._weights[one] + 1 / self._weights[other]), one, other
