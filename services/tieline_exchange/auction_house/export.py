"""An auction's book and result as one document, from which anyone can verify it."""

from hashlib import sha256
from secrets import token_bytes

from msgspec import Struct, structs

from tieline_exchange.auction.book import Book
from tieline_exchange.auction.orders import Block, Key, Order
from tieline_exchange.auction.result import Result

FORMAT = 1


class Export(Struct, frozen=True):
    format: int
    book: Book
    result: Result


def anonymised(export: Export) -> Export:
    """Orders and groups get numbers that tell nothing, and no order shows whose it is."""
    book, result, salt = export.book, export.result, token_bytes()

    def shuffled(keys: set[Key]) -> dict[Key, str]:
        ordered = sorted(keys, key=lambda key: sha256(salt + repr(key).encode()).digest())
        return {key: f"{n:0{len(str(len(keys)))}}" for n, key in enumerate(ordered, 1)}

    ids = shuffled({order.key for order in book.orders})
    groups = shuffled(
        {(o.member, o.group) for o in book.orders if isinstance(o, Block) and o.group}
    )

    def renamed(order: Order) -> Order:
        if isinstance(order, Block):
            parent, group = ((order.member, name) for name in (order.parent, order.group))
            order = structs.replace(order, parent=ids.get(parent, ""), group=groups.get(group, ""))
        return structs.replace(order, member="", order_id=ids[order.key])

    orders = sorted(map(renamed, book.orders), key=lambda order: order.key)
    fills = (
        structs.replace(f, member="", order_id=ids[f.member, f.order_id]) for f in result.fills
    )
    # A message can name a parent or a group.
    decisions = (
        structs.replace(d, member="", order_id=ids[d.member, d.order_id], message="")
        for d in result.decisions
    )
    result = structs.replace(
        result,
        fills=tuple(sorted(fills, key=lambda fill: fill.order_id)),
        decisions=tuple(sorted(decisions, key=lambda decision: decision.order_id)),
    )
    return Export(FORMAT, structs.replace(book, orders=tuple(orders)), result)
