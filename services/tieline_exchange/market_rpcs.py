"""The calls that show the market as it stands."""

from collections.abc import AsyncIterator

from tieline_api.access.v1.access_pb2 import Member, Role
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_exchange import wire
from tieline_exchange.grid_link import GridLink
from tieline_exchange.market_data import MarketData
from tieline_exchange.sequencer import Sequencer
from tieline_runtime.keys import EVERYONE, Caller
from tieline_runtime.requests import bounded
from tieline_runtime.rpc import allow

DEFAULT_DEPTH, MAX_DEPTH = 50, 1000


class MarketRpcs:
    def __init__(self, sequencer: Sequencer, data: MarketData, link: GridLink, digest: str) -> None:
        self._digest = digest
        self._sequencer = sequencer
        self._data = data
        self._link = link

    @allow(*EVERYONE, "service")
    async def get_market(
        self, request: pb.GetMarketRequest, caller: Caller
    ) -> pb.GetMarketResponse:
        async with self._sequencer.reading() as state:
            rules = state.rules
            return pb.GetMarketResponse(
                name=rules.name,
                timezone=rules.timezone,
                currency=rules.currency,
                price_per=rules.price_per,
                tick_micros=rules.tick,
                lot_watts=rules.lot,
                period_minutes=rules.period_minutes,
                matching=rules.matching,
                min_price_micros=rules.limits.min_price,
                max_price_micros=rules.limits.max_price,
                max_quantity_watts=rules.limits.max_quantity,
                max_open_orders=rules.limits.max_open_orders,
                hubs=state.hubs,
                time=to_timestamp(self._sequencer.now()),
                simulated_clock=self._sequencer.simulated_clock,
                status=wire.status_message(state),
                market_digest=self._digest,
                alarm=self._link.alarm,
                last_event=self._sequencer.last_streamed,
                caller=_member(caller),
            )

    @allow(*EVERYONE)
    async def list_products(
        self, request: pb.ListProductsRequest, caller: Caller
    ) -> pb.ListProductsResponse:
        async with self._sequencer.reading() as state:
            now = self._sequencer.now()
            blocks = [book.product for book in state.books.values() if book.product.kind == "block"]
        blocks = sorted((b for b in blocks if b.opens <= now < b.closes), key=lambda b: b.spans)
        return pb.ListProductsResponse(
            products=(
                pb.Product(
                    code=product.code,
                    kind=product.kind,
                    start=to_timestamp(product.spans[0][0]),
                    end=to_timestamp(product.spans[-1][1]),
                    periods=product.duration // state.calendar.period,
                    opens=to_timestamp(product.opens),
                    closes=to_timestamp(product.closes),
                )
                for product in state.products.open_at(now) + blocks
            )
        )

    @allow(*EVERYONE)
    async def get_book(self, request: pb.GetBookRequest, caller: Caller) -> pb.GetBookResponse:
        book = await self._data.book(request.hub, request.product, book_depth(request.depth))
        return pb.GetBookResponse(book=book)

    @allow(*EVERYONE)
    async def stream_book(
        self, request: pb.StreamBookRequest, caller: Caller
    ) -> AsyncIterator[pb.StreamBookResponse]:
        sequence, depth = 0, book_depth(request.depth)
        async for book in self._data.changes(request.hub, request.product, depth):
            yield pb.StreamBookResponse(sequence=sequence, book=book)
            sequence += 1

    @allow(*EVERYONE)
    async def list_hub_prices(
        self, request: pb.ListHubPricesRequest, caller: Caller
    ) -> pb.ListHubPricesResponse:
        return pb.ListHubPricesResponse(prices=await self._data.prices(request.product))


def _member(caller: Caller) -> Member | None:
    if caller.role not in EVERYONE:
        return None
    return Member(name=caller.name, role=Role.Value(f"ROLE_{caller.role.upper()}"))


def book_depth(depth: int) -> int:
    return bounded("depth", depth, DEFAULT_DEPTH, MAX_DEPTH)
