"""Publishing a service's stored events to Kafka, each exactly once.

Every transaction holds some events and the position after them, so the two cannot disagree,
whichever side crashes. The relay is a process of its own: it takes no time from trading, and any
trouble is mended in one way, by starting it again. A new relay fences the old one.

It reads its settings from standard input, and ends when that closes. It writes a line for each
position that it reaches, and one that begins with ``!`` for the trouble that ends it.
"""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import cache

from kafka import KafkaProducer
from kafka.partitioner import murmur2
from msgspec import json

from tieline_api.topics import TOPICS, Record, relay_topic
from tieline_core.errors import TielineError
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.events.broker import client_options, explained
from tieline_runtime.events.outbox import Outbox
from tieline_runtime.events.reader import TopicReader
from tieline_runtime.settings import Kafka, Serving

_IDLE_PAUSE = 0.05
_REPORT_EVERY = 10.0
_PARTITIONS = {topic.name: topic.partitions for topic in TOPICS}


def run_relay(open_outbox: Callable[[str], Outbox]) -> None:
    settings = json.decode(sys.stdin.buffer.readline(), type=Serving)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    assert settings.kafka
    # A transaction's futures all live until it ends. Scanning them took a fifth of the time.
    gc.set_threshold(200_000)
    try:
        with explained(settings.kafka):
            _relay(settings.name, settings.kafka, open_outbox(settings.database_url))
    except TielineError as error:
        print(f"!{error}", flush=True)
    except DATABASE_LOST:
        print("!the relay has lost the database", flush=True)
    # Closing the producer would wait for the broker.
    os._exit(1)


def _relay(service: str, kafka: Kafka, outbox: Outbox) -> None:
    producer = KafkaProducer(
        **client_options(kafka),
        transactional_id=f"tieline.{service}",
        enable_idempotence=True,
        allow_auto_create_topics=False,
        max_block_ms=20_000,
        batch_size=256 * 1024,
        linger_ms=200,
        metrics_enabled=False,
    )
    # This ends whatever transaction the last relay left open, so the position is final.
    producer.init_transactions()
    position, reported = _published(kafka, service), 0.0
    if position > outbox.last_position():
        raise TielineError(
            f"Kafka has {position} events of the {service}, more than TIELINE_DATABASE_URL holds; "
            "the two belong to different markets"
        )
    while True:
        records, after = outbox.records(position)
        if after > position:
            _publish(producer, records, relay_topic(service), after)
        else:
            time.sleep(_IDLE_PAUSE)
        # An idle relay speaks up too, to show that it is alive.
        if after > position or time.monotonic() > reported + _REPORT_EVERY:
            position, reported = after, time.monotonic()
            print(position, flush=True)


def _publish(producer: KafkaProducer, records: list[Record], own_topic: str, position: int) -> None:
    producer.begin_transaction()
    # Kafka stamps the time. A simulated clock's would make retention drop last year's replay.
    sent = [
        producer.send(
            topic,
            value,
            key.encode(),
            [("id", event_id.encode()), ("type", kind.encode()), ("version", version.encode())],
            _partition(topic, key),
        )
        for topic, key, event_id, kind, _, value, version in records
    ]
    sent.append(producer.send(own_topic, str(position).encode(), b"position", partition=0))
    producer.flush()
    for future in sent:
        if not future.succeeded():
            future.get()
    producer.commit_transaction()


@cache
def _partition(topic: str, key: str) -> int:
    """Kafka's default, worked out once per key: the library hashes in pure Python."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % _PARTITIONS[topic]


def _published(kafka: Kafka, service: str) -> int:
    """The last committed position. Aborted transactions may lie after it, so look ever further."""
    with closing(TopicReader(kafka, relay_topic(service))) as reader:
        start, end, reach = reader.starts()[0], reader.ends()[0], 16
        while True:
            at = max(start, end - reach)
            is_whole, found = at == start, []
            reader.seek({0: at})
            while at < end:
                records, positions = reader.poll()
                found += records
                at = positions[0]
            if found or is_whole:
                return int(found[-1].value) if found else 0
            reach *= 16
