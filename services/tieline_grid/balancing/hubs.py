"""The market's own network in one period, as a value that can be sent to another process."""

from msgspec import Struct, structs

from tieline_core.network import Network
from tieline_grid.balancing.terms import Limit


class Hubs(Struct, frozen=True):
    """`ptdf` has a row for each of the `lines`, and a column for each hub."""

    names: tuple[str, ...]
    islands: tuple[int, ...]
    lines: tuple[Limit, ...]
    ptdf: tuple[tuple[int, ...], ...]
    links: tuple[Limit, ...]


def hubs_at(network: Network, period: int) -> Hubs:
    shape, limits, link_limits = network.at(period)
    ends = {line.id: (line.source, line.sink) for line in network.topology.lines}
    lines, ptdf = list[Limit](), []
    for constraint, limit in zip(shape.constraints, limits, strict=True):
        if constraint.direction == "forward":
            lines.append(Limit(constraint.line, *ends.get(constraint.line, ("", "")), limit, None))
            ptdf.append(constraint.ptdf)
        else:
            lines[-1] = structs.replace(lines[-1], backward=limit)
    # In a shape, a link that has no step moves in watts.
    links = (
        Limit(link.line, *ends[link.line], *ways, link.step * (link.step > 1), link.min_flow)
        for link, ways in zip(shape.links, link_limits, strict=True)
    )
    return Hubs(shape.hubs, shape.islands, tuple(lines), tuple(ptdf), tuple(links))
