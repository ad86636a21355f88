"""Reading the account: flows, overloads, and how much more can be transferred."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from tieline_core.booking import Transfer
from tieline_core.bottleneck import Bottleneck, find_bottleneck
from tieline_core.calendar import Calendar
from tieline_core.headroom import Headroom, most
from tieline_core.network import PeriodGrid
from tieline_core.products import Product
from tieline_core.shape import Direction
from tieline_core.units import MAX_AMOUNT
from tieline_grid.account import Account, PeriodAccount


class LineFlow(NamedTuple):
    """The flow, and the headroom each way. A domain's constraint has only the one way."""

    line: str
    flow: int
    forward: int
    backward: int | None

    def headrooms(self) -> Iterator[tuple[Direction, int]]:
        yield "forward", self.forward
        if self.backward is not None:
            yield "backward", self.backward


class Overload(NamedTuple):
    kind: Literal["OVER_LIMIT", "OFF_STEP", "ISLANDED"]
    line: str
    direction: Direction
    excess: int


class Verdict(NamedTuple):
    """`most` is None where nothing limits the transfer."""

    feasible: bool
    most: int | None
    bottleneck: Bottleneck | None


def line_flows(grid: PeriodGrid, account: PeriodAccount) -> list[LineFlow]:
    flows: list[LineFlow] = []
    for own, limit, room in zip(grid.shape.constraints, grid.limits, account.headroom, strict=True):
        if own.direction == "forward":
            flows.append(LineFlow(own.line, limit - room, room, None))
        else:
            flows[-1] = flows[-1]._replace(backward=room)
    links = zip(grid.shape.links, grid.link_limits, account.schedules, strict=True)
    return flows + [LineFlow(link.line, s, ahead - s, back + s) for link, (ahead, back), s in links]


def overloads(grid: PeriodGrid, account: PeriodAccount) -> Iterator[Overload]:
    shape = grid.shape
    for flow in line_flows(grid, account):
        for direction, room in flow.headrooms():
            if room < 0:
                yield Overload("OVER_LIMIT", flow.line, direction, -room)
    for link, schedule in zip(shape.links, account.schedules, strict=True):
        if not link.can_run_at(schedule):
            size = abs(schedule)
            excess = size % link.step if size - size % link.step >= link.min_flow else size
            yield Overload("OFF_STEP", link.line, _direction(schedule), excess)
    injections = shape.injections(account.exports, account.schedules)
    for island in sorted(set(shape.islands)):
        if surplus := shape.surplus(island, injections):
            yield Overload("ISLANDED", shape.hubs[island], _direction(surplus), abs(surplus))


def check_transfer(
    account: Account, transfer: Transfer, product: Product, calendar: Calendar, lot: int
) -> Verdict:
    source, sink, quantity = transfer.source, transfer.sink, transfer.quantity
    if source == sink:
        return Verdict(True, None, None)
    alike: dict[tuple[PeriodGrid, PeriodAccount], list[int]] = {}
    for period in calendar.periods_in(product.spans):
        alike.setdefault((account.network.at(period), account.at(period)), []).append(period)
    periods = {Headroom(grid, a.exports, a.schedules): own for (grid, a), own in alike.items()}
    path = [(room, route) for room in periods if (route := room.shape.route(source, sink))]

    def fits(wanted: int) -> int:
        return most(path, wanted, lot) if wanted and len(path) == len(periods) else 0

    unlimited = MAX_AMOUNT // lot * lot
    largest, feasible = fits(unlimited), fits(quantity) == quantity
    if feasible and largest == unlimited:
        return Verdict(True, None, None)
    stopped = largest + lot if feasible else quantity
    bottleneck = find_bottleneck(account.network, periods, source, sink, stopped, lot)
    return Verdict(feasible, None if largest == unlimited else largest, bottleneck)


def _direction(flow: int) -> Direction:
    return "forward" if flow > 0 else "backward"
