"""The calls about events that every service answers."""

import asyncio
from collections.abc import AsyncIterator, Callable

from tieline_api.events.v1 import stream_pb2 as pb
from tieline_api.topics import PUBLIC, Topic, find_topic, record_message
from tieline_core.errors import Reason, Refused
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.outbox import Outbox
from tieline_runtime.keys import EVERYONE, PEERS, Caller
from tieline_runtime.pulse import Pulse
from tieline_runtime.requests import DEFAULT_PAGE, page_position
from tieline_runtime.rpc import allow
from tieline_runtime.throttle import Readers

#: A stream that has caught up rests this long, so that a busy market reaches it in batches.
_GATHER = 0.05


class EventRpcs:
    """`stored` fires when `last_position` may have risen."""

    def __init__(
        self,
        service: str,
        outbox: Outbox,
        stored: Pulse,
        last_position: Callable[[], int],
        inbox: Inbox | None = None,
    ) -> None:
        self._service = service
        self._outbox = outbox
        self._stored = stored
        self._last_position = last_position
        self._inbox = inbox
        self._readers = Readers()

    @allow(*EVERYONE, *PEERS)
    async def stream_records(
        self, request: pb.StreamRecordsRequest, caller: Caller
    ) -> AsyncIterator[pb.StreamRecordsResponse]:
        topics = [self._own_topic(name, caller) for name in (request.topic, *request.more_topics)]
        last = await asyncio.to_thread(self._outbox.last_position)
        sent = request.after_position if request.HasField("after_position") else last
        if not 0 <= sent <= last:
            raise Refused(Reason.INVALID_FIELD, f"after_position must be from 0 to {last}")
        yield pb.StreamRecordsResponse(position=sent, behind=last - sent)

        def has_news() -> bool:
            return self._last_position() > sent

        while await self._stored.until(has_news):
            async with self._readers.turn(caller):
                records, sent = await asyncio.to_thread(self._outbox.records, sent, topics)
            behind = max(0, self._last_position() - sent)
            messages = map(record_message, records)
            yield pb.StreamRecordsResponse(records=messages, position=sent, behind=behind)
            await asyncio.sleep(0 if behind else _GATHER)

    @allow("operator")
    async def list_parked(
        self, request: pb.ListParkedRequest, caller: Caller
    ) -> pb.ListParkedResponse:
        after = page_position(request.page_token)
        found = await asyncio.to_thread(
            self._own_inbox(request.consumer).parked, after, DEFAULT_PAGE
        )
        return pb.ListParkedResponse(
            events=(
                pb.ParkedEvent(number=number, record=record_message(record), reason=reason)
                for number, record, reason in found
            ),
            next_page_token=str(found[-1].number) if len(found) == DEFAULT_PAGE else "",
        )

    @allow("operator")
    async def retry_parked(
        self, request: pb.RetryParkedRequest, caller: Caller
    ) -> pb.RetryParkedResponse:
        inbox = self._own_inbox(request.consumer)
        await asyncio.to_thread(inbox.retry, set(request.discard), caller.name)
        return pb.RetryParkedResponse(still_parked=inbox.count_parked())

    def _own_topic(self, name: str, caller: Caller) -> Topic:
        topic = find_topic(name)
        if topic.producer != self._service:
            raise Refused(Reason.INVALID_FIELD, f"{topic.name} is the {topic.producer}'s topic")
        consumes = caller.role in PEERS and caller.name in topic.consumers
        if not (topic.name.startswith(PUBLIC) or caller.role == "operator" or consumes):
            raise Refused(Reason.NOT_PERMITTED, f"only the operator may read {topic.name}")
        return topic

    def _own_inbox(self, consumer: str) -> Inbox:
        if consumer != self._service or self._inbox is None:
            raise Refused(Reason.INVALID_FIELD, f"consumer: {consumer[:128]!r} reads no topic here")
        return self._inbox
