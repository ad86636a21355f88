"""A group's events, packed into the rows in which they are stored and streamed."""

from tieline_api.exchange.v1.exchange_pb2 import StreamEventsResponse
from tieline_api.exchange.v1.trading_pb2 import Event
from tieline_api.times import to_timestamp

_EVENTS_PER_ROW = 1000


class EventRows:
    """`last` is the number of the latest event, or 0 while there is none."""

    def __init__(self) -> None:
        self.last = 0
        self._done: list[tuple[int, bytes]] = []
        self._begin_row()

    def add(self, sequence: int, time: int) -> Event:
        """A new event, to be filled in before the next is added."""
        if not self._room:
            self.end_row()
        self._room -= 1
        event: Event = self._add()
        event.sequence = self.last = sequence
        event.time.CopyFrom(to_timestamp(time))
        return event

    def end_row(self) -> None:
        if self._room < _EVENTS_PER_ROW:
            self._done.append((self.last, self._row.SerializeToString()))
            self._begin_row()

    def finish(self) -> list[tuple[int, bytes]]:
        """Each row has the number of its last event."""
        self.end_row()
        return self._done

    def _begin_row(self) -> None:
        self._row = StreamEventsResponse()
        self._add, self._room = self._row.events.add, _EVENTS_PER_ROW
