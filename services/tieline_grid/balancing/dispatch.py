"""The optimisation behind a period's acceptances.

With x the MW accepted of each offer and bid, u the imbalance that is left in each AC island, f the
flow on each DC link, and y the injections that all these leave at the buses:

    sum of y over each island = 0
    -backward - over <= PTDF y <= forward + over         for each line
    f - a schedule that the link can run at = +-over     for each link

Four aims are met in turn, none at the expense of an earlier one: the least overload, the least
imbalance, the least cost, and the fewest MW. No overload or imbalance may grow. Lines enter the
program only once they are found overloaded, so that a large case needs few rows of its PTDF.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieline_core.linear_program import Solution, Solver, SolverFailed
from tieline_core.program import INFINITY, Builder, Floats, Indices, Program, sparse_matrix
from tieline_core.units import MICRO
from tieline_grid.balancing.grid import Grid
from tieline_grid.balancing.terms import TOLERANCE, Ladder, Limit

#: MW. What the solver's arithmetic may leave.
DUST = 1e-6

_SECONDS = 20.0
_LINES_PER_ROUND = 50


class State(NamedTuple):
    """In MW: the `change` of each unit, each limit's flow and excess, and what is `spilt`.

    That is the imbalance that is left, by the first bus of its island; positive where it is long.
    """

    change: Floats
    flows: Floats
    excess: Floats
    spilt: Floats


class _Columns(NamedTuple):
    rungs: Indices
    spilt: Indices
    links: Indices
    over: Indices


class Dispatch:
    """Units at `buses`, and at the levels of their `ladders`.

    An imbalance that is left is spread over its island by the size of each unit's `notified` watts.
    """

    def __init__(
        self, grid: Grid, buses: Indices, notified: Sequence[int], ladders: Sequence[Ladder]
    ) -> None:
        self.grid, self.buses, self.ladders = grid, buses, ladders
        levels = np.array([ladder.level for ladder in ladders], float) / MICRO
        self._injections = grid.sums(buses, levels)
        self._imbalance = grid.sums(grid.region[buses], levels).round(6)
        self._islands = np.unique(grid.island[buses])
        self._keys = _shares(grid, buses, np.abs(np.array(notified, float)))
        self._used = np.unique(np.concatenate([buses, grid.link_sources, grid.link_sinks]))
        self._unloaded = grid.physics.flows(np.zeros(len(grid.buses)))
        rungs = [(n, rung) for n, own in enumerate(ladders) for rung in (*own.offers, *own.bids)]
        self._unit = np.array([n for n, _ in rungs], np.int64)
        self._size = np.array([rung.quantity for _, rung in rungs], float) / MICRO
        self._price = np.array([rung.price for _, rung in rungs], float) / MICRO

    def as_it_stands(self) -> State:
        """With nothing accepted, and the links steered to leave the least overload."""
        if self.grid.links:
            return self._solve(None, relieve=True)
        return self.state(np.zeros(len(self.buses)), np.zeros(0), self._imbalance)

    def improved(self, start: State, relieve: bool = True) -> State:
        """`start` is how it stands. Unless told to `relieve` overloads, it only adds to none."""
        return self._solve(start, relieve) if len(self._unit) else start

    def state(self, change: Floats, schedules: Floats, spilt: Floats) -> State:
        grid = self.grid
        injections = self._injections + grid.sums(self.buses, change)
        flows = grid.flows(injections - self._keys * spilt[grid.island], schedules)
        off = [_off_schedule(link, mw) for link, mw in zip(grid.links, schedules, strict=True)]
        excess = grid.excess(flows)
        excess[len(grid.lines) :] = np.where(off, off, excess[len(grid.lines) :])
        return State(change, flows, excess, spilt)

    def _solve(self, start: State | None, relieve: bool) -> State:
        count, watched = len(self.grid.lines), np.zeros(0, np.int64)
        while True:
            program, columns = self._program(watched, start, relieve)
            x = _in_turn(program, self._aims(program.width, columns, relieve))
            change = np.bincount(
                self._unit, x[columns.rungs] * np.sign(self._size), len(self.buses)
            )
            spilt = self.grid.sums(self._islands, x[columns.spilt])
            state = self.state(change.astype(float), x[columns.links], spilt)
            allowed = 0.0 if start is None else self._allowance(start, relieve)[0][:count]
            beyond = state.excess[:count] - allowed
            missed = np.setdiff1d(np.flatnonzero(beyond > DUST), watched)
            if not len(missed):
                return state
            worst = missed[np.argsort(-beyond[missed], kind="stable")]
            watched = np.union1d(watched, worst[:_LINES_PER_ROUND])

    def _allowance(self, start: State, relieve: bool) -> tuple[Floats, Floats]:
        """For each limit, the excess that is let pass, and the most that there may be."""
        most = start.excess.clip(0)
        return np.where((most * MICRO <= TOLERANCE) | (not relieve), most, 0.0), most

    def _program(
        self, watched: Indices, start: State | None, relieve: bool
    ) -> tuple[Program, _Columns]:
        grid, build, used = self.grid, Builder(), self._used
        limits = np.concatenate([watched, np.arange(len(grid.lines), len(grid.limits))])
        passed, most = np.zeros(len(limits)), np.full(len(limits), INFINITY)
        if start:
            passed, most = (of_all[limits] for of_all in self._allowance(start, relieve))
        injected = build.columns(np.zeros(len(used)), -INFINITY, INFINITY)
        at_bus = np.zeros(len(grid.buses), np.int64)
        at_bus[used] = build.rows(self._injections[used], self._injections[used])
        build.add(at_bus[used], injected, 1)
        islands, island = np.unique(grid.island[used], return_inverse=True)
        build.add(build.rows(np.zeros(len(islands)), 0)[island], injected, 1)

        rungs = build.columns(np.zeros(len(self._size)), 0, np.abs(self._size) * bool(start))
        build.add(at_bus[self.buses[self._unit]], rungs, -np.sign(self._size))
        spilt = self._spill(build, at_bus)
        links = np.array([_link(build, link) for link in grid.links], np.int64).reshape(-1, 2)
        build.add(at_bus[grid.link_sources], links[:, 0], 1)
        build.add(at_bus[grid.link_sinks], links[:, 0], -1)

        # A line's row is its flow. A link's is its flow less its schedule, and has no room.
        room = np.zeros((2, len(limits)))
        room[0, : len(watched)] = grid.backward[watched] + self._unloaded[watched]
        room[1, : len(watched)] = grid.forward[watched] - self._unloaded[watched]
        rows = build.rows(-room[0] - passed, room[1] + passed)
        factors = grid.physics.rows(watched)[:, used]
        build.add(
            rows[: len(watched)].repeat(len(used)), np.tile(injected, len(watched)), factors.ravel()
        )
        build.add(rows[len(watched) :].repeat(2), links.ravel(), np.tile([1, -1], len(links)))
        over = build.columns(np.zeros(2 * len(limits)), 0, np.tile(most - passed, 2))
        build.add(np.tile(rows, 2), over, np.repeat([1, -1], len(limits)))
        return build.program(), _Columns(rungs, spilt, links[:, 0], over)

    def _spill(self, build: Builder, at_bus: Indices) -> Indices:
        """A column for each island's part of its region's imbalance."""
        grid, own = self.grid, np.unique(self.buses)
        regions, region = np.unique(grid.region[self._islands], return_inverse=True)
        low, high = self._imbalance[regions].clip(max=0), self._imbalance[regions].clip(0)
        spilt = build.columns(np.zeros(len(region)), low[region], high[region])
        build.add(build.rows(low, high)[region], spilt, 1)
        build.add(at_bus[own], spilt[self._islands.searchsorted(grid.island[own])], self._keys[own])
        return spilt

    def _aims(self, width: int, columns: _Columns, relieve: bool) -> list[Floats]:
        aims = np.zeros((5, width))
        aims[0, columns.over] = relieve
        aims[1, columns.spilt] = np.sign(self._imbalance[self.grid.region[self._islands]])
        aims[2, columns.rungs] = self._price * np.sign(self._size)
        aims[3, columns.rungs] = 1
        # What is still open goes to the earlier unit.
        aims[4, columns.rungs] = self._unit
        return [aim for aim in aims if aim.any()]


def _shares(grid: Grid, buses: Indices, sizes: Floats) -> Floats:
    """Each bus's share of its island: by `sizes`, or by units where those are all zero."""
    islands = grid.island[buses]
    sizes = np.where(grid.sums(islands, sizes)[islands] > 0, sizes, 1.0)
    return grid.sums(buses, sizes / grid.sums(islands, sizes)[islands])


