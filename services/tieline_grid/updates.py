"""From a network as its operator states it to the update that the grid publishes."""

from tieline_core.market import NetworkPlan
from tieline_core.network import Move, NetworkUpdate, Topology
from tieline_grid.ptdf import ptdf_matrix


def plan_update(plan: NetworkPlan, version: int = 1, moves: tuple[Move, ...] = ()) -> NetworkUpdate:
    """`plan` must be free of flaws."""
    topology = Topology(plan.hubs, plan.lines, ptdf_matrix(plan.hubs, plan.lines), plan.flow_based)
    return NetworkUpdate(version, topology, moves, plan.capacities, plan.domain)
