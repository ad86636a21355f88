"""Pages of a member's orders and positions, whether they lie in the engine or in the archive."""

import heapq
from collections.abc import Iterable, Iterator
from operator import attrgetter

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_exchange import wire
from tieline_exchange.archive import Archive
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.state import State
from tieline_runtime.requests import MAX_PAGE, page_position, page_size

#: How many orders one page may look through, for trading waits meanwhile.
_MAX_SCAN = 20_000

_number = attrgetter("number")


def orders_page(
    state: State, archive: Archive, members: list[str], request: pb.ListOrdersRequest
) -> pb.ListOrdersResponse:
    """`members` are sorted. A token is the number and the member of the next order."""
    size, page = page_size(request.page_size), pb.ListOrdersResponse()
    product = request.product and state.products.parse(request.product).code
    token, _, first = request.page_token.partition(":")
    number = page_position(token)
    if request.latest:
        [first] = members
        held = map(_number, state.orders.known.get(first, {}).values())
        latest = heapq.nlargest(size, [*held, *archive.latest_numbers(first, size)])
        number = min(latest, default=0)
    orders = (
        order
        for member in members
        if member >= first
        for order in _orders(state, archive, member, number * (member == first), request.open_only)
    )
    for seen, order in enumerate(orders):
        if len(page.orders) == size or seen == _MAX_SCAN:
            page.next_page_token = f"{order.number}:{order.member}"
            break
        if product in ("", order.product):
            page.orders.append(wire.order_message(order))
    return page


def positions_page(
    state: State, archive: Archive, member: str, token: str
) -> pb.ListPositionsResponse:
    """Everyone's, if `member` is empty. The archive's come first, a whole day at a time.

    A token is a day in the archive, or else a place among the engine's; and the archive's end.
    """
    day, place, until = _read_token(token, state.archived_until)
    page = pb.ListPositionsResponse()
    for shelf in archive.shelves(day, until, member or None):
        if shelf.day > day and len(page.positions) >= MAX_PAGE:
            page.next_page_token = f"{shelf.day}.0.{until}"
            return page
        day = shelf.day
        page.positions.extend(_positions(((shelf.member, h, p), n) for h, p, n in shelf.positions))
    # New positions join at the end, so a place in this list lasts from page to page.
    held = state.positions.of(member) if member else list(state.positions.held.items())
    end = place + MAX_PAGE
    page.positions.extend(_positions(held[place:end]))
    page.next_page_token = f"{until}.{end}.{until}" if end < len(held) else ""
    return page


def _orders(
    state: State, archive: Archive, member: str, number: int, open_only: bool
) -> Iterator[Order]:
    """Open orders are found without going through all that have ever been entered."""
    held = (state.orders.open if open_only else state.orders.known).get(member, {})
    orders = (order for order in held.values() if order.number >= number)
    if open_only:
        return orders
    return iter(heapq.merge(orders, archive.orders_from(member, number), key=_number))


def _read_token(token: str, until: int) -> tuple[int, int, int]:
    day, _, rest = token.partition(".")
    place, _, then = rest.partition(".")
    if token and page_position(then) != until:
        message = "page_token: days have been archived since the first page; ask again from there"
        raise Refused(Reason.INVALID_FIELD, message)
    return page_position(day), page_position(place), until


def _positions(held: Iterable[tuple[tuple[str, str, str], int]]) -> Iterator[pb.Position]:
    return (
        pb.Position(member=member, hub=hub, product=product, net_watts=net)
        for (member, hub, product), net in held
        if net
    )
