"""The power flow of a case at its own set-points."""

import numpy as np
from msgspec import Struct, field

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.ac import AcModel
from tieline_grid.physics.arrays import Floats, Indices, Mask, Phasors, column, tidy, tidy_or_none
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.operating_point import AcSolver, reactive_range
from tieline_grid.physics.unsolvable import Unsolvable, some
from tieline_grid.physics.wiring import Wiring


class BusFlow(Struct, frozen=True):
    """`mw` and `mvar` are generation less load. A dead bus has no voltage, and no `slack`."""

    bus: int
    vm: float
    va: float
    mw: float
    mvar: float
    slack: int | None
    name: str = ""


class BranchFlow(Struct, frozen=True):
    """`flow` and `mvar` enter at the source. Loadings are percent, and None with no rating.

    `loading` is that of the fuller end.
    """

    branch: int
    source: int = field(name="from")
    sink: int = field(name="to")
    flow: float
    mvar: float
    loss: float
    loading: float | None
    loading_from: float | None
    name: str = ""


class GeneratorFlow(Struct, frozen=True):
    name: str
    bus: int
    mw: float
    mvar: float
    at_reactive_limit: bool


class Flow(Struct, frozen=True):
    """`loss` is the MW lost in the branches. Everything comes in the order of the case."""

    loss: float
    iterations: int
    buses: tuple[BusFlow, ...]
    branches: tuple[BranchFlow, ...]
    generators: tuple[GeneratorFlow, ...]
    notes: tuple[str, ...]


def power_flow(case: Case, *, dc: bool = False, reactive_limits: bool = False) -> Flow:
    """Each island is balanced alone, by its own slack bus.

    Raises Unsolvable for an island with load and no generator, or a flow that does not converge.
    """
    if dc and reactive_limits:
        raise InputError([Fault("reactive_limits", "the DC flow has no reactive power to limit")])
    wiring = Wiring(case)
    slacks = slack_buses(wiring)
    mw = wiring.at_buses(column(case.generators, "mw"))
    if dc:
        return _dc_flow(wiring, slacks)
    model = AcModel(wiring)
    solver = AcSolver(model, slacks)
    point = solver.solve_within_limits(mw) if reactive_limits else solver.solve(mw)
    injected, flows = model.injections(point.voltage), model.flows(point.voltage)
    made = injected + wiring.load
    mvar = _reactive_outputs(wiring, made.imag, solver.held > 0)
    return Flow(
        loss=round(float(flows.real.sum()), 9) + 0.0,
        iterations=point.iterations,
        buses=_bus_flows(wiring, slacks, np.abs(point.voltage), np.angle(point.voltage), injected),
        branches=branch_flows(wiring, flows),
        generators=_generator_flows(wiring, slacks, made.real, mvar, point.limited),
        notes=_notes(wiring, slacks),
    )


def slack_buses(wiring: Wiring) -> Indices:
    """The reference of each island that has a generator, and any further slack bus with one."""
    supplied = np.isin(wiring.island, wiring.island[wiring.unit_bus[wiring.running]])
    if (stranded := ~supplied & (wiring.load != 0)).any():
        island = wiring.island[stranded][0]
        buses = wiring.island == island
        message = (
            f"{wiring.island_label(island)} has {wiring.load.real[buses].sum():,.6g} MW of load "
            "and no generator in service; connect it, or mark its buses isolated"
        )
        raise Unsolvable("ISLAND_UNSUPPLIED", message, wiring.numbers[buses])
    marked = np.flatnonzero((wiring.kinds == "slack") & (wiring.setpoint > 0))
    return np.union1d(wiring.references[supplied[wiring.references]], marked)


def dc_state(wiring: Wiring) -> tuple[Floats, Floats, Floats]:
    """The DC flows, angles and net injections at the case's own set-points."""
    case, slacks = wiring.case, slack_buses(wiring)
    model = DcModel(wiring, np.union1d(slacks, wiring.references))
    alive = np.isin(wiring.island, wiring.island[slacks])
    injections = wiring.at_buses(column(case.generators, "mw")) - wiring.demand * alive
    flows, angles = model.solve(injections, np.radians(column(case.buses, "va")))
    flows *= alive[wiring.source]
    return flows, angles * alive, model.incidence.T @ flows


