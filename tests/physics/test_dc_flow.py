import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from tests.physics.networks import (
    dense_dc,
    flows,
    outages,
    plant,
    plus,
    seeded,
    triangle,
    with_branch,
)
from tieline import InputError
from tieline.congestion import clear
from tieline.grid import Branch, Bus, Case, Unsolvable, lodf, power_flow, ptdf, screen

SEEDS = range(20)


def table(factors):
    return np.array([row.factors for row in factors.rows])


@pytest.fixture(params=["flow", "system", "nodal"])
def solve(request):
    """The power flow, and the optimiser: what one honours, the other must."""
    if request.param == "flow":
        return lambda case: power_flow(case, dc=True)
    return lambda case: clear(case, request.param)


def shifter(rating=None):
    return Case(
        (Bus(1, "slack"), Bus(2, load_mw=100)),
        (Branch(1, 2, 0.1, rating=rating), Branch(1, 2, 0.1, shift=np.degrees(0.05))),
        (plant("cheap", 1, 10), plant("dear", 2, 30)),
    )


def test_a_phase_shift_moves_flow_off_its_branch(solve):
    assert flows(solve(shifter())) == approx([75, 25])


def test_the_optimiser_counts_the_shifted_flow_against_a_limit():
    outcome = clear(shifter(rating=60), "nodal")
    assert flows(outcome) == approx([60, 10])
    assert [row.quantity for row in outcome.dispatch] == approx([70, 30])


def test_a_branch_out_of_service_carries_nothing(solve):
    case = with_branch(triangle(), 2, in_service=False)
    assert flows(solve(case)) == approx([90, 0, 90])
    assert table(ptdf(case, buses=[3])).ravel() == approx([-1, 0, -1])


def test_a_bus_that_nothing_reaches_changes_no_flow(solve):
    case = plus(triangle(), [Bus(4)], [Branch(3, 4, 0.1, in_service=False)])
    assert flows(solve(case)) == approx([30, 60, 30, 0])


def test_an_island_with_load_and_no_generator_is_named(solve):
    case = plus(triangle(), [Bus(4, load_mw=10)], [Branch(3, 4, 0.1, in_service=False)])
    with pytest.raises(Unsolvable, match=r"the island of bus 4 .* 10 MW") as found:
        solve(case)
    assert found.value.buses == (4,)


def test_an_island_with_a_generator_is_balanced_alone(solve):
    case = plus(
        triangle(), [Bus(4, load_mw=10), Bus(5)], [Branch(5, 4, 0.1)], [plant("own", 5, 99)]
    )
    assert flows(solve(case)) == approx([30, 60, 30, 10])


def test_load_at_a_bus_marked_isolated_is_not_served_and_a_note_says_so(solve):
    result = solve(plus(triangle(), [Bus(4, "isolated", load_mw=10)], [Branch(3, 4, 0.1)]))
    assert flows(result) == approx([30, 60, 30, 0])
    assert "bus 4 (10 MW)" in result.notes[0]


def test_bus_numbers_are_only_labels(solve):
    result = solve(triangle((10, 7, 9001)))
    assert flows(result) == approx([30, 60, 30])
    assert [(b.source, b.sink) for b in result.branches] == [(10, 7), (10, 9001), (7, 9001)]


def test_a_branch_with_no_reactance_merges_its_buses(solve):
    assert flows(solve(with_branch(triangle(), 1, x=0))) == approx([45, 45, 45])


def test_a_loop_with_no_reactance_shares_the_flow():
    case = plus(with_branch(triangle(), 1, x=0), branches=[Branch(1, 2, 0)])
    assert flows(power_flow(case, dc=True)) == approx([22.5, 45, 45, 22.5], abs=1e-3)


def test_a_negative_reactance_gives_factors_beyond_one():
    case = replace(shifter(), branches=(Branch(1, 2, 0.1), Branch(1, 2, -0.2)))
    assert table(ptdf(case, buses=[1], slack=2)).ravel() == approx([2, -1])


