"""From a case to a market: proposed hubs, their PTDFs and their flow-based domain."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from scipy.optimize import linprog

from tests.physics.networks import (
    dense_dc,
    is_connected,
    outages,
    pglib,
    plant,
    plus,
    seeded,
    triangle,
)
from tests.schemes.naive import seeded_market
from tieline import InputError
from tieline.congestion import clear, propose_hubs
from tieline.grid import Branch, Bus, Zone, flow_based_domain, hub_ptdf, power_flow


def part(case, zone):
    buses = tuple(bus for bus in case.buses if bus.number in zone.buses)
    lines = tuple(line for line in case.branches if {line.source, line.sink} <= set(zone.buses))
    return replace(case, buses=buses, branches=lines)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_hubs_are_connected_and_more_of_them_never_give_up_more(seed):
    case, bids, _ = seeded_market(seed)
    found = propose_hubs(case, bids, most=8)
    assert [len(proposal.zones) for proposal in found.proposals] == list(range(1, 9))
    for proposal in found.proposals:
        placed = sorted(bus for zone in proposal.zones for bus in zone.buses)
        assert placed == sorted(bus.number for bus in case.buses)
        assert all(is_connected(part(case, zone)) for zone in proposal.zones)
    losses = [1e9 if p.welfare_loss is None else p.welfare_loss for p in found.proposals]
    assert np.all(np.diff(losses) < 1e-5) and losses[-1] == 0 == losses[found.best - 1]


def test_a_proposals_loss_is_that_of_optimal_zonal_prices_in_its_zones():
    case = pglib("case24_ieee_rts__api")
    found = propose_hubs(case, most=4)
    priced = [proposal for proposal in found.proposals if proposal.welfare_loss]
    assert priced and "no zonal prices exist" in found.proposals[0].notes[0]
    cost = clear(case, "optimal-zonal", zones=priced[0].zones).cost
    assert priced[0].welfare_loss == approx(cost - clear(case, "nodal").cost)


def test_a_proposals_redispatch_is_that_of_countertrading_its_flow_based_market():
    case = pglib("case39_epri__api")
    found = propose_hubs(case, most=4)
    assert {proposal.welfare_loss for proposal in found.proposals} == {None}
    costs = [proposal.redispatch_cost for proposal in found.proposals]
    assert costs[0] == approx(clear(case, "countertrade").redispatch_cost)
    traded = clear(case, "flow-based", zones=found.proposals[2].zones)
    assert costs[2] == approx(found.nodal_cost - traded.cost)
    assert costs[found.best - 1] == min(costs) < costs[0] / 10


def test_bids_that_are_content_with_one_price_share_a_hub_whatever_their_nodal_prices():
    two = propose_hubs(pglib("case5_pjm"), most=2).proposals[1]
    assert two.welfare_loss == 0 and two.price_spread > 10


def test_each_island_needs_a_hub_and_cannot_trade_with_another():
    case = plus(triangle(), [Bus(4, load_mw=1), Bus(5)], [Branch(4, 5, 1)], [plant("own", 5, 9)])
    with pytest.raises(InputError, match="2 islands"):
        propose_hubs(case, most=1)
    domain = flow_based_domain(case, propose_hubs(case, most=2).proposals[0].zones)
    assert [(row.limit, row.ptdf) for row in domain.constraints] == [(0, (1, 0)), (0, (0, 1))]


def test_a_hubs_factor_is_its_buses_weighed_by_their_shift_keys():
    zones = [Zone("made", (1, 2), (3, 1)), Zone("used", (3,))]
    [row] = hub_ptdf(triangle(), zones, branches=[2], slack=3).rows
    assert row.factors == approx((0.75 * 2 / 3 + 0.25 / 3, 0))


def test_by_default_shift_keys_follow_the_generators_ranges():
    case = plus(triangle(), generators=[plant("small", 2, 1, most=250)])
    [row] = hub_ptdf(case, [Zone("made", (1, 2)), Zone("used", (3,))], branches=[2], slack=3).rows
    assert row.factors == approx((0.8 * 2 / 3 + 0.2 / 3, 0))


def every_constraint(case, keys, margin):
    """Both ways of each critical branch in each state, by solving that state afresh."""
    base = np.array([bus.mw for bus in power_flow(case, dc=True).buses])
    idle, rows, bounds = base - keys @ ((keys > 0).T @ base), [], []
    rating = np.array([line.rating for line in case.branches])
    for state in (case, *outages(case).values()):
        factors, shifted = dense_dc(state)
        critical = np.ptp(factors @ keys, axis=1) >= 0.05
        for sense in (1, -1):
            rows.append((sense * factors @ keys)[critical])
            bounds.append((rating * (1 - margin) - sense * (factors @ idle + shifted))[critical])
    return np.vstack(rows), np.concatenate(bounds)


@pytest.mark.parametrize("seed", range(6))
def test_the_domain_is_that_of_all_outages_and_its_ties_lie_inside_it(seed):
    case = seeded(seed, 9, shifters=True, ratings=(200, 400))
    numbers, keys = [bus.number for bus in case.buses], np.tile(np.eye(3), (3, 1)) / 3
    zones = [Zone(f"Z{n}", tuple(numbers[n::3]), (1, 1, 1)) for n in range(3)]
    domain = flow_based_domain(case, zones, margin=0.1, least_share=0)
    kept = np.array([row.ptdf for row in domain.constraints]), [r.limit for r in domain.constraints]
    every = every_constraint(case, keys, margin=0.1)
    assert len(kept[1]) < len(every[1]) / 5
    for way in np.random.default_rng(seed).normal(size=(8, 3)):
        ours, naive = (linprog(way, *r, [[1, 1, 1]], [0], (None, None)).fun for r in (kept, every))
        assert ours == approx(naive, rel=1e-6)
    hub, worst = dict(zip(domain.hubs, kept[0].T, strict=True)), 0
    for tie in domain.ties:
        load = hub[tie.source] - hub[tie.sink]
        worst += np.maximum(load * tie.forward, -load * tie.backward)
    assert max(worst - kept[1]) == approx(0, abs=1e-6)


def test_a_branch_that_is_full_without_trade_is_given_its_least_share_and_named():
    zones = [Zone("both", (1, 3), (1, 0)), Zone("other", (2,))]
    domain = flow_based_domain(triangle(rating=64), zones, secure=False)
    limits = {row.name: row.limit for row in domain.constraints}
    assert limits["branch 2 from 1 to 3"] == approx(0.2 * 64)
    assert "branch 2 (1-3) has less than 20%" in domain.notes[0]
