"""The two kinds of grid that can be balanced: the buses of a case, and the hubs of a market."""

from collections.abc import Mapping

import numpy as np
from msgspec import structs

from tieline_core.program import Floats, Indices
from tieline_core.units import MAX_AMOUNT, MICRO, PTDF_ONE
from tieline_grid.balancing.grid import Grid, Physics
from tieline_grid.balancing.hubs import Hubs
from tieline_grid.balancing.terms import Limit
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.wiring import Wiring


def case_grid(case: Case) -> Grid:
    """Only its branches count: the case's own loads and generators inject nothing."""
    wiring = Wiring(case)
    model, live, lines = DcModel(wiring), np.flatnonzero(wiring.live), []
    for n in live.tolist():
        branch, watts = case.branches[n], wiring.rating[n] * MICRO
        limit = round(watts) if watts <= MAX_AMOUNT else None
        lines.append(Limit(f"branch {n + 1}", str(branch.source), str(branch.sink), limit, limit))
    firsts = np.unique(wiring.island, return_index=True)[1]
    physics = Physics(lambda mw: model.flows(mw)[live], lambda rows: model.rows(live[rows]))
    return Grid(list(map(str, wiring.numbers)), firsts[wiring.island].tolist(), lines, physics)


def hub_grid(hubs: Hubs) -> Grid:
    ptdf = _ptdf(hubs)
    physics = Physics(lambda mw: ptdf @ mw, lambda rows: ptdf[rows])
    return Grid(hubs.names, hubs.islands, hubs.lines, physics, hubs.links)


def within_domain(grid: Grid, hubs: Hubs, hub_of: Mapping[int, str]) -> Grid:
    """A case's grid, with the market's own limits on the net exports of its hubs as well."""
    own, count, ptdf = grid.physics, len(grid.lines), _ptdf(hubs)
    members = np.zeros((len(hubs.names), len(grid.buses)))
    for bus, hub in hub_of.items():
        members[hubs.names.index(hub), grid.position[str(bus)]] = 1

    def flows(injections: Floats) -> Floats:
        return np.concatenate([own.flows(injections), ptdf @ (members @ injections)])

    def rows(lines: Indices) -> Floats:
        found, is_branch = np.zeros((len(lines), len(grid.buses))), lines < count
        found[is_branch] = own.rows(lines[is_branch])
        found[~is_branch] = ptdf[lines[~is_branch] - count] @ members
        return found

    # The ends of a market's line are hubs, which would be taken for buses here.
    added = (structs.replace(line, source="", sink="") for line in hubs.lines)
    return Grid(grid.buses, grid.island.tolist(), (*grid.lines, *added), Physics(flows, rows))


def _ptdf(hubs: Hubs) -> Floats:
    ptdf: Floats = np.array(hubs.ptdf, float) / PTDF_ONE
    return ptdf.reshape(len(hubs.lines), len(hubs.names))
