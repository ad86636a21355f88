"""A service's stored events, as the records that they become."""

from collections.abc import Collection
from typing import Protocol

from tieline_api.topics import TOPICS, Record, Topic


class Outbox(Protocol):
    """A position counts a service's events from 1. One event can be a record on several topics."""

    def last_position(self) -> int: ...

    def records(self, after: int, topics: Collection[Topic] = TOPICS) -> tuple[list[Record], int]:
        """The next few thousand records at most, and the position after them."""