def _link(build: Builder, link: Limit) -> tuple[int, int]:
    """The columns of its flow and its schedule. Of equal schedules, the least is best."""
    flow, schedule = (build.column(0, -INFINITY, INFINITY) for _ in range(2))
    step, least = (link.step or MICRO) / MICRO, link.min_flow / MICRO
    ways, switches = [], []
    for limit in (link.forward or 0, link.backward or 0):
        most = limit // link.step if link.step else limit / MICRO
        ways.append(build.column(step, 0, most, integer=bool(link.step)))
        if least:
            switches.append(build.column(0, 0, 1, integer=True))
            build.row([ways[-1], switches[-1]], [step, -least], 0, INFINITY)
            build.row([ways[-1], switches[-1]], [1, -most], -INFINITY, 0)
    if switches:
        build.row(switches, [1, 1], 0, 1)
    build.row([schedule, *ways], [1, -step, step], 0, 0)
    return flow, schedule


def _off_schedule(link: Limit, mw: float) -> float:
    """How far a flow is from the nearest that the link can run at."""
    watts, step = round(abs(mw) * MICRO), link.step or 1
    most = ((link.forward if mw > 0 else link.backward) or 0) // step * step
    least = -(-link.min_flow // step) * step
    near = [min(max(n * step, least), most) for n in (watts // step, watts // step + 1)]
    return min(abs(watts - schedule) for schedule in (0, *near * (least <= most))) / MICRO


def _in_turn(program: Program, aims: list[Floats]) -> Floats:
    """The point that is best by the first aim, then by the next, and last by the program's own."""
    aims = [*aims, program.cost]
    if program.integer.any():
        bounded = program
        for aim in aims:
            best = _optimum(bounded.aiming_at(aim))
            own = np.flatnonzero(aim)
            row = sparse_matrix(np.zeros(len(own)), own, aim[own], (1, program.width))
            # The solver is as loose as this about a bound on a mixed-integer program.
            slack = 10 * DUST * np.abs(aim).max() + 1e-9 * abs(best.objective)
            bounded = bounded.with_rows(row, -INFINITY, best.objective + slack)
        program = program.fixing(program.integer, best.x[program.integer].round()).relaxed()
    for aim in aims:
        program = replace(program, cost=aim)
        best = _optimum(program)
        program = program.face(best.x, best.duals)
    return best.x


def _optimum(program: Program) -> Solution:
    found = Solver(program).solve(_SECONDS)
    if found.status != "optimal":
        # Presolve can lose a region that is a single point.
        found = Solver(program, presolve="off").solve(_SECONDS)
    if found.status != "optimal":
        raise SolverFailed(f"the balancing problem is {found.status}")
    return found
