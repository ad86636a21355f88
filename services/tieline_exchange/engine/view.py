"""The book as one hub sees it: a dry run of an unlimited order on each side."""

from itertools import groupby, islice
from typing import NamedTuple

from msgspec import structs

from tieline_core.units import MAX_AMOUNT
from tieline_exchange.engine.book import Book, rank_of, walk
from tieline_exchange.engine.matcher import Matcher
from tieline_exchange.engine.orders import OPPOSITE, Order, Side
from tieline_exchange.engine.passage import Passage


class Level(NamedTuple):
    """What can be traded at one price. `all_or_none` is the part that only trades whole."""

    price: int
    quantity: int
    orders: int
    all_or_none: int


def hub_view(book: Book, passage: Passage, hub: str, side: Side, depth: int) -> list[Level]:
    """The best `depth` orders of `side` that `hub` can reach, by price level.

    Only each hub's best `depth` orders take part, and of an iceberg only its slice.
    """
    scratch = Book(book.product, book.delivery.scratch(), tuple(book.queues[side]))
    for queue in book.queues[side].values():
        for _, _, order in islice(walk(queue), depth):
            # A fill takes the copy's stamp away, so `entered` keeps its place in the queue.
            copy = structs.replace(order, remaining=order.shown, peak=None, entered=order.stamp)
            scratch.add(copy)
    price = MAX_AMOUNT if side == "sell" else -MAX_AMOUNT
    endless = MAX_AMOUNT * depth * len(book.queues[side]) // passage.lot * passage.lot
    probe = Order(0, "", "", hub, book.product.code, OPPOSITE[side], price, endless, 0, 0, 0, 0)
    matcher = Matcher(passage.for_dry_run(), prevent_self_trade=False)
    matcher.sweep(scratch, probe)
    reached = [(pair[side == "sell"], quantity) for pair, quantity in matcher.fills.items()]
    reached.sort(key=lambda found: (rank_of(found[0]), found[0].entered))
    levels = []
    for level_price, group in groupby(reached[:depth], key=lambda found: found[0].price):
        orders = list(group)
        whole = sum(quantity for order, quantity in orders if order.condition == "AON")
        levels.append(Level(level_price, sum(q for _, q in orders), len(orders), whole))
    return levels
