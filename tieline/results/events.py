"""Records of the topics."""

from datetime import datetime

from tieline.results._frozen import result


@result
class Record:
    """An event on a topic. `value` is a protobuf message of the given `type`, or JSON."""

    topic: str
    key: str
    id: str
    type: str
    version: str
    time: datetime
    value: bytes


@result
class ParkedEvent:
    number: int
    record: Record
    reason: str
