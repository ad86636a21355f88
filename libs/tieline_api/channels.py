"""What both ends of a connection must agree on, and how a method is called."""

import ssl
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import grpc
from google.protobuf import message_factory
from google.protobuf.message import Message

from tieline_core.errors import TielineError

MAX_REQUEST_BYTES = 64 << 20
SERVICE_KEY = "tieline-service-key"

_KEEPALIVE = [
    # A peer that vanishes is noticed within 15 seconds, which cancel on disconnect relies on.
    ("grpc.keepalive_time_ms", 5_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
]
_CLIENT_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # Keys must not pass through whatever proxy the environment names.
    ("grpc.enable_http_proxy", 0),
]
#: Where there is a standby to turn to, a server that has frozen is given up on within 2.5 seconds.
#: gRPC answers pings in threads of its own, so a server that is only busy is not.
_IMPATIENT = {
    "grpc.keepalive_time_ms": 1_000,
    "grpc.keepalive_timeout_ms": 1_500,
    "grpc.http2.ping_timeout_ms": 1_500,
    "grpc.max_reconnect_backoff_ms": 250,
    # Despite its name, the time that a new connection is given.
    "grpc.min_reconnect_backoff_ms": 1_500,
}
SERVER_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.keepalive_permit_without_calls", 1),
    # By default a second exchange could bind the same port and take half of the orders.
    ("grpc.so_reuseport", 0),
]


class Method(NamedTuple):
    """The arguments of a channel's `unary_unary` or `unary_stream`."""

    path: str
    serialize: Callable[[Any], bytes]
    deserialize: Callable[[bytes], Any]


def method_of(request: Message) -> Method:
    """The first method that takes this type of request."""
    return _method_taking(request.DESCRIPTOR)


@cache
def _method_taking(taken: Any) -> Method:
    request = message_factory.GetMessageClass(taken)
    for service in taken.file.services_by_name.values():
        for method in service.methods:
            if method.input_type is taken:
                response = message_factory.GetMessageClass(method.output_type)
                path = f"/{service.full_name}/{method.name}"
                return Method(path, request.SerializeToString, response.FromString)
    raise LookupError(f"no method takes a {taken.full_name}")


def bearer(key: str) -> tuple[tuple[str, str]]:
    return (("authorization", f"Bearer {key}"),)


def open_channel(address: str, ca: str = "", has_standby: bool = False) -> grpc.Channel:
    """Over TLS if `ca`, the path of the certificate that vouches for the server, is given."""
    if ca:
        return grpc.secure_channel(address, _trusting(ca), _options(has_standby))
    return grpc.insecure_channel(address, _options(has_standby))


def open_async_channel(address: str, ca: str = "", has_standby: bool = False) -> grpc.aio.Channel:
    if ca:
        return grpc.aio.secure_channel(address, _trusting(ca), _options(has_standby))
    return grpc.aio.insecure_channel(address, _options(has_standby))


def _options(has_standby: bool) -> list[tuple[str, int]]:
    return list((dict(_CLIENT_OPTIONS) | (_IMPATIENT if has_standby else {})).items())


def _trusting(ca: str) -> grpc.ChannelCredentials:
    try:
        ssl.create_default_context(cafile=ca)
        return grpc.ssl_channel_credentials(Path(ca).read_bytes())
    except OSError as error:
        why = "no certificate in PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise TielineError(f"TIELINE_TLS_CA: {ca}: {why}") from None
