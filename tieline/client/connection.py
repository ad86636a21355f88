"""What the two clients share: where the services are, and when to try again."""

import os
import time
from collections.abc import Callable
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.venue.folder import find_running
from tieline_api.channels import bearer, method_of
from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.refusals import from_status
from tieline_api.topics import find_topic
from tieline_core.errors import Reason, Refused

DEFAULT_TIMEOUT = 30.0
_PAUSE = 0.1


class Connection:
    """A call that gets no answer is sent again, under the same request id, for `timeout` seconds.

    Addresses are ``host:port``. `ca` turns TLS on: it is the file of the certificate that vouches
    for the services. Only the calls to `settlement` and `allocation` need their addresses. Every
    failure raises `Refused`.
    """

    _open_channel: Callable[[str, str], Any]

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
        self._channels: dict[str, Any] = {}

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
        address = self._address(request)
        if address not in self._channels:
            self._channels.setdefault(address, self._open_channel(address, self._ca))
        return self._channels[address]

    def _open(self, request: Message) -> Any:
        """Start a stream."""
        method = self._channel(request).unary_stream(*method_of(request))
        return method(request, metadata=self._metadata)

    def _address(self, request: Message) -> str:
        if isinstance(request, StreamRecordsRequest):
            service = find_topic(request.topic).producer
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

    def _pause_or_raise(self, error: grpc.RpcError, request: Message, deadline: float) -> float:
        refused = from_status(error, self._address(request))
        if refused.reason != Reason.UNAVAILABLE:
            raise refused from None
        if time.monotonic() + 2 * _PAUSE < deadline:
            return _PAUSE
        if request_id := getattr(request, "request_id", ""):
            advice = (
                f"Request {request_id} may or may not have been done; look before you repeat it."
            )
            refused = Refused(refused.reason, f"{refused}\n{advice}")
        raise refused from None
