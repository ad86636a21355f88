"""The topics, which are a public contract, and the records on them."""

from typing import NamedTuple

from tieline_api.events.v1 import stream_pb2
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.errors import Reason, Refused

PUBLIC, PRIVATE = "tieline.public.", "tieline.private."
VERSION = "1"
JSON_TRADE = "tieline.json.v1.Trade"


class Topic(NamedTuple):
    """The number of partitions is fixed, because changing it would reorder a key's records."""

    name: str
    producer: str
    partitions: int
    retention_days: int | None
    consumers: tuple[str, ...] = ()


_AFTER_TRADE = ("settlement", "allocation")

TRADES = Topic(f"{PUBLIC}trades.v1", "exchange", 6, None)
TRADES_JSON = Topic(f"{PUBLIC}trades-json.v1", "exchange", 6, None)
ORDERS = Topic(f"{PUBLIC}orders.v1", "exchange", 6, 7)
HUB_PRICES = Topic(f"{PUBLIC}hub-prices.v1", "exchange", 6, 7)
CAPACITY = Topic(f"{PUBLIC}capacity.v1", "grid", 1, None)
CONGESTION = Topic(f"{PUBLIC}congestion.v1", "grid", 1, 30)
MEMBER_TRADES = Topic(f"{PRIVATE}trades.v1", "exchange", 6, None, ("grid", "settlement"))
AUCTIONS = Topic(f"{PUBLIC}auctions.v1", "exchange", 1, None)
AUCTION_RESULTS = Topic(f"{PUBLIC}auction-results.v1", "exchange", 1, None, _AFTER_TRADE)
AUCTION_FILLS = Topic(f"{PRIVATE}auction-fills.v1", "exchange", 1, None, ("settlement",))
CONTRACTS = Topic(f"{PRIVATE}contracts.v1", "exchange", 1, None, ("settlement",))
GATE_CLOSURES = Topic(f"{PRIVATE}gate-closures.v1", "exchange", 1, None, ("grid", "settlement"))
BALANCING = Topic(f"{PRIVATE}balancing.v1", "grid", 1, None, _AFTER_TRADE)
ALLOCATIONS = Topic(f"{PRIVATE}allocations.v1", "allocation", 1, None, ("settlement",))
CREDIT_LIMITS = Topic(f"{PRIVATE}credit-limits.v1", "settlement", 1, None, ("exchange",))

TOPICS = (
    *(TRADES, TRADES_JSON, ORDERS, HUB_PRICES, CAPACITY, CONGESTION, MEMBER_TRADES),
    *(AUCTIONS, AUCTION_RESULTS, AUCTION_FILLS),
    *(CONTRACTS, GATE_CLOSURES, BALANCING, ALLOCATIONS, CREDIT_LIMITS),
)


class Record(NamedTuple):
    topic: str
    key: str
    id: str
    type: str
    time: int
    value: bytes
    version: str = VERSION


def relay_topic(service: str) -> str:
    """Where a service's relay keeps its position."""
    return f"{PRIVATE}{service}-relay.v1"


def find_topic(name: str) -> Topic:
    """By its whole name, or by its short one: ``trades``, ``private.trades``."""
    short = {
        topic.name.removeprefix(PUBLIC).removeprefix("tieline.").removesuffix(".v1"): topic
        for topic in TOPICS
    }
    if found := short.get(name) or next((topic for topic in TOPICS if topic.name == name), None):
        return found
    message = f"there is no topic {name[:128]!r}; the topics are {', '.join(short)}"
    raise Refused(Reason.INVALID_FIELD, message)


def record_message(record: Record) -> stream_pb2.Record:
    topic, key, event_id, kind, time, value, version = record
    return stream_pb2.Record(
        topic=topic,
        key=key,
        id=event_id,
        type=kind,
        time=to_timestamp(time),
        value=value,
        version=version,
    )


def read_record(sent: stream_pb2.Record) -> Record:
    time = from_timestamp(sent.time)
    return Record(sent.topic, sent.key, sent.id, sent.type, time, sent.value, sent.version)
