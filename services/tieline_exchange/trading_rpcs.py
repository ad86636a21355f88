"""The calls that enter orders, and those that tell a member about its own."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from functools import partial
from itertools import islice

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_exchange import wire
from tieline_exchange.engine.commands import Disconnect
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.state import State
from tieline_exchange.order_entry import OrderEntry, check_request
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore, TradeFilter
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.requests import MAX_PAGE, page_position, page_size
from tieline_runtime.rpc import allow

#: How many orders one page may look through, for trading waits meanwhile.
_MAX_SCAN = 100_000


def chosen_member(member: str, caller: Caller, keyring: Keyring) -> str:
    """Whose records a call is about. For the operator, an empty name means everyone's."""
    if caller.role == "operator":
        if member and member not in keyring.holders:
            raise Refused(Reason.UNKNOWN_MEMBER, f"there is no member {member[:128]!r}")
        return member
    if member not in ("", caller.name):
        raise Refused(Reason.NOT_PERMITTED, "only the operator may see another member's records")
    return caller.name


class TradingRpcs:
    def __init__(
        self,
        sequencer: Sequencer,
        entry: OrderEntry,
        store: ExchangeStore,
        keyring: Keyring,
        ready: asyncio.Event,
    ) -> None:
        self._keyring = keyring
        self._sequencer = sequencer
        self._entry = entry
        self._store = store
        self._ready = ready

    @allow("member", "operator")
    async def execute_commands(
        self, request: pb.ExecuteCommandsRequest, caller: Caller
    ) -> pb.ExecuteCommandsResponse:
        check_request(request, caller)
        await self._ready.wait()
        run = partial(self._entry.run, request, caller)
        return await self._sequencer.submit(run, len(request.commands) or 1)

    @allow("member")
    async def open_session(
        self, request: pb.OpenSessionRequest, caller: Caller
    ) -> AsyncIterator[pb.OpenSessionResponse]:
        sessions = self._entry.sessions
        sessions[caller.name] += 1
        try:
            yield pb.OpenSessionResponse()
            await asyncio.Event().wait()
        finally:
            sessions[caller.name] -= 1
            if not sessions[caller.name]:
                self._sequencer.apply(Disconnect(caller.name))

    @allow("member", "operator")
    async def list_orders(
        self, request: pb.ListOrdersRequest, caller: Caller
    ) -> pb.ListOrdersResponse:
        member, size = (
            chosen_member(request.member, caller, self._keyring),
            page_size(request.page_size),
        )
        offset, _, first = request.page_token.partition(":")
        page = pb.ListOrdersResponse()
        async with self._sequencer.reading() as state:
            product = request.product and state.products.parse(request.product).code
            start = page_position(offset)
            if request.latest:
                if not member:
                    raise Refused(Reason.UNKNOWN_MEMBER, "the operator must name a member")
                start = max(len(state.orders.known.get(member, ())) - size, 0)
                first = member
            # Open orders are found without going through all that have ever been entered.
            find = _open_from if request.open_only and not request.latest else _orders_from
            orders = find(state, member, first, start)
            for seen, (at, order) in enumerate(orders):
                if len(page.orders) == size or seen == _MAX_SCAN:
                    page.next_page_token = f"{at}:{order.member}"
                    break
                is_wanted = order.status == "open" or not request.open_only
                if is_wanted and product in ("", order.product):
                    page.orders.append(wire.order_message(order))
        return page

    @allow("member", "operator")
    async def explain_order(
        self, request: pb.ExplainOrderRequest, caller: Caller
    ) -> pb.ExplainOrderResponse:
        member = chosen_member(request.member, caller, self._keyring)
        if not member:
            raise Refused(Reason.UNKNOWN_MEMBER, "the operator must name the order's member")
        async with self._sequencer.reading() as state:
            order = state.orders.find(member, request.order_id)
            trades = self._store.trades(
                TradeFilter(order.product, member=member, order_id=order.order_id)
            )
            response = wire.explanation_message(state, order, trades)
        wire.conceal(response.trades, caller)
        return response

    @allow("member", "operator")
    async def list_positions(
        self, request: pb.ListPositionsRequest, caller: Caller
    ) -> pb.ListPositionsResponse:
        member, start = (
            chosen_member(request.member, caller, self._keyring),
            page_position(request.page_token),
        )
        async with self._sequencer.reading() as state:
            # New positions join at the end, so a place in this list lasts from page to page.
            held = state.positions.of(member) if member else list(state.positions.held.items())
        end = start + MAX_PAGE
        return pb.ListPositionsResponse(
            positions=(
                pb.Position(member=owner, hub=hub, product=product, net_watts=net)
                for (owner, hub, product), net in held[start:end]
                if net
            ),
            next_page_token=str(end) if end < len(held) else "",
        )


def _orders_from(state: State, member: str, first: str, offset: int) -> Iterator[tuple[int, Order]]:
    """Each order from number `offset` of member `first`, with its place among its member's."""
    known = state.orders.known
    for name in [member] if member else sorted(name for name in known if name >= first):
        start = offset if name == first else 0
        yield from enumerate(islice(known.get(name, {}).values(), start, None), start)


def _open_from(state: State, member: str, first: str, number: int) -> Iterator[tuple[int, Order]]:
    """Likewise the open ones. Their places shift, so they go by the orders' own numbers."""
    by_member = state.orders.open
    for name in [member] if member else sorted(name for name in by_member if name >= first):
        start = number if name == first else 0
        orders = by_member.get(name, {}).values()
        yield from ((order.number, order) for order in orders if order.number >= start)
