"""Instants as protobuf timestamps."""

from functools import lru_cache

from google.protobuf.timestamp_pb2 import Timestamp

from tieline_core.units import SECOND


@lru_cache(maxsize=1024)
def to_timestamp(instant: int) -> Timestamp:
    """The result is shared: pass it to a message, which copies it, and do not change it."""
    seconds, micros = divmod(instant, SECOND)
    return Timestamp(seconds=seconds, nanos=micros * 1000)


def from_timestamp(timestamp: Timestamp) -> int:
    return timestamp.seconds * SECOND + timestamp.nanos // 1000
