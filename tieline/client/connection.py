"""What the two clients share: where the services are, and when to try again."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.venue.folder import find_running
from tieline_api.access.v1.actions_pb2 import ListActionsRequest
from tieline_api.channels import bearer, method_of
from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.refusals import from_status
from tieline_api.route import Route
from tieline_api.topics import find_topic
from tieline_core.errors import Reason, Refused

DEFAULT_TIMEOUT = 30.0
_PAUSE = 0.1


class Connection:
    """A call that gets no answer is sent again, under the same request id, for `timeout` seconds.

    So is one that is past a rate limit. Addresses are ``host:port``; for a service with a standby
    give both, with a comma between them, and calls go to whichever leads. `ca` turns TLS on: it is
    the file of the certificate that vouches for the services. Only the calls to `settlement` and
    `allocation` need their addresses. Every failure raises `Refused`.
    """

    _open_channel: Callable[[str, str, bool], Any]

    def __init__(
        self,
        *,
        exchange: str,
        grid: str,
        settlement: str = "",
        allocation: str = "",
        key: str,
        ca: str | os.PathLike[str] = "",
        timeout: float = DEFAULT_TIMEOUT,
    ) -> None:
        key = key.strip()
        if not (key.isascii() and key.isprintable()):
            raise Refused(Reason.UNAUTHENTICATED, "the key holds characters that no key has")
        self._addresses = {"exchange": exchange, "grid": grid}
        self._addresses |= {"settlement": settlement, "allocation": allocation}
        self._ca = os.fspath(ca)
        self._metadata = bearer(key)
        self._timeout = timeout
        self._routes: dict[str, Route[Any]] = {}

    @classmethod
    def local(
        cls,
        data: str | os.PathLike[str] | None = None,
        *,
        key: str = "",
        role: str = "operator",
        timeout: float = DEFAULT_TIMEOUT,
    ) -> Self:
        """Connect to the market that ``tieline up`` is running from the folder `data`.

        Without a `key`, use the one that it made for `role`, "operator" or "tso".
        """
        folder, running = find_running(data)
        key = key or folder.key_of(role)
        return cls(**running.addresses(), key=key, timeout=timeout)

    def _channel(self, request: Message) -> Any:
        return self._route(self._address(request)).channel()

    def _route(self, address: str) -> Route[Any]:
        if address not in self._routes:
            self._routes.setdefault(address, Route(address, self._ca, self._open_channel))
        return self._routes[address]

    def _take_channels(self) -> Iterator[Any]:
        while self._routes:
            yield from self._routes.popitem()[1].take_channels()

    def _open(self, request: Message) -> Any:
        """Start a stream."""
        method = self._channel(request).unary_stream(*method_of(request))
        return method(request, metadata=self._metadata)

    def _address(self, request: Message) -> str:
        if isinstance(request, StreamRecordsRequest):
            service = find_topic(request.topic).producer
        elif isinstance(request, ListActionsRequest):
            service = request.service
        else:
            service = getattr(request, "consumer", request.DESCRIPTOR.file.package.split(".")[1])
        if service not in self._addresses:
            raise Refused(Reason.INVALID_FIELD, f"there is no service {service!r}")
        if not self._addresses[service]:
            message = f"the address of the {service} service (TIELINE_{service.upper()}) is not set"
            raise Refused(Reason.INVALID_FIELD, message)
        return self._addresses[service]

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout

    def _refusal(self, error: grpc.RpcError, request: Message, channel: Any) -> Refused:
        """If the service did not answer, its next address is tried next."""
        refused = from_status(error, address := self._address(request))
        if refused.reason == Reason.UNAVAILABLE:
            self._route(address).pass_over(channel)
        return refused

    def _pause_or_raise(
        self, error: grpc.RpcError, request: Message, channel: Any, deadline: float
    ) -> float:
        refused = self._refusal(error, request, channel)
        if refused.reason not in (Reason.UNAVAILABLE, Reason.RATE_LIMITED):
            raise refused from None
        if time.monotonic() + 2 * _PAUSE < deadline:
            return _PAUSE
        if request_id := getattr(request, "request_id", ""):
            advice = (
                f"Request {request_id} may or may not have been done; look before you repeat it."
            )
            refused = Refused(refused.reason, f"{refused}\n{advice}")
        raise refused from None