def branch_flows(wiring: Wiring, flows: Phasors) -> tuple[BranchFlow, ...]:
    """From what enters each branch at its source, and at its sink."""
    branches = wiring.case.branches
    loading = 100 * np.abs(flows) / column(branches, "rating", np.nan)
    return tuple(
        map(
            BranchFlow,
            range(1, len(branches) + 1),
            wiring.numbers[wiring.source].tolist(),
            wiring.numbers[wiring.sink].tolist(),
            tidy(flows[0].real),
            tidy(flows[0].imag),
            tidy(flows.real.sum(axis=0)),
            tidy_or_none(loading.max(axis=0)),
            tidy_or_none(loading[0]),
            [branch.name for branch in branches],
        )
    )


def lossless(flows: Floats) -> Phasors:
    """DC flows, as what enters each branch at either end."""
    return np.array([flows, -flows], complex)


def _dc_flow(wiring: Wiring, slacks: Indices) -> Flow:
    flows, angles, injected = dc_state(wiring)
    vm = np.isin(wiring.island, wiring.island[slacks]).astype(float)
    no_mvar, no_limit = np.zeros(len(wiring.unit_bus)), np.zeros(wiring.size, bool)
    return Flow(
        loss=0.0,
        iterations=0,
        buses=_bus_flows(wiring, slacks, vm, angles, injected.astype(complex)),
        branches=branch_flows(wiring, lossless(flows)),
        generators=_generator_flows(wiring, slacks, injected + wiring.demand, no_mvar, no_limit),
        notes=_notes(wiring, slacks),
    )


def _bus_flows(
    wiring: Wiring, slacks: Indices, vm: Floats, va: Floats, injected: Phasors
) -> tuple[BusFlow, ...]:
    alive = np.unique(wiring.island[slacks])
    slack_of = dict(
        zip(alive.tolist(), wiring.numbers[wiring.references[alive]].tolist(), strict=True)
    )
    return tuple(
        map(
            BusFlow,
            wiring.numbers.tolist(),
            tidy(vm),
            tidy(np.degrees(np.where(vm > 0, va, 0.0))),
            tidy(injected.real),
            tidy(injected.imag),
            map(slack_of.get, wiring.island.tolist()),
            [bus.name for bus in wiring.case.buses],
        )
    )


def _generator_flows(
    wiring: Wiring, slacks: Indices, made: Floats, mvar: Floats, limited: Mask
) -> tuple[GeneratorFlow, ...]:
    """At a slack bus, the first generator makes up the balance."""
    units = wiring.case.generators
    mw = column(units, "mw") * wiring.running
    missing = made - wiring.at_buses(mw)
    for bus in slacks:
        mw[np.argmax(wiring.running & (wiring.unit_bus == bus))] += missing[bus]
    at_limit = (limited[wiring.unit_bus] & wiring.running).tolist()
    names, buses = [unit.name for unit in units], [unit.bus for unit in units]
    return tuple(map(GeneratorFlow, names, buses, tidy(mw), tidy(mvar), at_limit))


def _reactive_outputs(wiring: Wiring, made: Floats, held: Mask) -> Floats:
    """Generators that hold one bus are at the same point of their ranges, or else share evenly."""
    bus, (least, most) = wiring.unit_bus, reactive_range(wiring)
    unbounded = ~np.isfinite(most - least)
    floor = np.where(unbounded, 0.0, least)
    weight = np.where(wiring.at_buses(unbounded * 1.0)[bus] > 0, unbounded, most - floor)
    weight = np.where(wiring.at_buses(weight)[bus] > 0, weight, 1.0)
    share = weight / np.maximum(wiring.at_buses(weight), 1e-300)[bus].clip(weight)
    shared = floor + share * (made - wiring.at_buses(floor))[bus]
    outputs: Floats = np.where(held[bus], shared, column(wiring.case.generators, "mvar"))
    return outputs * wiring.running


def _notes(wiring: Wiring, slacks: Indices) -> tuple[str, ...]:
    notes = list(wiring.notes)
    for bus in slacks[wiring.kinds[slacks] != "slack"]:
        island = wiring.island_label(wiring.island[bus])
        notes.append(f"{island} has no slack generator, so bus {wiring.numbers[bus]} balances it")
    if (dead := wiring.connected & ~np.isin(wiring.island, wiring.island[slacks])).any():
        notes.append(f"no generator reaches bus {some(wiring.numbers[dead])}: the island is dead")
    return tuple(notes)
