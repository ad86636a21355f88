"""The most that a member's orders in one auction can cost it, in the units of `credit`.

Nobody is accepted at a loss, so no order pays more than its own prices ask. That holds of a linked
family as a whole, and it means that a storage order, over the day, pays nothing.
"""

from collections.abc import Iterable

from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Flexible, Order
from tieline_exchange.engine.auctions import Settings
from tieline_exchange.engine.credit import paid_by


def cost_of_bids(orders: Iterable[Order], settings: Settings) -> int:
    """Of an exclusive group only the dearest block counts."""
    total, groups = 0, dict[str, int]()
    for order in orders:
        cost = _cost(order, settings)
        if isinstance(order, Block) and order.group:
            groups[order.group] = max(groups.get(order.group, 0), cost)
        else:
            total += cost
    return total + sum(groups.values())


def _cost(order: Order, settings: Settings) -> int:
    match order:
        case Curve() | Complex():
            # A segment's first watt is its dearest, for a buyer and for a seller.
            costs = (paid_by(order.side, step.price) * step.quantity for step in order.steps)
            return sum(costs) * order.length
        case Block():
            return paid_by(order.side, order.price) * sum(watts for _, watts in order.profile)
        case Flexible():
            return paid_by(order.side, order.price) * order.quantity * order.length
        case Fixed():
            price = settings.max_price if order.side == "buy" else settings.min_price
            return paid_by(order.side, price or 0) * sum(watts for _, watts in order.profile)
    return 0