def test_reactances_that_cancel_out_are_named(solve):
    case = replace(shifter(), branches=(Branch(1, 2, 0.1), Branch(1, 2, -0.1)))
    with pytest.raises(InputError, match=r"branch 2 \(1-2\): the reactances cancel"):
        solve(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_flows_agree_with_a_dense_pseudo_inverse(seed):
    case = seeded(seed, 12, shifters=True)
    result, (factors, shifted) = power_flow(case, dc=True), dense_dc(case)
    made = {unit.bus: unit.mw for unit in result.generators}
    injections = [made.get(bus.number, 0) - bus.load_mw - bus.shunt_mw for bus in case.buses]
    assert sum(injections) == approx(0, abs=1e-7)
    assert flows(result) == approx(factors @ injections + shifted, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_slack_gives_the_same_transfer(seed):
    case = seeded(seed, shifters=True)
    expected = dense_dc(case)[0]
    for n, bus in enumerate(case.buses):
        factors = table(ptdf(case, slack=bus.number))
        assert not factors[:, n].any()
        assert factors - factors[:, :1] == approx(expected - expected[:, :1], abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outage_factor_gives_the_flow_of_the_network_without_that_branch(seed):
    case = seeded(seed, shifters=True)
    before, factors = np.array(flows(power_flow(case, dc=True))), lodf(case)
    assert list(map(int, factors.columns)) == list(outages(case))
    for column, (n, without) in zip(table(factors).T, outages(case).items(), strict=True):
        after = flows(power_flow(without, dc=True))
        assert before + column * before[n - 1] == approx(after, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_screening_finds_what_tripping_each_branch_finds(seed):
    case, expected = seeded(seed, shifters=True, ratings=(15, 60)), {}
    intact = power_flow(case, dc=True).branches
    for outage, without in {None: case, **outages(case)}.items():
        for now, before in zip(power_flow(without, dc=True).branches, intact, strict=True):
            if now.loading > 100 and (outage is None or now.loading > before.loading + 1e-4):
                expected[outage, now.branch] = now.loading
    found = screen(case)
    assert {(o.outage, o.branch): o.loading for o in found.overloads} == approx(expected)
    assert [o.loading for o in found.overloads] == approx(sorted(expected.values())[::-1])
    live = {n for n, line in enumerate(case.branches, 1) if line.in_service}
    assert set(found.splitting) == live - set(outages(case))


def test_a_table_of_factors_past_the_limit_is_refused_before_it_is_worked_out():
    chain = Case(tuple(map(Bus, range(5000))), tuple(Branch(n, n + 1, 0.1) for n in range(4999)))
    with pytest.raises(InputError, match="name the branches"):
        ptdf(chain)
    assert table(ptdf(chain, branches=[4999], buses=[4999, 1])).ravel() == approx([-1, 0])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (with_branch(triangle(), 2, x=float("nan")), "branch row 2, x: must be a number"),
        (with_branch(triangle(), 2, sink=8), "branch row 2, sink: there is no bus 8"),
        (with_branch(triangle(), 2, sink=1), "joins bus 1 to itself"),
        (with_branch(triangle(), 3, tap=0), "branch row 3, tap: must be above zero"),
        (with_branch(triangle(), 3, rating=-1), "branch row 3, rating: must be above zero"),
        (plus(triangle(), [Bus(2)]), "bus row 4, number: bus 2 appears twice"),
        (plus(triangle(), generators=[plant("G", 2, 1)]), "generator row 2, name: G appears"),
        (plus(triangle(), generators=[plant("H", 2, np.inf)]), "generator row 2, cost"),
        (replace(triangle(), base_mva=0), "base_mva: must be above zero"),
        (Case((), ()), "buses: a case has 1 to"),
    ],
)
def test_a_flaw_in_a_case_is_named_by_row_and_field(case, message):
    with pytest.raises(InputError, match=message):
        power_flow(case)
