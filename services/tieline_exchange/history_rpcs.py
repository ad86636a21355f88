"""The calls that read the stored past: trades, candles and events."""

import asyncio
from collections.abc import AsyncIterator
from itertools import islice

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1 import trading_pb2
from tieline_api.times import to_timestamp
from tieline_core.errors import Reason, Refused
from tieline_exchange import wire
from tieline_exchange.auction_house.wire import conceal_failures
from tieline_exchange.event_digests import PUBLIC, EventDigests
from tieline_exchange.hub_prices import DAY_MINUTES, candles
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore, TradeFilter
from tieline_exchange.trading_rpcs import chosen_member
from tieline_runtime.keys import EVERYONE, Caller, Keyring
from tieline_runtime.requests import DEFAULT_PAGE, bounded, page_position, page_size
from tieline_runtime.rpc import allow
from tieline_runtime.throttle import Readers

_ROWS_PER_MESSAGE = 8


class HistoryRpcs:
    def __init__(self, sequencer: Sequencer, store: ExchangeStore, keyring: Keyring) -> None:
        self._keyring = keyring
        self._sequencer = sequencer
        self._store = store
        self._digests = EventDigests(sequencer, store)
        self._readers = Readers()

    @allow(*EVERYONE)
    async def list_trades(
        self, request: pb.ListTradesRequest, caller: Caller
    ) -> pb.ListTradesResponse:
        member = request.member or (caller.name if request.own else "")
        size, after = page_size(request.page_size), page_position(request.page_token)
        async with self._sequencer.reading() as state:
            product = request.product and state.products.parse(request.product).code
            recalled = set(state.recalled)
        only = TradeFilter(product, member=member and chosen_member(member, caller, self._keyring))
        limit = size if request.latest else size + 1
        trades = await asyncio.to_thread(self._store.trades, only, after, limit, request.latest)
        page = pb.ListTradesResponse(
            trades=(wire.trade_message(trade, trade.id in recalled) for trade in trades[:size]),
            next_page_token=str(trades[size - 1].id) if len(trades) > size else "",
        )
        wire.conceal(page.trades, caller)
        return page

    @allow(*EVERYONE)
    async def list_candles(
        self, request: pb.ListCandlesRequest, caller: Caller
    ) -> pb.ListCandlesResponse:
        minutes = bounded("minutes", request.minutes, 60, DAY_MINUTES)
        async with self._sequencer.reading() as state:
            state.check_hub(request.hub)
            only = TradeFilter(state.products.parse(request.product).code, request.hub)
            recalled = set(state.recalled)
        trades = self._store.scan_trades(only, page_position(request.page_token))
        made = candles((t for t in trades if t.id not in recalled), minutes, state.calendar)
        found = await asyncio.to_thread(lambda: list(islice(made, DEFAULT_PAGE + 1)))
        return pb.ListCandlesResponse(
            candles=(
                pb.Candle(
                    start=to_timestamp(candle.start),
                    open_micros=candle.open,
                    high_micros=candle.high,
                    low_micros=candle.low,
                    close_micros=candle.close,
                    volume_watts=candle.volume,
                )
                for candle in found[:DEFAULT_PAGE]
            ),
            next_page_token=str(found[-2].last_trade) if len(found) > DEFAULT_PAGE else "",
        )

    @allow(*EVERYONE)
    async def stream_events(
        self, request: pb.StreamEventsRequest, caller: Caller
    ) -> AsyncIterator[pb.StreamEventsResponse]:
        """Every reader follows the store at its own pace, so a slow one holds nothing up."""
        sequencer = self._sequencer
        async with sequencer.reading():
            last = sequencer.last_event
        sent = request.after_sequence if request.HasField("after_sequence") else last
        if not 0 <= sent <= last:
            raise Refused(Reason.INVALID_FIELD, f"after_sequence must be from 0 to {last}")
        only = self._narrowed_to(request, caller)
        yield pb.StreamEventsResponse(last_sequence=sent)

        def has_news() -> bool:
            return sequencer.last_event > sent

        while await sequencer.committed.until(has_news):
            if only is None:
                async with self._readers.turn(caller):
                    news = await asyncio.to_thread(self._events, sent, sequencer.last_event, caller)
            else:
                news = await self._digest(sent, only)
            sent = news.last_sequence
            if news.events:
                yield news

    def _narrowed_to(self, request: pb.StreamEventsRequest, caller: Caller) -> str | None:
        if request.HasField("member"):
            return chosen_member(request.member or caller.name, caller, self._keyring)
        return PUBLIC if request.public else None

    async def _digest(self, after: int, name: str) -> pb.StreamEventsResponse:
        digest = await self._digests.after(after)
        news = pb.StreamEventsResponse(events=digest.events.get(name), last_sequence=digest.last)
        return _concealed(news, Caller(name, "member"))

    def _events(self, after: int, through: int, caller: Caller) -> pb.StreamEventsResponse:
        news = pb.StreamEventsResponse()
        for last, body in self._store.page("events", after, _ROWS_PER_MESSAGE):
            if last <= through:
                events = pb.StreamEventsResponse.FromString(body).events
                news.events.extend(e for e in events if e.sequence > after and _is_for(e, caller))
                news.last_sequence = last
        return _concealed(news, caller)


def _concealed(news: pb.StreamEventsResponse, caller: Caller) -> pb.StreamEventsResponse:
    wire.conceal((e.trade for e in news.events if e.HasField("trade")), caller)
    wire.conceal((e.recall for e in news.events if e.HasField("recall")), caller)
    conceal_failures((e.auction for e in news.events if e.HasField("auction")), caller)
    return news


def _is_for(event: trading_pb2.Event, caller: Caller) -> bool:
    match change := event.WhichOneof("change"):
        case "order" | "auction_fills":
            return caller.role == "operator" or getattr(event, change).member == caller.name
        case "contract":
            parties = event.contract.buyer, event.contract.seller
            return caller.role == "operator" or caller.name in parties
    return change != "gate_closure"
