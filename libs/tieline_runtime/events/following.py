"""Feeding an inbox with one topic: from Kafka, or from its producer's own stream."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future

from prometheus_client import Gauge

from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.topics import Topic, read_record
from tieline_core.errors import Refused
from tieline_runtime.backoff import Backoff
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.peer import Peer
from tieline_runtime.settings import Serving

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
            # Kafka's client takes a second to load, which a market without it is spared.
            from tieline_runtime.events.consumer import consume

            consume(kafka, topic, inbox, lag.set, stop)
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
