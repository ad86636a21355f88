"""An auction's award as positions, capacity taken, and a booking.

Its result has been verified against its book. It is checked here once more, against the account
itself, so that no fault in the solver or in the book that it was given can oversell a line.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from tieline_core.booking import Transfer
from tieline_core.errors import Reason, Refused
from tieline_core.headroom import Headroom
from tieline_core.shape import Shape
from tieline_core.units import AUCTION_TOLERANCE, FLOW_TOLERANCE
from tieline_exchange.engine.auctions import Auction
from tieline_exchange.engine.award import Award
from tieline_exchange.engine.capacity import Standing
from tieline_exchange.engine.state import State


def allot(state: State, auction: Auction, award: Award) -> None:
    """Raises `Refused`, having changed nothing, if the award does not fit."""
    periods = auction.periods(state.calendar)
    exports = _exports(auction, award, periods)
    flows = {(steer.line, steer.period): steer.flow for steer in award.steers}
    after = {
        period: _fitted(state.account.standing(start), period, exports[period], flows)
        for period, start in periods.items()
    }
    state.bookings.seal(state.now)
    codes = {period: state.products.period_code(start) for period, start in periods.items()}
    cells, transfers = [], list[Transfer]()
    for period, code in codes.items():
        [cell] = state.account.delivery(state.products.parse(code)).cells
        cell.load(after[period].exports, after[period].schedules)
        cells.append(cell)
        transfers += _transfers(code, cell.shape, exports[period])
    state.bookings.add("auction", state.now, transfers, cells)
    for sale in award.sales:
        state.add_purchase(sale.member, sale.hub, codes[sale.period], -sale.quantity, sale.price)


def _exports(auction: Auction, award: Award, periods: Collection[int]) -> dict[int, Counter[str]]:
    """By period and hub."""
    bidders = {(o.member, o.zone) for own in auction.orders.values() for o in own.values()}
    exports = {period: Counter[str]() for period in periods}
    for sale in award.sales:
        if (sale.member, sale.hub) not in bidders or sale.period not in periods:
            raise _unfit(sale.period, f"{sale.member} has no order for it at {sale.hub}")
        exports[sale.period][sale.hub] += sale.quantity
    return exports


def _fitted(
    before: Standing, period: int, exports: Counter[str], flows: Mapping[tuple[str, int], int]
) -> Standing:
    shape = before.grid.shape
    added = [exports[hub] for hub in shape.hubs]
    steered = [flows.get((link.line, period), 0) for link in shape.links]
    after = Standing(
        before.grid,
        tuple(map(sum, zip(before.exports, added, strict=True))),
        tuple(map(sum, zip(before.schedules, steered, strict=True))),
    )
    injections = shape.injections(added, steered)
    for island in sorted(set(shape.islands)):
        if shape.surplus(island, injections):
            raise _unfit(period, f"the hubs round {shape.hubs[island]} do not balance")
    if line := next(_oversold(Headroom(*before), Headroom(*after)), None):
        raise _unfit(period, f"{line} cannot carry it")
    return after


def _oversold(before: Headroom, after: Headroom) -> Iterator[str]:
    for c, constraint in enumerate(before.shape.constraints):
        if after.room(c) < min(before.room(c), FLOW_TOLERANCE) - AUCTION_TOLERANCE:
            yield constraint.line
    for n, link in enumerate(before.shape.links):
        if before.link_values(n).at_most(after.schedule(n)) != after.schedule(n):
            yield link.line


def _transfers(product: str, shape: Shape, exports: Counter[str]) -> Iterator[Transfer]:
    """Net exports as transfers. Each hub sends to the first importers that the grid joins it to."""
    left = [exports[hub] for hub in shape.hubs]
    for source, region in enumerate(shape.regions):
        for sink in range(len(left)) if left[source] > 0 else ():
            quantity = min(left[source], -left[sink])
            if quantity > 0 and shape.regions[sink] == region:
                left[source] -= quantity
                left[sink] += quantity
                yield Transfer(product, shape.hubs[source], shape.hubs[sink], quantity)


def _unfit(period: int, fault: str) -> Refused:
    return Refused(Reason.BOOKING_REFUSED, f"the result does not fit period {period}: {fault}")
