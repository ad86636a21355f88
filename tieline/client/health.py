"""Asking a service whether it is ready."""

import ssl
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection, InvalidURL
from urllib.parse import urlsplit

import grpc
from grpc_health.v1 import health_pb2

from tieline_api.channels import method_of, open_channel
from tieline_api.refusals import from_status
from tieline_api.route import split_addresses
from tieline_core.errors import Reason, Refused


def check_health(address: str, ca: str = "") -> None:
    """Raises `Refused` unless it is serving: at one of its addresses, if it has a standby."""
    *others, last = split_addresses(address)
    for other in others:
        with suppress(Refused):
            return _check_one(other, ca)
    return _check_one(last, ca)


def _check_one(address: str, ca: str) -> None:
    request = health_pb2.HealthCheckRequest()
    with open_channel(address, ca) as channel:
        try:
            status = channel.unary_unary(*method_of(request))(request, timeout=5).status
        except grpc.RpcError as error:
            raise from_status(error, address) from None
    if status != health_pb2.HealthCheckResponse.SERVING:
        raise Refused(Reason.UNAVAILABLE, f"{address} is up, but not ready")


def check_console(url: str, ca: str = "") -> None:
    """Likewise. Without a `ca`, the system's own must vouch for an https address."""
    try:
        with closing(_connection(url, ca)) as connection:
            connection.request("GET", "/healthz")
            status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        raise Refused(Reason.UNAVAILABLE, f"{url} does not answer: {error}") from None
    if status != HTTPStatus.OK:
        raise Refused(Reason.UNAVAILABLE, f"{url} is up, but not ready")


def _connection(url: str, ca: str) -> HTTPConnection:
    try:
        scheme, host, *_ = urlsplit(url)
        if scheme == "http":
            return HTTPConnection(host, timeout=5)
        trusted = ssl.create_default_context(cafile=ca or None)
        return HTTPSConnection(host, timeout=5, context=trusted)
    except (ValueError, InvalidURL) as error:
        raise Refused(Reason.INVALID_FIELD, f"{url} is not an address: {error}") from None
    except OSError as error:
        raise Refused(Reason.INVALID_FIELD, f"{ca}: {error.strerror}") from None
