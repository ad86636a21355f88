"""The events that a booking causes."""

from collections.abc import Iterator

from google.protobuf.message import Message

from tieline_api import network_wire as wire
from tieline_api.events.v1 import events_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_api.topics import CAPACITY, CONGESTION, Record, Topic
from tieline_core.network import NetworkUpdate
from tieline_grid.congestion import Change

#: Well inside the megabyte that Kafka takes in one record.
_PART_BYTES = 500_000


def version_records(update: NetworkUpdate, time: int) -> list[Record]:
    parts, size = [pb.NetworkVersion()], 0
    if topology := update.topology:
        lines = map(wire.line_message, topology.lines)
        parts = [pb.NetworkVersion(hubs=topology.hubs, lines=lines, flow_based=topology.flow_based)]
        size = parts[0].ByteSize()
    for field, row in _rows(update):
        if size > _PART_BYTES:
            parts, size = [*parts, pb.NetworkVersion()], 0
        getattr(parts[-1], field).append(row)
        size += row.ByteSize()
    for number, part in enumerate(parts, 1):
        part.version, part.part, part.parts = update.version, number, len(parts)
        part.time.CopyFrom(to_timestamp(time))
    return [_record(CAPACITY, "network", time, part) for part in parts]


def congestion_record(change: Change, time: int) -> Record:
    message = pb.CongestionChange(
        time=to_timestamp(time),
        line=change.line,
        direction=wire.DIRECTIONS[change.direction],
        state=pb.LineState.Value(f"LINE_STATE_{change.state}"),
        start=to_timestamp(change.span[0]),
        end=to_timestamp(change.span[1]),
    )
    return _record(CONGESTION, change.line, time, message)


def _rows(update: NetworkUpdate) -> Iterator[tuple[str, Message]]:
    yield from (("capacities", wire.capacity_message(row)) for row in update.capacities)
    yield from (("domain", wire.domain_message(row)) for row in update.domain)


def _record(topic: Topic, key: str, time: int, message: Message) -> Record:
    """Its id comes with its place in the outbox."""
    kind = message.DESCRIPTOR.full_name
    return Record(topic.name, key, "", kind, time, message.SerializeToString())
