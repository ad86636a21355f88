"""The ways of keeping a board up to date: following a stream, or asking again when a bell rings."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Iterable
from contextlib import aclosing
from dataclasses import replace
from typing import Any

from tieline import results
from tieline.client.decode import decode
from tieline.client.streams import watch_book
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1.trading_pb2 import Event
from tieline_console.push.boards import Board
from tieline_console.push.contents import Lists, Value
from tieline_console.seat import Seat

TAPE_LENGTH, HISTORY_LENGTH, BOOK_DEPTH = 500, 100, 50

#: Bells. A product's trades and a member's own events each have one more, under their name.
STATUS, GRID, AUCTION, PUBLIC_STREAM = "status", "grid", "auction", "public stream"

_SHORTEST_REST = 0.15
#: A question that is slow to answer, such as a month's flows, is asked that much less often.
_REST_PER_SECOND_TAKEN, _LONGEST_REST = 4, 5.0
#: A trade is announced before the grid has booked it, so a bell is answered twice.
_ECHO_SECONDS = 0.3


async def ask_again(
    ask: Callable[[Seat], Awaitable[object]], bell: Hashable, every: float, board: Board, seat: Seat
) -> None:
    """When the `bell` rings, and `every` so many seconds for what has no bell."""
    rung = False

    def hear(_: object) -> None:
        nonlocal rung
        rung = True
        board.nudged.set()

    with board.bells.hearing(bell, hear):
        while True:
            began, echo, rung = time.monotonic(), rung, False
            _show(board, await ask(seat))
            rest = min(_REST_PER_SECOND_TAKEN * (time.monotonic() - began), _LONGEST_REST)
            await asyncio.sleep(max(rest, _SHORTEST_REST * every / 2))
            await board.rest(_ECHO_SECONDS if echo else every)


async def follow_public(board: Board, seat: Seat) -> None:
    """Rings the bells of what is public. The board itself says only that the exchange is heard."""
    async with aclosing(seat.once(pb.StreamEventsRequest(public=True))) as messages:
        await anext(messages)
        _show(board, True)
        board.bells.ring(PUBLIC_STREAM)
        board.bells.ring(STATUS)
        async for message in messages:
            _ring_public(board, message.events)


async def follow_tape(product: str, board: Board, seat: Seat) -> None:
    """Starts afresh with each new public stream, since trades may have passed before it began."""
    tape, news = _lists(board), asyncio.Queue[Any]()
    with (
        board.bells.hearing(("trades", product), news.put_nowait),
        board.bells.hearing(PUBLIC_STREAM, news.put_nowait),
    ):
        trades: Iterable[results.Trade] = await seat.latest_trades(TAPE_LENGTH, product=product)
        tape.clear()
        while True:
            for trade in trades:
                tape.put("trades", trade.id, _unnamed(trade))
            board.changed()
            if (sent := await news.get()) is None:
                return
            trades = (decode(results.Trade, trade) for trade in sent)


async def follow_book(hub: str, product: str, board: Board, seat: Seat) -> None:
    follower = watch_book(hub, product, depth=BOOK_DEPTH)
    async with aclosing(seat.once(follower.request())) as messages:
        async for message in messages:
            [book] = follower.take(message)
            _show(board, book)


async def follow_account(member: str, board: Board, seat: Seat) -> None:
    """The stream is open before the lists are read, so that nothing falls between them."""
    account = _lists(board)
    async with aclosing(seat.once(pb.StreamEventsRequest(member=member))) as messages:
        await anext(messages)
        orders = await seat.orders(open_only=True, member=member)
        orders += await seat.latest_orders(HISTORY_LENGTH, member)
        fills = await seat.latest_trades(HISTORY_LENGTH, member=member)
        account.clear()
        _record(account, orders, fills)
        board.changed()
        async for message in messages:
            orders = [decode(results.Order, e.order) for e in message.events if e.HasField("order")]
            _record(account, orders, (decode(results.Trade, t) for t in _trades(message.events)))
            board.changed()
            board.bells.ring(("member", member))


async def hold_presence(board: Board, seat: Seat) -> None:
    """The session whose end cancels the member's orders that ask for it."""
    async with aclosing(seat.once(pb.OpenSessionRequest())) as messages:
        async for _ in messages:
            _show(board, True)


def _ring_public(board: Board, events: Iterable[Event]) -> None:
    by_product = defaultdict(list)
    for trade in _trades(events):
        by_product[trade.product].append(trade)
    for product, trades in by_product.items():
        board.bells.ring(("trades", product), trades)
    kinds = {event.WhichOneof("change") for event in events}
    for bell in (STATUS, AUCTION):
        if bell in kinds:
            board.bells.ring(bell)
    if kinds - {"price"}:
        board.bells.ring(GRID)


def _trades(events: Iterable[Event]) -> list[Any]:
    kinds = ((event, event.WhichOneof("change")) for event in events)
    return [getattr(event, kind) for event, kind in kinds if kind in ("trade", "recall")]


def _unnamed(trade: results.Trade) -> results.Trade:
    """The tape is everyone's, but its past was read with one watcher's key."""
    if trade.buyer is None and trade.seller is None:
        return trade
    return replace(trade, buyer=None, buy_order=None, seller=None, sell_order=None)


def _record(
    account: Lists, orders: Iterable[results.Order], fills: Iterable[results.Trade]
) -> None:
    for order in orders:
        account.put("orders", order.order_id, order, lasting=order.status == "open")
    for fill in fills:
        account.put("fills", fill.id, fill)


def _show(board: Board, value: object) -> None:
    assert isinstance(board.content, Value)
    before = board.content.version
    board.content.set(value)
    if board.problem or board.content.version != before:
        board.changed()


def _lists(board: Board) -> Lists:
    assert isinstance(board.content, Lists)
    return board.content
