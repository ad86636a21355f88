"""The calls that enter orders, and those that tell a member about its own."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_exchange import wire
from tieline_exchange.engine.commands import Disconnect
from tieline_exchange.listings import orders_page, positions_page
from tieline_exchange.order_entry import OrderEntry, check_request
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore, TradeFilter
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.rpc import allow
from tieline_runtime.throttle import Throttle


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
        throttle: Throttle,
    ) -> None:
        self._throttle = throttle
        self._keyring = keyring
        self._sequencer = sequencer
        self._entry = entry
        self._store = store
        self._ready = ready

    @allow("member", "operator")
    async def execute_commands(
        self, request: pb.ExecuteCommandsRequest, caller: Caller
    ) -> pb.ExecuteCommandsResponse:
        size = check_request(request, caller)
        self._throttle.count_commands(caller, size)
        await self._ready.wait()
        run = partial(self._entry.run, request, caller)
        return await self._sequencer.submit(run, size, caller.name)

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
                self._sequencer.apply(Disconnect(caller.name), caller.name)

    @allow("member", "operator")
    async def list_orders(
        self, request: pb.ListOrdersRequest, caller: Caller
    ) -> pb.ListOrdersResponse:
        member = chosen_member(request.member, caller, self._keyring)
        if request.latest and not member:
            raise Refused(Reason.UNKNOWN_MEMBER, "the operator must name a member")
        async with self._sequencer.reading() as state:
            members = [member] if member else sorted(self._keyring.holders)
            return orders_page(state, self._store.archive, members, request)

    @allow("member", "operator")
    async def explain_order(
        self, request: pb.ExplainOrderRequest, caller: Caller
    ) -> pb.ExplainOrderResponse:
        member = chosen_member(request.member, caller, self._keyring)
        if not member:
            raise Refused(Reason.UNKNOWN_MEMBER, "the operator must name the order's member")
        async with self._sequencer.reading() as state:
            name = member, request.order_id
            order = self._store.archive.find_orders([name]).get(name) or state.orders.find(*name)
            response = wire.explanation_message(state, order, ())
            last, recalled = state.last_trade, set(state.recalled)
        # This may look through all the member's trades, so trading does not wait for it.
        only = TradeFilter(order.product, member=member, order_id=order.order_id)
        trades = (t for t in await asyncio.to_thread(self._store.trades, only) if t.id <= last)
        response.trades.extend(wire.trade_message(trade, trade.id in recalled) for trade in trades)
        wire.conceal(response.trades, caller)
        return response

    @allow("member", "operator")
    async def list_positions(
        self, request: pb.ListPositionsRequest, caller: Caller
    ) -> pb.ListPositionsResponse:
        member = chosen_member(request.member, caller, self._keyring)
        async with self._sequencer.reading() as state:
            return positions_page(state, self._store.archive, member, request.page_token)
