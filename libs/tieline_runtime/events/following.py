"""Feeding an inbox with its topics: from Kafka, or from each producer's own stream."""

import asyncio
import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

from prometheus_client import Gauge

from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.topics import Topic, read_record
from tieline_core.errors import Refused
from tieline_runtime.backoff import Backoff
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.peer import PEER_PAUSE, Peer
from tieline_runtime.settings import Kafka, Serving

#: A position that has passed only others' events is stored this often, to spare a restart the scan.
_SKIPPED_EVENTS = 20_000

log = logging.getLogger("consumer")


async def keep_following(settings: Serving, topics: Sequence[Topic], inbox: Inbox) -> None:
    """A topic whose producer is not among the peers is left out."""
    lags: dict[Topic, int] = {}
    Gauge("tieline_consumer_lag_events", "Events that have not been taken in yet").set_function(
        lambda: sum(lags.copy().values())
    )
    Gauge("tieline_parked_events", "Events that could not be applied").set_function(
        inbox.count_parked
    )
    topics = [topic for topic in topics if topic.producer in settings.peers]
    if kafka := settings.kafka:
        feeds = [_follow_kafka(kafka, t, inbox, partial(lags.__setitem__, t)) for t in topics]
    else:
        feeds = [
            _follow_stream(settings, group, inbox, partial(lags.__setitem__, group[0]))
            for group in _in_step(topics, inbox)
        ]
    tasks = [asyncio.create_task(feed) for feed in feeds]
    try:
        await asyncio.gather(*tasks, asyncio.Future[None]())
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _follow_kafka(
    kafka: Kafka, topic: Topic, inbox: Inbox, report_lag: Callable[[int], None]
) -> None:
    # A daemon thread, because a call to a broker that has gone can outlast a clean stop.
    stop, ended = threading.Event(), Future[None]()

    def follow() -> None:
        try:
            # Kafka's client takes a second to load, which a market without it is spared.
            from tieline_runtime.events.consumer import consume

            consume(kafka, topic, inbox, report_lag, stop)
        except Exception as error:
            if not stop.is_set():
                ended.set_exception(error)

    threading.Thread(target=follow, name=topic.name, daemon=True).start()
    try:
        await asyncio.wrap_future(ended)
    finally:
        stop.set()


def _in_step(topics: Sequence[Topic], inbox: Inbox) -> list[list[Topic]]:
    """Those that can share a stream, so that their producer reads its events only once."""
    positions, groups = inbox.positions(), defaultdict(list)
    for topic in topics:
        groups[topic.producer, positions.get(topic.name, 0)].append(topic)
    return list(groups.values())


async def _follow_stream(
    settings: Serving, topics: list[Topic], inbox: Inbox, report_lag: Callable[[int], None]
) -> None:
    backoff, names = Backoff(log, PEER_PAUSE), [topic.name for topic in topics]
    async with Peer(settings, topics[0].producer) as peer:
        while True:
            at = inbox.positions().get(names[0], 0)
            request = StreamRecordsRequest(topic=names[0], more_topics=names[1:], after_position=at)
            try:
                async for news in peer.stream(request):
                    if news.records or news.position >= at + _SKIPPED_EVENTS:
                        records, at = list(map(read_record, news.records)), news.position
                        await asyncio.to_thread(inbox.take, records, dict.fromkeys(names, at))
                    report_lag(news.behind)
                    backoff.succeeded()
            except Refused as refused:
                await asyncio.sleep(backoff.failed(refused))
