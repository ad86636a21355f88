"""The calls that read auctions: from the engine until one is published, and then from the store."""

import asyncio
from collections.abc import Mapping
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from tieline_api.exchange.v1 import auction_service_pb2 as pb
from tieline_api.parts import in_parts
from tieline_core.errors import Reason, Refused
from tieline_exchange.auction.orders import Order
from tieline_exchange.auction_house import wire
from tieline_exchange.auction_house.order_wire import order_message
from tieline_exchange.auction_house.task import PageKind
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore
from tieline_exchange.trading_rpcs import chosen_member
from tieline_runtime.keys import EVERYONE, Caller, Keyring
from tieline_runtime.requests import DEFAULT_PAGE, page_position
from tieline_runtime.rpc import allow

_WAIT_SECONDS = 1.0

#: A member, and how many of its entries come before a page.
_Place: TypeAlias = tuple[str, int]
_Page = TypeVar(
    "_Page",
    pb.GetAuctionResultResponse,
    pb.ExportAuctionResponse,
    pb.ListAuctionOrdersResponse,
    pb.ListAuctionDecisionsResponse,
)


class AuctionQueryRpcs:
    def __init__(self, sequencer: Sequencer, store: ExchangeStore, keyring: Keyring) -> None:
        self._sequencer = sequencer
        self._store = store
        self._keyring = keyring

    @allow(*EVERYONE)
    async def list_auctions(
        self, request: pb.ListAuctionsRequest, caller: Caller
    ) -> pb.ListAuctionsResponse:
        start = page_position(request.page_token)
        async with self._sequencer.reading() as state:
            auctions, end = state.auctions, start + DEFAULT_PAGE
            page = pb.ListAuctionsResponse(
                auctions=(
                    wire.auction_message(auction, state.calendar)
                    for auction in islice(auctions.known.values(), start, end)
                    if auction.name in auctions.pending or not request.pending_only
                ),
                next_page_token=str(end) if end < len(auctions.known) else "",
                daily=wire.daily_message(auctions.daily),
            )
        wire.conceal_failures(page.auctions, caller)
        return page

    @allow(*EVERYONE)
    async def get_auction(
        self, request: pb.GetAuctionRequest, caller: Caller
    ) -> pb.GetAuctionResponse:
        async with self._sequencer.reading() as state:
            auction = state.auctions.find(request.auction)
        if request.wait:
            await self._sequencer.committed.until(
                lambda: auction.status not in ("open", "closed"), _WAIT_SECONDS
            )
        async with self._sequencer.reading() as state:
            message = wire.auction_message(auction, state.calendar)
        wire.conceal_failures([message], caller)
        return pb.GetAuctionResponse(auction=message)

    @allow(*EVERYONE)
    async def get_auction_result(
        self, request: pb.GetAuctionResultRequest, caller: Caller
    ) -> pb.GetAuctionResultResponse:
        return await self._stored(request, "result", "", pb.GetAuctionResultResponse())

    @allow(*EVERYONE)
    async def export_auction(
        self, request: pb.ExportAuctionRequest, caller: Caller
    ) -> pb.ExportAuctionResponse:
        async with self._sequencer.reading() as state:
            is_disclosed = state.auctions.find(request.auction).settings.disclose_book
        if request.anonymous and not is_disclosed:
            message = f"anonymous: the book of auction {request.auction} is not disclosed"
            raise Refused(Reason.NOT_PERMITTED, message)
        if not request.anonymous and caller.role != "operator":
            message = "only the operator may export a book with its names; ask for it anonymous"
            raise Refused(Reason.NOT_PERMITTED, message)
        kind: PageKind = "disclosure" if request.anonymous else "export"
        return await self._stored(request, kind, "", pb.ExportAuctionResponse())

    @allow("member", "operator")
    async def list_auction_orders(
        self, request: pb.ListAuctionOrdersRequest, caller: Caller
    ) -> pb.ListAuctionOrdersResponse:
        member = chosen_member(request.member, caller, self._keyring)
        async with self._sequencer.reading() as state:
            auction = state.auctions.find(request.auction)
            is_published, orders = auction.status == "published", auction.orders
        if is_published:
            return await self._stored(request, "orders", member, pb.ListAuctionOrdersResponse())
        return await asyncio.to_thread(_open_orders, orders, member, _place(request.page_token))

    @allow("member", "operator")
    async def list_auction_decisions(
        self, request: pb.ListAuctionDecisionsRequest, caller: Caller
    ) -> pb.ListAuctionDecisionsResponse:
        member = chosen_member(request.member, caller, self._keyring)
        return await self._stored(request, "decisions", member, pb.ListAuctionDecisionsResponse())

    async def _stored(self, request: Any, kind: PageKind, member: str, page: _Page) -> _Page:
        first = _place(request.page_token)
        async with self._sequencer.reading() as state:
            state.auctions.find(request.auction).require("published")
        read = self._store.auction_pages
        if found := await asyncio.to_thread(read, request.auction, kind, member, first):
            page.ParseFromString(found[0].body)
            page.next_page_token = "".join(_token(p.member, p.start) for p in found[1:])
        return page


def _open_orders(
    orders: Mapping[str, Mapping[str, Order]], member: str, first: _Place
) -> pb.ListAuctionOrdersResponse:
    """Cut as the stored pages will be, so that a listing can go on through publication."""
    members = sorted(name for name in orders if name >= first[0] and member in ("", name))
    if not members:
        return pb.ListAuctionOrdersResponse()
    own, start = orders[members[0]], first[1] if members[0] == first[0] else 0
    part = next(in_parts(order_message(own[name]) for name in sorted(own)[start:]), [])
    token = "".join(_token(name, 0) for name in members[1:2])
    if start + len(part) < len(own):
        token = _token(members[0], start + len(part))
    return pb.ListAuctionOrdersResponse(orders=part, next_page_token=token)


def _token(member: str, start: int) -> str:
    return f"{start}:{member}"


def _place(token: str) -> _Place:
    start, _, member = token.partition(":")
    return member.replace("\0", ""), page_position(start)
