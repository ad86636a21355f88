"""The calls that change an auction: members' orders, and the operator's decisions."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from google.protobuf.message import Message

from tieline_api.exchange.v1 import auction_service_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_exchange.answers import answer_once, asked_in
from tieline_exchange.auction.orders import Key
from tieline_exchange.auction_house import wire
from tieline_exchange.auction_house.order_wire import count_sent_steps, read_order
from tieline_exchange.engine import commands
from tieline_exchange.engine.bidding import MAX_STEPS
from tieline_exchange.group import Group
from tieline_exchange.order_entry import acting_member
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore
from tieline_exchange.wire import read_time
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.rpc import allow

_Response = TypeVar("_Response", bound=Message)


class AuctionChangeRpcs:
    def __init__(
        self, sequencer: Sequencer, store: ExchangeStore, keyring: Keyring, ready: asyncio.Event
    ) -> None:
        self._sequencer = sequencer
        self._store = store
        self._keyring = keyring
        self._ready = ready

    @allow("member", "operator")
    async def change_auction_orders(
        self, request: pb.ChangeAuctionOrdersRequest, caller: Caller
    ) -> pb.ChangeAuctionOrdersResponse:
        size = _size(request)
        command = await asyncio.to_thread(self._read_change, request, caller)
        run = partial(_change_orders, command)
        return await self._once(request, caller, pb.ChangeAuctionOrdersResponse, run, size)

    @allow("operator")
    async def schedule_auction(
        self, request: pb.ScheduleAuctionRequest, caller: Caller
    ) -> pb.ScheduleAuctionResponse:
        if not request.HasField("gate_closure"):
            raise Refused(Reason.INVALID_FIELD, "gate_closure is missing")
        gate = read_time(request.gate_closure, "gate_closure")
        settings = wire.read_settings(request.settings)

        def run(group: Group) -> pb.ScheduleAuctionResponse:
            group.apply(commands.ScheduleAuction(request.delivery, gate, request.name, settings))
            newest = next(reversed(group.state.auctions.known.values()))
            message = wire.auction_message(newest, group.state.calendar)
            return pb.ScheduleAuctionResponse(auction=message)

        return await self._once(request, caller, pb.ScheduleAuctionResponse, run)

    @allow("operator")
    async def set_daily_auction(
        self, request: pb.SetDailyAuctionRequest, caller: Caller
    ) -> pb.SetDailyAuctionResponse:
        daily = wire.read_daily(request.daily) if request.HasField("daily") else None

        def run(group: Group) -> pb.SetDailyAuctionResponse:
            group.apply(commands.SetDailyAuction(daily))
            return pb.SetDailyAuctionResponse(daily=wire.daily_message(group.state.auctions.daily))

        return await self._once(request, caller, pb.SetDailyAuctionResponse, run)

    @allow("operator")
    async def retry_auction(
        self, request: pb.RetryAuctionRequest, caller: Caller
    ) -> pb.RetryAuctionResponse:
        command = commands.RetryAuction(request.auction, request.time_limit_seconds or None)
        run = partial(_decide, command, pb.RetryAuctionResponse)
        return await self._once(request, caller, pb.RetryAuctionResponse, run)

    @allow("operator")
    async def cancel_auction(
        self, request: pb.CancelAuctionRequest, caller: Caller
    ) -> pb.CancelAuctionResponse:
        run = partial(_decide, commands.CancelAuction(request.auction), pb.CancelAuctionResponse)
        return await self._once(request, caller, pb.CancelAuctionResponse, run)

    async def _once(
        self,
        request: Any,
        caller: Caller,
        kind: type[_Response],
        run: Callable[[Group], _Response],
        size: int = 1,
    ) -> _Response:
        asked = asked_in(request, caller)
        await self._ready.wait()
        job = partial(answer_once, self._store, asked, kind, run)
        return await self._sequencer.submit(job, size, caller.name)

    def _read_change(
        self, request: pb.ChangeAuctionOrdersRequest, caller: Caller
    ) -> commands.ChangeAuctionOrders:
        owner = partial(acting_member, caller=caller, keyring=self._keyring)
        orders = tuple(
            read_order(order, owner(order.member or request.member), f"orders[{n}]")
            for n, order in enumerate(request.orders)
        )
        cancels = request.cancel or request.cancel_all
        return commands.ChangeAuctionOrders(
            request.auction,
            orders,
            request.replace,
            owner(request.member) if cancels else "",
            tuple(request.cancel),
            request.cancel_all,
            by_operator=caller.role == "operator",
        )


def _size(request: pb.ChangeAuctionOrdersRequest) -> int:
    entries = max(len(request.orders), len(request.cancel))
    if not (entries or request.cancel_all):
        raise Refused(Reason.INVALID_FIELD, "orders and cancel are both empty")
    size = entries if entries > MAX_STEPS else sum(map(count_sent_steps, request.orders))
    if size > MAX_STEPS:
        message = (
            f"orders, cancel: a request holds at most {MAX_STEPS:,} steps or ids, not {size:,}"
        )
        raise Refused(Reason.INVALID_FIELD, message)
    return max(size, entries, 1)


def _change_orders(
    command: commands.ChangeAuctionOrders, group: Group
) -> pb.ChangeAuctionOrdersResponse:
    auction = group.state.auctions.find(command.auction)
    members = {command.member} | {order.member for order in command.orders}

    def keys() -> set[Key]:
        return {(member, name) for member in members for name in auction.orders.get(member, ())}

    before = keys()
    group.apply(command)
    after = keys()
    entered = len(after - before)
    return pb.ChangeAuctionOrdersResponse(
        entered=entered, replaced=len(command.orders) - entered, cancelled=len(before - after)
    )


def _decide(
    command: commands.RetryAuction | commands.CancelAuction,
    response: Callable[..., _Response],
    group: Group,
) -> _Response:
    group.apply(command)
    auction = group.state.auctions.known[command.auction]
    return response(auction=wire.auction_message(auction, group.state.calendar))
