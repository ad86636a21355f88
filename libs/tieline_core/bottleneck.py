"""Naming what keeps a transfer from being made."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_core import lanes
from tieline_core.calendar import Calendar
from tieline_core.headroom import Headroom
from tieline_core.network import Network
from tieline_core.shape import Direction, Passing, Route, Shape
from tieline_core.units import FLOW_TOLERANCE, PTDF_ONE, flow_to_watts, from_micros, from_ptdf

Cause: TypeAlias = Literal["LINE_FULL", "DC_STEP", "DC_MIN_FLOW", "NO_PATH", "NO_DOMAIN"]


class Bottleneck(Struct, frozen=True):
    """Where no line is to blame, only `cause` and `period` are set."""

    cause: Cause
    period: int
    line: str = ""
    direction: Direction = "forward"
    headroom: int = 0
    ptdf: int = 0
    step: int = 0
    min_flow: int = 0

    def describe(self, calendar: Calendar) -> str:
        when = f"in the period from {calendar.format(self.period)}"
        if self.cause == "NO_PATH":
            return "no line or link in service joins the two hubs"
        if self.cause == "NO_DOMAIN":
            return f"no flow-based domain is published {when}, which closes it between hubs"
        state = (
            f"{self.line} has {from_micros(self.headroom)} MW of {self.direction} headroom {when}, "
            f"and the transfer's PTDF on it is {round(from_ptdf(self.ptdf), 6).normalize():f}"
        )
        if self.cause == "DC_STEP":
            return (
                f"{state}, but it moves in steps of {from_micros(self.step)} MW, and a trade "
                "that is smaller than the step cannot cross it alone"
            )
        if self.cause == "DC_MIN_FLOW":
            return f"{state}, but it runs at zero or at least {from_micros(self.min_flow)} MW"
        return state


def find_bottleneck(
    network: Network,
    periods: Mapping[Headroom, Sequence[int]],
    source: str,
    sink: str,
    quantity: int,
    lot: int,
) -> Bottleneck | None:
    """The tightest obstacle to `quantity`, or None if it fits.

    Each headroom stands for its sorted periods, and holds the least of their limits.
    """
    found: list[Bottleneck] = []
    for headroom, own in periods.items():
        route = headroom.shape.route(source, sink)
        if route is None:
            cause: Cause = "NO_DOMAIN" if network.topology.flow_based else "NO_PATH"
            found.append(Bottleneck(cause, own[0]))
            continue
        for c in lanes.each(route.loads & ~(headroom.state - quantity * route.cost)):
            least = headroom.grid.limits[c]
            period = next(p for p in own if network.at(p).limits[c] == least)
            found.append(_full_line(headroom, c, route.loading[c], period))
        for link, sign in route.bridges:
            if headroom.cut_to_bridge(link, sign, quantity) < quantity:
                found.append(_stuck_link(headroom, link, sign, quantity, own[0]))
        for passing in route.passings:
            if headroom.cut_to_group(route, passing, quantity, lot) < quantity:
                found += _stuck_group(headroom, route, passing, quantity, own[0])
    return min(found, key=_tightness, default=None)


def _tightness(found: Bottleneck) -> tuple[Fraction, int, str]:
    fits = Fraction(found.headroom, found.ptdf) if found.ptdf else Fraction(-(1 << 128))
    return fits, found.period, found.line


def _full_line(headroom: Headroom, c: int, ptdf: int, period: int) -> Bottleneck:
    line, direction, _ = headroom.shape.constraints[c]
    watts = flow_to_watts(headroom.room(c) - FLOW_TOLERANCE)
    return Bottleneck("LINE_FULL", period, line, direction, watts, ptdf)


def _stuck_link(headroom: Headroom, n: int, sign: int, quantity: int, period: int) -> Bottleneck:
    link, now = headroom.shape.links[n], sign * headroom.schedule(n)
    room = headroom.grid.link_limits[n][sign < 0] - now
    cause: Cause = "DC_STEP"
    if room < quantity:
        cause = "LINE_FULL"
    elif 0 < abs(now + quantity) < link.min_flow or link.step == 1:
        cause = "DC_MIN_FLOW" if link.min_flow else "LINE_FULL"
    direction: Direction = "forward" if sign > 0 else "backward"
    step = link.step if link.step > 1 else 0
    return Bottleneck(cause, period, link.line, direction, room, PTDF_ONE, step, link.min_flow)


def _stuck_group(
    headroom: Headroom, route: Route, passing: Passing, quantity: int, period: int
) -> Iterator[Bottleneck]:
    """The lines that steering cannot relieve, or else the links that leave the seller's island."""
    if not any(passing.exports):
        for c in lanes.each(passing.loads & ~(headroom.state - quantity * route.cost)):
            yield _full_line(headroom, c, route.loading[c], period)
        return
    outflow = passing.group.outflows[passing.exports.index(1)]
    exits = [
        _stuck_link(headroom, link, sign, quantity, period)
        for link, sign in zip(passing.group.links, outflow, strict=True)
        if sign
    ]
    # The widest way out is the one whose rules decide, unless the lines behind it are full.
    yield max(exits, key=lambda found: found.headroom)
    for c, effects in zip(passing.group.constraints, passing.group.effects, strict=True):
        factors = [
            route.loading[c] + sign * effects[n]
            for n, sign in enumerate(outflow)
            if sign and _balances(headroom.shape, passing, c, n, sign)
        ]
        if (ptdf := max(factors, default=0)) > 0 and headroom.room(c) < ptdf * quantity:
            yield _full_line(headroom, c, ptdf, period)


def _balances(shape: Shape, passing: Passing, c: int, link: int, sign: int) -> bool:
    """Whether one link of a group completes a transfer's way through a constraint's island.

    Where it does not, the PTDF is that of a flow to the reference hub, which no trade causes.
    """
    own = next(
        i for i, factor in zip(shape.islands, shape.constraints[c].ptdf, strict=True) if factor
    )
    balances = zip(passing.group.islands, passing.exports, passing.group.outflows, strict=True)
    return all(export == sign * out[link] for island, export, out in balances if island == own)
