"""Following the exchange's streams. A follower knows how to go on after a broken connection."""

from dataclasses import replace

from google.protobuf.message import Message

from tieline import results
from tieline.client.decode import decode
from tieline.client.dialogue import Follower
from tieline.client.methods import Stream
from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest, StreamRecordsResponse
from tieline_api.exchange.v1 import exchange_pb2 as pb


def watch_book(hub: str, product: str, *, depth: int = 50) -> Follower[results.Book]:
    """A hub's whole book, now and after each change."""
    return _Books(pb.StreamBookRequest(hub=hub, product=product, depth=depth))


def events(*, after: int | None = None) -> Follower[results.Event]:
    """The caller's orders, auction fills and contracts, and all that is public: once, in order.

    They start `after` a sequence number: 0 for all, or `market().last_event` for all from now on.
    Without one they start when the first is asked for.
    """
    return _Events(after, fills_only=False)


def fills(*, after: int | None = None) -> Follower[results.Event]:
    """Of the `events`, the caller's own trades and their recalls."""
    return _Events(after, fills_only=True)


def records(topic: str, *, from_start: bool = False) -> Follower[results.Record]:
    """A topic's records, as Kafka has them, straight from the service that makes them."""
    return _Records(StreamRecordsRequest(topic=topic, after_position=0 if from_start else None))


class _Records:
    def __init__(self, request: StreamRecordsRequest) -> None:
        self._request = request

    def request(self) -> Message:
        return self._request

    def take(self, message: StreamRecordsResponse) -> list[results.Record]:
        self._request.after_position = message.position
        return [decode(results.Record, record) for record in message.records]


class _Books:
    _book: results.Book

    def __init__(self, request: pb.StreamBookRequest) -> None:
        self._request = request

    def request(self) -> Message:
        return self._request

    def take(self, message: pb.StreamBookResponse) -> list[results.Book]:
        book = decode(results.Book, message.book)
        if message.sequence:
            bids = _merged(self._book.bids, book.bids)[::-1]
            book = replace(book, bids=bids, asks=_merged(self._book.asks, book.asks))
        self._book = book
        return [book]


def _merged(
    old: tuple[results.Level, ...], changes: tuple[results.Level, ...]
) -> tuple[results.Level, ...]:
    levels = {level.price: level for level in old + changes}
    return tuple(levels[price] for price in sorted(levels) if levels[price].quantity)


class _Events:
    def __init__(self, after: int | None, fills_only: bool) -> None:
        self._after = after
        self._fills_only = fills_only

    def request(self) -> Message:
        return pb.StreamEventsRequest(after_sequence=self._after)

    def take(self, message: pb.StreamEventsResponse) -> list[results.Event]:
        self._after = message.last_sequence
        return [
            decode(results.Event, event)
            for event in message.events
            if not self._fills_only or any(t.buyer or t.seller for t in (event.trade, event.recall))
        ]


class Streams:
    watch_book = Stream(watch_book)
    events = Stream(events)
    fills = Stream(fills)
    records = Stream(records)
