"""Proposes hubs for a case: connected zones, and the welfare that each number of them gives up.

Neighbouring zones are merged, two at a time, by Ward's rule on the nodal prices: the pair whose
merger adds least to the weighted variance of prices within zones. So each proposal is the next
larger one with two hubs joined. It is a good choice, and not proved the best.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from msgspec import Struct

from tieline_core.errors import Fault, InputError
from tieline_grid.network_checks import MAX_HUBS
from tieline_grid.physics.arrays import Floats, Indices, column
from tieline_grid.physics.case import Case
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.market import Market
from tieline_grid.schemes.nodal import nodal_prices
from tieline_grid.schemes.optimal_zonal import optimal_zonal
from tieline_grid.schemes.terms import Bid, Settings, Zone

_USUAL = Settings()


class Proposal(Struct, frozen=True):
    """`welfare_loss` is what optimal zonal prices in these zones give up against nodal prices.

    It is None where no such prices were found, and the notes then say why. `price_spread` is the
    widest gap between two nodal prices in one zone.
    """

    hubs: int
    welfare_loss: float | None
    price_spread: float
    zones: tuple[Zone, ...]
    notes: tuple[str, ...]


class Proposals(Struct, frozen=True):
    """`best` is the fewest hubs that give up as little as any number does."""

    nodal_cost: float
    best: int
    proposals: tuple[Proposal, ...]
    notes: tuple[str, ...]


def propose_hubs(
    case: Case,
    bids: Sequence[Bid] | None = None,
    settings: Settings = _USUAL,
    *,
    most: int = 10,
    on_start: Callable[[int], object] | None = None,
) -> Proposals:
    """One proposal for each number of hubs up to `most`. Each island needs a hub of its own."""
    if not 1 <= most <= MAX_HUBS:
        raise InputError([Fault("most", f"a market has 1 to {MAX_HUBS} hubs, not {most}")])
    market = Market(case, bids, None, settings)
    nodal = nodal_prices(market)
    prices, least, proposals = np.nan_to_num(nodal.prices), market.cost(nodal.x), []
    for labels in reversed(list(_partitions(market, prices, most))):
        zones = _zones(market, labels)
        if on_start:
            on_start(len(zones))
        try:
            zonal = optimal_zonal(market.zoned(zones), nodal)
            loss, notes = round(max(market.cost(zonal.x) - least, 0.0), 6), zonal.notes
        except Unsolvable as finding:
            loss, notes = None, (finding.message,)
        spread = max(np.ptp(prices[market.wiring.positions(zone.buses)]) for zone in zones)
        proposals.append(Proposal(len(zones), loss, round(float(spread), 6), zones, notes))
    losses = [np.inf if one.welfare_loss is None else one.welfare_loss for one in proposals]
    is_best = np.array(losses) <= min(losses) + 1e-8 * abs(least)
    best = proposals[int(is_best.argmax()) if np.isfinite(min(losses)) else -1].hubs
    return Proposals(round(least, 6), best, tuple(proposals), market.wiring.notes)


def _partitions(market: Market, prices: Floats, most: int) -> Iterator[Indices]:
    """Each bus's zone, or -1 for a bus that nothing reaches: for `most` zones, then ever fewer."""
    wiring, curves = market.wiring, market.curves
    is_placed = market.alive | (np.diff(wiring.adjacency.indptr) > 0)
    is_placed |= not is_placed.any()
    mw = np.abs(market.demand) + market.at_buses(curves.high - curves.low)
    merger = _Merger(
        market, prices / max(np.abs(prices).max(), 1e-9), mw / max(mw.mean(), 1e-9) + 0.01
    )
    for count in range(int(is_placed.sum()), 0, -1):
        if count <= most:
            yield np.where(is_placed, merger.labels(), -1)
        if not merger.merge():
            if count > most:
                raise InputError(
                    [Fault("most", f"the case has {count} islands, and each needs a hub")]
                )
            return


class _Merger:
    """A merged zone gets a new number, so a pair in the queue is stale once either is gone."""

    def __init__(self, market: Market, prices: Floats, weights: Floats) -> None:
        wiring = market.wiring
        self._prices, self._weights = prices.tolist(), weights.tolist()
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
            _, one, other = heapq.heappop(self._queue)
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

    def _pair(self, one: int, other: int) -> tuple[float, int, int]:
        """Among equal prices, small zones with strong ties between them go first."""
        gap = (self._prices[one] - self._prices[other]) ** 2 + 1e-10 / self._ties[one][other]
        return gap / (1 / self._weights[one] + 1 / self._weights[other]), one, other


def _zones(market: Market, labels: Indices) -> tuple[Zone, ...]:
    """Named in the order of their first buses, with the shift keys that the bids give."""
    numbers, firsts = market.wiring.numbers, dict.fromkeys(labels[labels >= 0].tolist())
    members = [np.flatnonzero(labels == label) for label in firsts]
    zones = [Zone(f"H{n}", tuple(numbers[own].tolist())) for n, own in enumerate(members, 1)]
    keys = market.zoned(zones).zoning.shift_keys(market.curves).sum(axis=1).round(6)
    return tuple(
        Zone(zone.name, zone.buses, tuple(keys[own].tolist()))
        for zone, own in zip(zones, members, strict=True)
    )
