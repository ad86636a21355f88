"""Entering, replacing and cancelling the orders of an auction: a whole batch, or nothing."""

from collections.abc import Collection
from itertools import islice
from typing import TypeAlias

from tieline_core.errors import Reason, Refused
from tieline_exchange.auction.flaws import Flaw, order_flaws, order_name
from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Order
from tieline_exchange.engine import orders as continuous
from tieline_exchange.engine.auctions import Auction
from tieline_exchange.engine.bid_costs import cost_of_bids
from tieline_exchange.engine.commands import ChangeAuctionOrders
from tieline_exchange.engine.state import State

#: For each member in each auction. A period of a profile counts as a step.
MAX_STEPS = 100_000
#: Likewise, the orders other than curves, each of which makes the search harder.
MAX_CONDITIONAL = 1000
_FLAWS_SHOWN = 10

#: Orders by member and id.
_Orders: TypeAlias = dict[str, dict[str, Order]]


def count_steps(order: Order) -> int:
    if isinstance(order, Curve | Complex):
        return len(order.steps)
    return len(order.profile) if isinstance(order, Block | Fixed) else 1


class Bidding:
    def __init__(self, state: State) -> None:
        self._state = state

    def change(self, command: ChangeAuctionOrders) -> list[continuous.Order]:
        state = self._state
        auction = state.auctions.find(command.auction)
        self._check_allowed(auction, command)
        members = dict.fromkeys([command.member, *(order.member for order in command.orders)])
        kept = {member: dict(auction.orders.get(member, {})) for member in members}
        gone = _take_out(kept, command)
        if not state.replaying:
            lost_a_block = any(isinstance(order, Block) for order in gone)
            self._check_orders(auction, command.orders, kept, lost_a_block)
        for order in command.orders:
            kept[order.member][order.order_id] = order
        for member in () if state.replaying else dict.fromkeys(o.member for o in command.orders):
            self._check_size(member, kept[member].values())
        self._reserve_credit(auction, kept)
        auction.orders = {m: own for m, own in (auction.orders | kept).items() if own}
        return []

    def _check_allowed(self, auction: Auction, command: ChangeAuctionOrders) -> None:
        fixed = [order for order in command.orders if isinstance(order, Fixed)]
        if fixed and not command.by_operator:
            raise _operators_alone(fixed[0])
        # To mend an infeasible book the operator may cancel any order, but bid for nobody.
        is_mending = command.by_operator and len(fixed) == len(command.orders)
        if auction.status != "open" and not (auction.status == "failed" and is_mending):
            if auction.status == "cancelled":
                auction.require("open")
            closed = self._state.calendar.format(auction.gate)
            message = f"the gate of auction {auction.name} closed at {closed}"
            raise Refused(Reason.GATE_CLOSED, message)
        if command.orders and self._state.is_halted(""):
            raise Refused(Reason.HALTED, "the market is halted; orders can be cancelled")

    def _check_orders(
        self, auction: Auction, new: tuple[Order, ...], kept: _Orders, lost_a_block: bool
    ) -> None:
        state = self._state
        standing = [order for own in kept.values() for order in own.values()]
        # A child that stays may have lost its parent, or be in a cycle with the new one.
        children = {
            o.key: o for o in standing if lost_a_block and isinstance(o, Block) and o.parent
        }
        flaws = order_flaws(
            [*new, *children.values()],
            state.hubs,
            list(auction.periods(state.calendar)),
            auction.terms(state.rules),
            standing=[o for o in standing if o.key not in children] if children else standing,
            max_quantity=state.rules.limits.max_quantity,
        )
        if found := list(islice(flaws, _FLAWS_SHOWN)):
            raise Refused(found[0].reason, "\n".join(_describe(f, len(new)) for f in found))

    def _reserve_credit(self, auction: Auction, kept: _Orders) -> None:
        """For every member, or for none. It is the last step that can refuse."""
        state = self._state
        limited = (member for member in kept if member in state.credit.reserves)
        costs = {m: cost_of_bids(kept[m].values(), auction.settings) for m in limited}
        for member, cost in costs.items():
            state.check_credit(member, cost, instead_of=auction.name)
        for member, cost in costs.items():
            state.credit.reserve(member, auction.name, cost)

    def _check_size(self, member: str, orders: Collection[Order]) -> None:
        sizes = [
            ("orders", len(orders), self._state.rules.limits.max_open_orders),
            ("steps", sum(map(count_steps, orders)), MAX_STEPS),
            (
                "orders other than curves",
                sum(not isinstance(order, Curve) for order in orders),
                MAX_CONDITIONAL,
            ),
        ]
        for what, size, limit in sizes:
            if limit is not None and size > limit:
                message = f"orders: {member} would have {size:,} {what}; an auction takes {limit:,}"
                raise Refused(Reason.TOO_MANY_OPEN_ORDERS, message)


def _take_out(kept: _Orders, command: ChangeAuctionOrders) -> list[Order]:
    """Remove the orders that the command cancels or replaces, and return them."""
    own = kept[command.member]
    for n, order_id in enumerate(command.cancel):
        if order_id not in own:
            message = f"cancel[{n}]: there is no {order_name((command.member, order_id))}"
            raise Refused(Reason.UNKNOWN_ORDER, message)
    keys = [(command.member, order_id) for order_id in command.cancel]
    if command.cancel_all:
        keys += (o.key for o in own.values() if command.by_operator or not isinstance(o, Fixed))
    if command.replace:
        keys += (order.key for order in command.orders)
    gone = [order for member, name in keys if (order := kept[member].pop(name, None))]
    for order in gone:
        if isinstance(order, Fixed) and not command.by_operator:
            raise _operators_alone(order)
    return gone


def _operators_alone(order: Fixed) -> Refused:
    """A fixed order that comes or goes can leave a book with no result at all."""
    message = f"{order_name(order.key)} is fixed, and only the operator enters or cancels those"
    return Refused(Reason.NOT_PERMITTED, message)


def _describe(flaw: Flaw, entered: int) -> str:
    place = f"orders[{flaw.entry}]" if flaw.entry < entered else "an order that would stay"
    step = "" if flaw.step is None else f"step {flaw.step + 1}, "
    field = "hub" if flaw.field == "zone" else flaw.field
    return f"{place}, {order_name(flaw.key)}, {step}{field}: {flaw.message}"
