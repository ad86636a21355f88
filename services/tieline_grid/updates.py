"""From a network as its operator states it to the update that the grid publishes."""

from msgspec import structs

from tieline_core.market import DomainRow, NetworkPlan
from tieline_core.network import Move, NetworkUpdate, Topology
from tieline_grid.ptdf import ptdf_matrix


def plan_update(plan: NetworkPlan, version: int = 1, moves: tuple[Move, ...] = ()) -> NetworkUpdate:
    """`plan` must be free of flaws."""
    topology = Topology(plan.hubs, plan.lines, ptdf_matrix(plan.hubs, plan.lines), plan.flow_based)
    return NetworkUpdate(version, topology, moves, plan.capacities, plan.domain)


def domain_in_order(plan: NetworkPlan, hubs: tuple[str, ...]) -> tuple[DomainRow, ...]:
    """Its rows, with their factors in another order of the same hubs."""
    places = [plan.hubs.index(hub) for hub in hubs]
    factors = {ptdf: tuple(ptdf[n] for n in places) for ptdf in {row.ptdf for row in plan.domain}}
    return tuple(structs.replace(row, ptdf=factors[row.ptdf]) for row in plan.domain)
