import cmath
from collections import Counter
from math import radians

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from tests.physics.networks import flows, pglib, plant, plus, seeded, triangle, with_branch
from tieline.grid import Branch, Bus, Case, Unsolvable, power_flow
from tieline_grid.physics.ac import AcModel
from tieline_grid.physics.flow import slack_buses
from tieline_grid.physics.operating_point import AcSolver
from tieline_grid.physics.wiring import Wiring


def assert_obeys_kirchhoff(case, result):
    """Works each branch out as a circuit: an ideal transformer, and then a pi section."""
    volts = {bus.bus: cmath.rect(bus.vm, radians(bus.va)) for bus in result.buses}
    drawn = Counter()
    for line, found in zip(case.branches, result.branches, strict=True):
        inner, far = (
            volts[line.source] / cmath.rect(line.tap, radians(line.shift)),
            volts[line.sink],
        )
        through, half = (inner - far) / complex(line.r, line.x), complex(line.g, line.b) / 2
        scale = case.base_mva * line.in_service
        sent = inner * (through + half * inner).conjugate() * scale
        back = far * (half * far - through).conjugate() * scale
        assert complex(found.flow, found.mvar) == approx(sent, abs=1e-4)
        assert found.loading == approx(100 * max(abs(sent), abs(back)) / line.rating, abs=1e-4)
        drawn.update({line.source: sent, line.sink: back})
    assert result.loss == approx(sum(drawn.values()).real, abs=1e-4)
    for bus in case.buses:
        made = sum(complex(g.mw, g.mvar) for g in result.generators if g.bus == bus.number)
        shunt = complex(bus.shunt_mw, -bus.shunt_mvar) * abs(volts[bus.number]) ** 2
        load = complex(bus.load_mw, bus.load_mvar)
        assert made - load - shunt == approx(drawn[bus.number], abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_flow_with_taps_shifts_and_shunts_obeys_kirchhoffs_laws(seed):
    case = seeded(seed, 12, shifters=True)
    result = power_flow(case)
    assert_obeys_kirchhoff(case, result)
    assert result.iterations <= 5
    assert {bus.vm for bus in result.buses[: len(case.generators)]} == {1}


@pytest.mark.parametrize("name", ["case14_ieee", "case30_ieee", "case118_ieee"])
def test_with_reactive_limits_a_generator_holds_its_voltage_or_is_at_a_limit(name):
    case = pglib(name)
    result = power_flow(case, reactive_limits=True)
    assert_obeys_kirchhoff(case, result)
    buses = {bus.bus: bus for bus in result.buses}
    assert any(found.at_reactive_limit for found in result.generators)
    for unit, found in zip(case.generators, result.generators, strict=True):
        if found.at_reactive_limit:
            assert found.mvar in (approx(unit.min_mvar, abs=1e-6), approx(unit.max_mvar, abs=1e-6))
        else:
            assert buses[unit.bus].vm == approx(unit.vm)
            assert buses[unit.bus].slack == unit.bus or unit.min_mvar <= found.mvar <= unit.max_mvar


def test_a_pv_bus_whose_generator_is_out_of_service_becomes_pq():
    case = plus(triangle(), [Bus(4, "pv", load_mvar=20)], [Branch(3, 4, 0.1)])
    out = plus(case, generators=[plant("off", 4, 1, mw=50, vm=1.05, in_service=False)])
    assert power_flow(out).buses == power_flow(case).buses
    assert power_flow(out).buses[3].vm < 0.98


def test_generators_at_one_bus_are_at_the_same_point_of_their_reactive_ranges():
    units = [plant(f"U{n}", 4, 1, min_mvar=-10 * n, max_mvar=30 * n) for n in (1, 3)]
    case = plus(triangle(), [Bus(4, "pv", load_mvar=20)], [Branch(3, 4, 0.1)], units)
    _, small, big = power_flow(case).generators
    assert big.mvar == approx(3 * small.mvar) and small.mvar > 5


def test_each_island_has_its_own_slack_and_a_dead_one_has_no_voltage():
    buses = [Bus(4, load_mw=10), Bus(5, "pv"), Bus(6)]
    result = power_flow(plus(triangle(), buses, [Branch(5, 4, 0.1)], [plant("own", 5, 1)]))
    assert [bus.slack for bus in result.buses] == [1, 1, 1, 5, 5, None]
    assert [unit.mw for unit in result.generators] == approx([90, 10])
    assert result.buses[5].vm == 0
    assert "bus 5 balances it" in result.notes[0] and "bus 6" in result.notes[1]


def test_a_branch_with_no_impedance_merges_its_buses():
    assert flows(power_flow(with_branch(triangle(), 1, x=0))) == approx([45, 45, 45], abs=1e-3)


def test_a_transformer_that_turns_the_phase_far_leads_to_the_high_voltage_solution():
    case = plus(triangle(), [Bus(4, load_mw=20)], [Branch(3, 4, 0.1, shift=150)])
    plain, turned = power_flow(with_branch(case, 4, shift=0)).buses[3], power_flow(case).buses[3]
    assert (turned.vm, turned.va) == approx((plain.vm, plain.va - 150))


def test_a_flow_that_does_not_converge_names_the_worst_bus():
    case = plus(triangle(), [Bus(77, load_mw=900, load_mvar=300)], [Branch(2, 77, 0.5)])
    with pytest.raises(Unsolvable, match="does not converge: the worst bus is bus 77") as found:
        power_flow(case)
    assert (found.value.reason, found.value.buses) == ("NOT_CONVERGED", (77,))


def test_a_single_bus_is_a_case():
    result = power_flow(Case((Bus(1, load_mw=5),), (), (plant("G", 1, 1),)))
    assert (result.loss, result.generators[0].mw) == (0, 5)


def test_a_branchs_sensitivities_are_those_of_solving_again():
    case = seeded(3, shifters=True)
    wiring = Wiring(replace(case, branches=case.branches[:-1]))
    model, mw, every = AcModel(wiring), np.full(wiring.size, 7.0), np.arange(len(wiring.live))
    solver = AcSolver(model, slack_buses(wiring))
    found = solver.newton.loading_sensitivities(solver.solve(mw).voltage, every)
    for bus, step in enumerate(np.eye(wiring.size) * 0.01):
        up, down = (abs(model.flows(solver.solve(at).voltage)) for at in (mw + step, mw - step))
        assert found[:, bus] == approx((up.max(axis=0) - down.max(axis=0)) / 0.02, abs=1e-3)
