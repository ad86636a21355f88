"""The client's calls about events that a service could not apply."""

from collections.abc import Iterable

from tieline import results
from tieline.client.dialogue import Dialogue, pages
from tieline.client.methods import Call
from tieline_api.events.v1 import stream_pb2 as pb


def parked(consumer: str) -> Dialogue[list[results.ParkedEvent]]:
    """The events that a service, such as "grid", has set aside, and why. Operator only."""
    return pages(results.ParkedEvent, pb.ListParkedRequest(consumer=consumer), "events")


def retry_parked(consumer: str, *, discard: Iterable[int] = ()) -> Dialogue[int]:
    """Give up on some parked events, try the rest again, and count those left. Operator only."""
    return int((yield pb.RetryParkedRequest(consumer=consumer, discard=discard)).still_parked)


class EventCalls:
    parked = Call(parked)
    retry_parked = Call(retry_parked)
