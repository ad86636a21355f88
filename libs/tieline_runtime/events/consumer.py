"""Feeding an inbox from Kafka."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing

from tieline_api.topics import Record, Topic
from tieline_core.errors import TielineError
from tieline_runtime.backoff import Backoff
from tieline_runtime.events.broker import explained
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.reader import TopicReader
from tieline_runtime.settings import Kafka

log = logging.getLogger("consumer")


def consume(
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
