"""Where a server may listen, and with which certificate."""

import ssl
from ipaddress import ip_address
from pathlib import Path

import grpc

from tieline_core.errors import TielineError
from tieline_runtime.settings import PLAINTEXT_CONSENT, Serving


def split_address(setting: str, address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise TielineError(f"{setting} must be HOST:PORT, not {address!r}")
    return host.strip("[]"), int(port)


def server_credentials(settings: Serving) -> grpc.ServerCredentials | None:
    """None stands for plain text, which is for loopback unless the operator has said otherwise."""
    host, _ = split_address("TIELINE_LISTEN", settings.listen)
    if settings.tls_cert or settings.tls_key:
        cert = _read("TIELINE_TLS_CERT", settings.tls_cert)
        key = _read("TIELINE_TLS_KEY", settings.tls_key)
        try:
            # gRPC would only say that it cannot bind the port.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except ssl.SSLError:
            message = (
                "TIELINE_TLS_CERT and TIELINE_TLS_KEY are not a certificate and its key in PEM"
            )
            raise TielineError(message) from None
        return grpc.ssl_server_credentials([(key, cert)])
    if not (_is_loopback(host) or settings.allow_plaintext):
        raise TielineError(
            f"TIELINE_LISTEN is {settings.listen}, beyond loopback: set TIELINE_TLS_CERT and "
            f"TIELINE_TLS_KEY, or set TIELINE_ALLOW_PLAINTEXT={PLAINTEXT_CONSENT}"
        )
    return None


def _read(setting: str, path: str) -> bytes:
    if not path:
        raise TielineError(f"{setting} is not set; TLS needs both a certificate and its key")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise TielineError(f"{setting}: {path}: {error.strerror}") from None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
