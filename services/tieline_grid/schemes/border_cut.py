"""Moving a bottleneck to a border: market splitting, with borders cut until the branches hold.

This is the practice whose cost Jörnsten measures. For the worst overload, the operator tries each
border of the branch's zones, and all the exports or imports of such a zone in proportion, since
a market with no loop law routes round a single cut. It keeps the cheapest cut that just holds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from tieline_grid.physics.arrays import Floats, Mask
from tieline_grid.physics.unsolvable import some
from tieline_grid.schemes.market import SLACK, Cleared, Market
from tieline_grid.schemes.splitting import Splitter

_MAX_CUTS = 25
#: Flows need not fall steadily as a border closes, so the first share that holds is looked for.
_SHARES = (0.875, 0.75, 0.5, 0.25, 0.0)


def border_cut(market: Market) -> Cleared:
    splitter, wiring = Splitter(market), market.wiring
    capacities = splitter.capacities()
    cleared, notes = splitter.clear(capacities), []
    hopeless = np.zeros(len(wiring.rating), bool)
    for _ in range(_MAX_CUTS):
        flows = np.abs(market.flows(cleared.x))
        loading = np.where((flows > wiring.rating + SLACK) & ~hopeless, flows / wiring.rating, 0.0)
        if not loading.any():
            break
        branch = int(loading.argmax())
        if (cut := _cheapest_cut(market, splitter, capacities, cleared, branch)) is None:
            hopeless[branch] = True
            continue
        notes.append(_cut_note(market, splitter, branch, cut, cut < capacities))
        capacities, cleared = cut, splitter.clear(cut)
    if len(left := np.flatnonzero(np.abs(market.flows(cleared.x)) > wiring.rating + SLACK)):
        notes.append(f"no cut was found that holds branch {wiring.labels(left)}")
    return replace(cleared, notes=tuple(notes))


def _cheapest_cut(
    market: Market, splitter: Splitter, capacities: Floats, cleared: Cleared, branch: int
) -> Floats | None:
    used = np.outer([border.scheduled for border in cleared.borders], [1.0, -1.0]).clip(0)
    found = []
    for ways in _candidates(market, splitter, branch):
        if used[ways].any():
            cutter = _Cutter(market, splitter, branch, np.where(ways, used, capacities), ways)
            found += cutter.least_cut(np.sign(market.flows(cleared.x)[branch]))
    return min(found, key=lambda cut: cut[0])[1] if found else None


def _candidates(market: Market, splitter: Splitter, branch: int) -> Iterator[Mask]:
    """Each is a set of borders and directions, to be cut together."""
    wiring, seen = market.wiring, set()
    for zone in np.unique(market.zoning.of_bus[[wiring.source[branch], wiring.sink[branch]]]):
        for whole in (splitter.pairs == zone, splitter.pairs[:, ::-1] == zone):
            singles = [
                np.arange(whole.size).reshape(whole.shape) == n for n in np.flatnonzero(whole)
            ]
            for ways in (*singles, whole):
                if ways.tobytes() not in seen:
                    seen.add(ways.tobytes())
                    yield ways


class _Cutter:
    """Scales the capacities of some `ways` down from what they carry now."""

    def __init__(
        self, market: Market, splitter: Splitter, branch: int, start: Floats, ways: Mask
    ) -> None:
        self._market, self._splitter, self._branch = market, splitter, branch
        self._start, self._ways = start, ways

    def least_cut(self, sense: float) -> list[tuple[float, Floats]]:
        """The cost and the capacities at which the branch just holds, if there are any."""
        above = 1.0
        for share in _SHARES:
            if is_last := self._excess(share, sense) is None:
                share = self._deepest(share, above)
            if (excess := self._excess(share, sense)) is not None and excess <= 0:
                if (self._excess(above, sense) or 0) > 0:
                    above = brentq(
                        lambda s: self._excess(s, sense) or 0.0, share, above, xtol=1e-12
                    )
                x = self._splitter.dispatch(self._scaled(above))
                return [] if x is None else [(self._market.cost(x), self._scaled(above))]
            if is_last:
                break
            above = share
        return []

    def _scaled(self, share: float) -> Floats:
        capacities = self._start.copy()
        capacities[self._ways] *= share
        return capacities

    def _excess(self, share: float, sense: float) -> float | None:
        """None where the zones can no longer balance."""
        if (x := self._splitter.dispatch(self._scaled(share))) is None:
            return None
        flow = sense * self._market.flows(x)[self._branch]
        return float(flow - self._market.wiring.rating[self._branch])

    def _deepest(self, too_deep: float, possible: float) -> float:
        for _ in range(8):
            middle = (too_deep + possible) / 2
            if self._splitter.dispatch(self._scaled(middle)) is None:
                too_deep = middle
            else:
                possible = middle
        return possible


def _cut_note(market: Market, splitter: Splitter, branch: int, cut: Floats, ways: Mask) -> str:
    names, pairs = market.zoning.names, splitter.pairs
    cuts = (
        f"{names[pairs[n, way]]} > {names[pairs[n, 1 - way]]} to {cut[n, way]:,.6g} MW"
        for n, way in zip(*np.nonzero(ways), strict=True)
    )
    return f"to hold branch {market.wiring.label(branch)}, the operator cuts {some(cuts)}"
