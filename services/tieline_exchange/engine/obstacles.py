"""Why an order trades no more."""

from tieline_core.calendar import Calendar
from tieline_core.units import from_micros
from tieline_exchange.engine.book import Book, Entry, rank_of
from tieline_exchange.engine.capacity import CapacityAccount
from tieline_exchange.engine.matcher import Matcher
from tieline_exchange.engine.orders import OPPOSITE, Obstacle, Order

_CAUSES = {
    "SELF_TRADE": "it is the member's own, and self-trades are prevented",
    "ALL_OR_NONE": "one of the two is all-or-none, and the other is not large enough",
    "NO_LEASE": "trade between hubs is paused until the grid grants a lease",
    "BARRED": "the TSO refused a match between the two hubs, which bars them for the day",
    "HELD_FOR_AUCTION": "auction {} holds the capacity between hubs until it is published",
}
_STATUSES = {
    "open": "{rest} MW is still open",
    "filled": "it is filled",
    "cancelled": "the other {rest} MW was cancelled",
    "killed": "the other {rest} MW could not trade at once, and was cancelled",
    "expired": "the other {rest} MW expired",
    "disconnected": "the other {rest} MW was cancelled when the member's session ended",
}


def find_obstacles(
    matcher: Matcher, account: CapacityAccount, book: Book, order: Order, resting: bool, limit: int
) -> list[Obstacle]:
    """An obstacle for each hub whose best order crosses, best first; or else the price gap."""
    if book.halted:
        return [Obstacle("HALTED")]
    heads = sorted(q[0] for q in book.queues[OPPOSITE[order.side]].values() if q[0][1])
    if not heads:
        return [Obstacle("NO_COUNTERPARTY")]
    crossing = [head for head in heads[:limit] if head[0] + rank_of(order) <= 0]
    if not crossing:
        return [Obstacle("PRICE", heads[0][2].hub, heads[0][2].price)]
    return [_between(matcher, account, book, order, head, resting) for head in crossing]


def _between(
    matcher: Matcher, account: CapacityAccount, book: Book, order: Order, head: Entry, resting: bool
) -> Obstacle:
    other, passage = head[2], matcher.passage
    source, sink = (order.hub, other.hub) if order.side == "sell" else (other.hub, order.hub)
    least = matcher.search.least(order, other, resting)
    whole = min(order.remaining, other.remaining)
    if order.member == other.member and matcher.search.prevent_self_trade:
        return Obstacle("SELF_TRADE", other.hub, other.price)
    if source != sink and book.delivery.held_for:
        return Obstacle("HELD_FOR_AUCTION", other.hub, other.price, auction=book.delivery.held_for)
    if source != sink and not passage.leased:
        return Obstacle("NO_LEASE", other.hub, other.price)
    if frozenset((source, sink)) in passage.barred:
        return Obstacle("BARRED", other.hub, other.price)
    if source != sink:
        # An all-or-none order of the wrong size is only worth naming where the way is open.
        needed = least if least <= whole else passage.lot
        if found := account.bottleneck(book.delivery, source, sink, needed, passage.lot):
            return Obstacle(found.cause, other.hub, other.price, found)
    return Obstacle("ALL_OR_NONE", other.hub, other.price)


def summarise(order: Order) -> str:
    status = _STATUSES[order.status].format(rest=from_micros(order.remaining))
    if not order.filled:
        status = status.replace("the other ", "")
    recalled = f" ({from_micros(order.recalled)} MW of it recalled)" if order.recalled else ""
    return f"Order {order.order_id} traded {from_micros(order.filled)} MW{recalled}; {status}."


def describe(obstacle: Obstacle, order: Order, calendar: Calendar) -> str:
    kind = "offer" if order.side == "buy" else "bid"
    if obstacle.cause == "HALTED":
        return "Trading in the product is halted."
    if obstacle.cause == "BASKET":
        return "Another leg of its basket could not be filled."
    if obstacle.price is None:
        return f"No other {kind} is in the book."
    best = f"The best {kind} at {obstacle.hub}, {from_micros(obstacle.price)},"
    if obstacle.cause == "PRICE":
        return f"{best} does not meet its limit of {from_micros(order.price)}."
    if obstacle.bottleneck:
        why = obstacle.bottleneck.describe(calendar)
    else:
        why = _CAUSES[obstacle.cause].format(obstacle.auction)
    return f"{best} meets its limit but cannot trade: {why}."
