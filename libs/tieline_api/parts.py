"""Cutting a long list of messages into parts that fit a call's answer and a Kafka record."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from google.protobuf.message import Message

#: Eight of them fit the 4 MB that a gRPC client takes by default, and one is a fifth of Kafka's.
PART_BYTES = 200_000
#: What a message's tag and length add to it inside another.
_FRAME_BYTES = 4

_M = TypeVar("_M", bound=Message)


def in_parts(messages: Iterable[_M]) -> Iterator[list[_M]]:
    """A part ends with the message that brings it to `PART_BYTES`. None is empty."""
    part: list[_M] = []
    size = 0
    for message in messages:
        part.append(message)
        size += message.ByteSize() + _FRAME_BYTES
        if size >= PART_BYTES:
            yield part
            part, size = [], 0
    if part:
        yield part
