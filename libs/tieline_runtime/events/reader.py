"""Reading a topic's committed records from positions that the caller keeps."""

from collections.abc import Mapping
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from tieline_api.topics import Record
from tieline_runtime.events.broker import BrokerAway, client_options
from tieline_runtime.settings import Kafka

_MAX_RECORDS = 2000


class TopicReader:
    """It joins no group and commits no offset. A position is a partition's next offset."""

    def __init__(self, kafka: Kafka, topic: str) -> None:
        self._consumer = KafkaConsumer(
            **client_options(kafka),
            isolation_level="read_committed",
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            # Any other choice would silently skip what retention has removed.
            auto_offset_reset="none",
            fetch_max_wait_ms=200,
        )
        numbers = self._consumer.partitions_for_topic(topic)
        if not numbers:
            self.close()
            raise BrokerAway(
                f"Kafka shows no topic {topic} to TIELINE_KAFKA_USER {kafka.user}; "
                "`tieline topics create` makes the topics and their rules"
            )
        self._partitions = [TopicPartition(topic, number) for number in sorted(numbers)]
        self._consumer.assign(self._partitions)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def starts(self) -> dict[int, int]:
        return _by_number(self._consumer.beginning_offsets(self._partitions))

    def ends(self) -> dict[int, int]:
        return _by_number(self._consumer.end_offsets(self._partitions))

    def seek(self, positions: Mapping[int, int]) -> None:
        for partition in self._partitions:
            self._consumer.seek(partition, positions[partition.partition])

    def poll(self) -> tuple[list[Record], dict[int, int]]:
        """What arrives within a moment, and the positions after it."""
        batches = self._consumer.poll(timeout_ms=300, max_records=_MAX_RECORDS)
        records = [_record(message) for batch in batches.values() for message in batch]
        return records, _by_number({p: self._consumer.position(p) for p in self._partitions})

    def lag(self) -> int:
        ends = {p: self._consumer.highwater(p) or 0 for p in self._partitions}
        return sum(max(0, end - self._consumer.position(p)) for p, end in ends.items())


def _by_number(offsets: Mapping[Any, int]) -> dict[int, int]:
    return {partition.partition: offset for partition, offset in offsets.items()}


def _record(message: Any) -> Record:
    headers = {name: _text(value) for name, value in message.headers}
    return Record(
        message.topic,
        _text(message.key),
        headers.get("id", ""),
        headers.get("type", ""),
        max(message.timestamp, 0) * 1000,
        message.value or b"",
        headers.get("version", ""),
    )


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace").replace("\0", "\ufffd")
