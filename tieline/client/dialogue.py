"""A call as a dialogue: a generator that yields requests, is sent responses, and returns a result.

It does no I/O, so one dialogue serves the blocking client and the async one alike.
"""

from collections.abc import Generator, Iterable
from typing import Any, Protocol, TypeAlias, TypeVar

from google.protobuf.message import Message

from tieline.client.decode import decode
from tieline.commands import new_id

T = TypeVar("T")
Dialogue: TypeAlias = Generator[Message, Any, T]
_Item = TypeVar("_Item", covariant=True)


class Follower(Protocol[_Item]):
    """A stream's counterpart of a dialogue."""

    def request(self) -> Message:
        """What opens the stream, or opens it again."""

    def take(self, message: Any) -> Iterable[_Item]: ...


def ask(kind: type[T], request: Message) -> Dialogue[T]:
    return decode(kind, (yield request))


def pages(kind: type[T], request: Any, field: str, limit: int | None = None) -> Dialogue[list[T]]:
    """The entries of `field`, from every page or up to `limit`."""
    found: list[T] = []
    while True:
        page = yield request
        found += (decode(kind, entry) for entry in getattr(page, field))
        if not page.next_page_token or (limit is not None and len(found) >= limit):
            return found[:limit]
        request.page_token = page.next_page_token


def each_page(request: Any) -> Dialogue[list[Any]]:
    """Every page, as it was sent."""
    found = [(yield request)]
    while token := found[-1].next_page_token:
        request.page_token = token
        found.append((yield request))
    return found


def new_request_id() -> str:
    return new_id(12)
