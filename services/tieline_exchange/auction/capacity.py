"""A market's grid as an auction sees it: what earlier trades have left of one period."""

from collections.abc import Sequence

from tieline_core.network import PeriodGrid
from tieline_core.shape import Link
from tieline_core.units import flow_to_watts
from tieline_exchange.auction.book import Branch, Mesh, Tie


def capacity_left(
    period: int, grid: PeriodGrid, exports: Sequence[int] = (), schedules: Sequence[int] = ()
) -> tuple[list[Tie], list[Mesh]]:
    """As in continuous trading, an overload may stay but not grow, so trading nothing fits."""
    shape = grid.shape
    exports, schedules = exports or [0] * len(shape.hubs), schedules or [0] * len(shape.links)
    links = zip(shape.links, grid.link_limits, schedules, strict=True)
    ties = [_tie(period, shape.hubs, *link) for link in links]
    flows = shape.flows(shape.injections(exports, schedules))
    # To the nearest watt, or a PTDF's rounding would keep the line's last lot from being sold.
    left = {
        (constraint.line, constraint.direction): max(limit - flow_to_watts(flow), 0)
        for constraint, limit, flow in zip(shape.constraints, grid.limits, flows, strict=True)
    }
    meshes = []
    for island in sorted(set(shape.islands)):
        hubs = [n for n, own in enumerate(shape.islands) if own == island]
        branches = tuple(
            Branch(
                c.line,
                tuple(c.ptdf[hub] for hub in hubs),
                left[c.line, "forward"],
                left.get((c.line, "backward")),
            )
            for c in shape.constraints
            if c.direction == "forward" and any(c.ptdf[hub] for hub in hubs)
        )
        if len(hubs) > 1:
            meshes.append(Mesh(period, tuple(shape.hubs[hub] for hub in hubs), branches))
    return ties, meshes


def _tie(period: int, hubs: Sequence[str], link: Link, limits: tuple[int, int], now: int) -> Tie:
    ends = link.line, hubs[link.source], hubs[link.sink], period
    if not link.can_run_at(now):
        return Tie(*ends, 0, 0, scheduled=now)
    forward, backward = max(limits[0] - now, 0), max(limits[1] + now, 0)
    step = link.step if link.step > 1 else 0
    return Tie(*ends, forward, backward, step=step, min_flow=link.min_flow, scheduled=now)
