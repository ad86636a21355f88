"""Proposes hubs for a case: connected zones, and the welfare that each number of them gives up.

Neighbouring zones are merged by two rules, and for each number of hubs the better is proposed.
Either rule's zones only get finer as the number grows, so more hubs never give up more. A proposal
is a good choice, and not proved the best.
"""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np
from msgspec import Struct, structs

from tieline_core.errors import Fault, InputError
from tieline_core.linear_program import SolverFailed
from tieline_grid.network_checks import MAX_HUBS
from tieline_grid.physics.arrays import Indices
from tieline_grid.physics.case import Case
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.flow_based import flow_based
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.merging import partitions
from tieline_grid.schemes.nodal import nodal_prices
from tieline_grid.schemes.optimal_zonal import optimal_zonal
from tieline_grid.schemes.terms import Bid, Settings, Zone

_USUAL = Settings()
#: Costs that differ by less than this share of the nodal cost are equal.
_NOISE = 1e-8


class Proposal(Struct, frozen=True):
    """`welfare_loss` is what optimal zonal prices in these zones give up against nodal prices.

    It is None where no such prices were found, and the notes then say why. `redispatch_cost` is
    what the operator pays to countertrade after a flow-based market in these zones.
    `price_spread` is the widest gap between two nodal prices in one zone.
    """

    hubs: int
    welfare_loss: float | None
    redispatch_cost: float
    price_spread: float
    zones: tuple[Zone, ...]
    notes: tuple[str, ...]


class Proposals(Struct, frozen=True):
    """`best` is the fewest hubs that give up as little as any number does.

    Where no number has zonal prices, it is the fewest that need as little redispatch.
    """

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
    market = Market(case, bids, None, structs.replace(settings, margin=0.0))
    nodal = nodal_prices(market)
    least, proposals = market.cost(nodal.x), []
    by_price, by_regret = (partitions(market, nodal, most, rule) for rule in (False, True))
    for labellings in reversed(list(zip(by_price, by_regret, strict=True))):
        rivals = list(dict.fromkeys(_zones(market, labels) for labels in labellings))
        if on_start:
            on_start(len(rivals[0]))
        judged = [_judged(market, nodal, zones) for zones in rivals]
        proposals.append(_least_redispatch(_least_loss(judged, least), least))
    finest = _least_loss(proposals, least)
    best = _least_redispatch(finest, least) if finest[0].welfare_loss is None else finest[0]
    return Proposals(round(least, 6), best.hubs, tuple(proposals), market.wiring.notes)


def _judged(market: Market, nodal: Cleared, zones: tuple[Zone, ...]) -> Proposal:
    zoned, least, prices = market.zoned(zones), market.cost(nodal.x), np.nan_to_num(nodal.prices)
    try:
        zonal = optimal_zonal(zoned, nodal)
        loss, notes = _amount(market.cost(zonal.x) - least), zonal.notes
    except (Unsolvable, SolverFailed) as finding:
        loss, notes = None, (str(finding),)
    # Countertrading as bid ends at the nodal dispatch, so it costs the difference.
    redispatch = _amount(least - market.cost(flow_based(zoned, nodal).x))
    spread = max(np.ptp(prices[market.wiring.positions(zone.buses)]) for zone in zones)
    return Proposal(len(zones), loss, redispatch, _amount(spread), zones, notes)


def _amount(value: float) -> float:
    return round(max(float(value), 0.0), 6)


def _least_loss(proposals: list[Proposal], cost: float) -> list[Proposal]:
    losses = [inf if one.welfare_loss is None else one.welfare_loss for one in proposals]
    enough = min(losses) + _NOISE * abs(cost)
    return [one for one, loss in zip(proposals, losses, strict=True) if loss <= enough]


def _least_redispatch(proposals: list[Proposal], cost: float) -> Proposal:
    enough = min(one.redispatch_cost for one in proposals) + _NOISE * abs(cost)
    return next(one for one in proposals if one.redispatch_cost <= enough)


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
