"""The exchange's events as the records of its topics. ``python -m`` runs their relay."""

from collections.abc import Collection, Iterator
from typing import Any

from msgspec import json

from tieline_api import topics
from tieline_api.events.v1 import events_pb2
from tieline_api.exchange.v1 import contract_pb2, exchange_pb2, trading_pb2
from tieline_api.times import from_timestamp
from tieline_api.topics import ORDERS, Record, Topic
from tieline_core.calendar import from_instant
from tieline_core.units import from_micros
from tieline_exchange.store import ExchangeStore

#: A row holds up to a thousand events, or one part of an auction's result.
_ROWS, _ENOUGH_RECORDS, _ENOUGH_BYTES = 50, 10_000, 2_000_000
_JSON = json.Encoder(decimal_format="number")
_TRADE = trading_pb2.Trade.DESCRIPTOR.full_name
_LISTING = events_pb2.OrderListing.DESCRIPTOR.full_name
_PRICE = events_pb2.HubPriceChange.DESCRIPTOR.full_name
_AUCTION_TOPICS = {
    "auction": topics.AUCTIONS,
    "auction_result": topics.AUCTION_RESULTS,
    "auction_fills": topics.AUCTION_FILLS,
}


class ExchangeOutbox:
    def __init__(self, store: ExchangeStore) -> None:
        self._store = store

    def last_position(self) -> int:
        return self._store.last("events")

    def records(
        self, after: int, topics: Collection[Topic] = topics.TOPICS
    ) -> tuple[list[Record], int]:
        records: list[Record] = []
        wanted = {topic.name for topic in topics}
        read, wants_orders = 0, ORDERS.name in wanted
        for last, body in self._store.page("events", after, _ROWS):
            for event in exchange_pb2.StreamEventsResponse.FromString(body).events:
                # Two events in three are of orders, which our own consumers do not read.
                if (wants_orders or not event.HasField("order")) and event.sequence > after:
                    records += _records(event, wanted)
            after, read = last, read + len(body)
            if len(records) >= _ENOUGH_RECORDS or read >= _ENOUGH_BYTES:
                break
        return records, after


def _records(event: trading_pb2.Event, wanted: set[str]) -> Iterator[Record]:
    change = event.WhichOneof("change")
    if change in ("trade", "recall"):
        yield from _trade_records(event, event.trade if change == "trade" else event.recall, wanted)
    elif event.listing_id and topics.ORDERS.name in wanted:
        order = event.order
        listing = events_pb2.OrderListing(
            id=event.listing_id,
            time=event.time,
            product=order.product,
            hub=order.hub,
            side=order.side,
            price_micros=order.price_micros,
            quantity_watts=event.shown_watts,
            all_or_none=order.condition == trading_pb2.CONDITION_AON,
        )
        yield _record(event, topics.ORDERS, order.product, _LISTING, listing.SerializeToString())
    elif change == "price" and topics.HUB_PRICES.name in wanted:
        product = event.price.product
        price = events_pb2.HubPriceChange(time=event.time, product=product, price=event.price.price)
        yield _record(event, topics.HUB_PRICES, product, _PRICE, price.SerializeToString())
    elif change in _AUCTION_TOPICS and _AUCTION_TOPICS[change].name in wanted:
        yield _auction_record(event, _AUCTION_TOPICS[change], getattr(event, change))
    elif change == "contract" and topics.CONTRACTS.name in wanted:
        if event.contract.status == contract_pb2.CONTRACT_STATUS_CONFIRMED:
            yield _whole(event, topics.CONTRACTS, str(event.contract.id), event.contract)
    elif change == "gate_closure" and topics.GATE_CLOSURES.name in wanted:
        closure = event.gate_closure
        yield _whole(event, topics.GATE_CLOSURES, closure.start.ToJsonString(), closure)


def _auction_record(event: trading_pb2.Event, topic: Topic, value: Any) -> Record:
    if topic is topics.AUCTIONS:
        value.ClearField("failure")
    key = value.name if topic is topics.AUCTIONS else value.auction
    return _whole(event, topic, key, value)


def _whole(event: trading_pb2.Event, topic: Topic, key: str, value: Any) -> Record:
    return _record(event, topic, key, value.DESCRIPTOR.full_name, value.SerializeToString())


def _trade_records(
    event: trading_pb2.Event, trade: trading_pb2.Trade, wanted: set[str]
) -> Iterator[Record]:
    if topics.MEMBER_TRADES.name in wanted:
        yield _record(event, topics.MEMBER_TRADES, trade.product, _TRADE, trade.SerializeToString())
    if topics.TRADES.name in wanted:
        for private in ("buyer", "buy_order", "seller", "sell_order"):
            trade.ClearField(private)
        yield _record(event, topics.TRADES, trade.product, _TRADE, trade.SerializeToString())
    if topics.TRADES_JSON.name in wanted:
        fields = {
            "id": trade.id,
            "time": from_instant(from_timestamp(trade.time)),
            "product": trade.product,
            "price": from_micros(trade.price_micros),
            "quantity": from_micros(trade.quantity_watts),
            "buy_hub": trade.buy_hub,
            "sell_hub": trade.sell_hub,
            "recalled": trade.recalled,
        }
        value = _JSON.encode(fields)
        yield _record(event, topics.TRADES_JSON, trade.product, topics.JSON_TRADE, value)


def _record(event: trading_pb2.Event, topic: Topic, key: str, kind: str, value: bytes) -> Record:
    time = from_timestamp(event.time)
    return Record(topic.name, key, f"exchange-{event.sequence}", kind, time, value)


if __name__ == "__main__":
    from tieline_runtime.events.relay import run_relay

    run_relay(lambda url: ExchangeOutbox(ExchangeStore(url, owner=False)))
