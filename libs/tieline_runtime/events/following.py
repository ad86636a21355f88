"""Feeding an inbox with one topic: from Kafka, or from its producer's own stream."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing

from prometheus_client import Gauge

from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.topics import Record, Topic, read_record
from tieline_core.errors import Refused, TielineError
from tieline_runtime.backoff import Backoff
from tieline_runtime.events.broker import explained
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.reader import TopicReader
from tieline_runtime.peer import Peer
from tieline_runtime.settings import Kafka, Serving

log = logging.getLogger("consumer")


async def keep_following(settings: Serving, topic: Topic, inbox: Inbox) -> None:
    lag = Gauge("tieline_consumer_lag_events", "Events that have not been taken in yet")
    Gauge("tieline_parked_events", "Events that could not be applied").set_function(
        inbox.count_parked
    )
    if not settings.kafka:
        return await _follow_stream(settings, topic, inbox, lag.set)
    # A daemon thread, because a call to a broker that has gone can outlast a clean stop.
    kafka, stop, ended = settings.kafka, threading.Event(), Future[None]()

    def follow() -> None:
        try:
            _follow_kafka(kafka, topic, inbox, lag.set, stop)
        except Exception as error:
            if not stop.is_set():
                ended.set_exception(error)

    threading.Thread(target=follow, name="consumer", daemon=True).start()
    try:
        await asyncio.wrap_future(ended)
    finally:
        stop.set()


async def _follow_stream(
    settings: Serving, topic: Topic, inbox: Inbox, report_lag: Callable[[int], None]
) -> None:
    backoff = Backoff(log)
    async with Peer(settings, topic.producer) as peer:
        while True:
            after = inbox.positions().get(topic.name, 0)
            try:
                async for news in peer.stream(
                    StreamRecordsRequest(topic=topic.name, after_position=after)
                ):
                    if records := [read_record(record) for record in news.records]:
                        await asyncio.to_thread(inbox.take, records, {topic.name: news.position})
                    report_lag(news.behind)
                    backoff.succeeded()
            except Refused as refused:
                await asyncio.sleep(backoff.failed(refused))


def _follow_kafka(
    kafka: Kafka,
    topic: Topic,
    inbox: Inbox,
    report_lag: Callable[[int], None],
    stop: threading.Event,
) -> None:
    backoff = Backoff(log)
    while not stop.is_set():
        try:
            with explained(kafka), closing(TopicReader(kafka, topic.name)) as reader:
                reader.seek(_resume_at(reader, topic, inbox))
                backoff.succeeded()
                while not stop.is_set():
                    records, positions = reader.poll()
                    if records and not stop.is_set():
                        inbox.take(records, {_source(topic, n): at for n, at in positions.items()})
                    report_lag(reader.lag())
        except TielineError as error:
            stop.wait(backoff.failed(error))


def _resume_at(reader: TopicReader, topic: Topic, inbox: Inbox) -> dict[int, int]:
    stored, ends, positions = inbox.positions(), reader.ends(), {}
    for number, start in reader.starts().items():
        source = _source(topic, number)
        positions[number] = stored.get(source, 0)
        if not start <= positions[number] <= ends[number]:
            reason = (
                f"offset {positions[number]} is gone from Kafka, which has {start} to "
                f"{ends[number]}; reading on from {start}, so events may be missing"
            )
            inbox.note_gap(Record(topic.name, source, source, "gap", 0, b""), reason)
            inbox.take([], {source: start})
            positions[number] = start
    return positions


def _source(topic: Topic, partition: int) -> str:
    return f"{topic.name}/{partition}"
