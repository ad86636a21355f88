"""Running the console: its settings, its socket and its server."""

import logging
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from msgspec import DecodeError, json

from tieline.environment import required, setting
from tieline.venue.console import ConsoleSettings
from tieline_console.app import create_app
from tieline_core.errors import TielineError
from tieline_runtime.listening import server_credentials, split_address
from tieline_runtime.logs import log_as_json
from tieline_runtime.settings import PLAINTEXT_CONSENT, SERVICES, TRADING, Serving

_MISCONFIGURED = 2
_MAX_SOCKET_MESSAGE = 4096

log = logging.getLogger("console")


def run(settings_file: str | None) -> None:
    log_as_json("console")
    # Uvicorn stops in good order, and then raises the signal again for this handler.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        settings = _from_file(settings_file) if settings_file else _from_environment()
        _check(settings)
        server, listener = _server(settings), _listen(settings.listen)
    except TielineError as error:
        log.critical("%s", error)
        sys.exit(_MISCONFIGURED)
    log.info("serving on %s", settings.listen)
    with listener, suppress(KeyboardInterrupt):
        server.run([listener])


def _from_file(path: str) -> ConsoleSettings:
    try:
        return json.decode(Path(path).read_bytes(), type=ConsoleSettings)
    except (OSError, DecodeError) as error:
        raise TielineError(f"{path}: {getattr(error, 'strerror', error)}") from None


def _from_environment() -> ConsoleSettings:
    consent = setting("ALLOW_PLAINTEXT")
    if consent not in ("", PLAINTEXT_CONSENT):
        raise TielineError(f"TIELINE_ALLOW_PLAINTEXT must be unset, or say {PLAINTEXT_CONSENT}")
    return ConsoleSettings(
        listen=required("LISTEN"),
        **{name: (required if name in TRADING else setting)(name.upper()) for name in SERVICES},
        tls_ca=setting("TLS_CA"),
        tls_cert=setting("TLS_CERT"),
        tls_key=setting("TLS_KEY"),
        allow_plaintext=bool(consent),
        public_url=setting("PUBLIC_URL"),
    )


def _check(settings: ConsoleSettings) -> None:
    """Keys pass through the console, so it may listen only where any other service may."""
    as_a_service = Serving(
        name="console",
        listen=settings.listen,
        database_url="",
        own_key="",
        peers={},
        tls_cert=settings.tls_cert,
        tls_key=settings.tls_key,
        allow_plaintext=settings.allow_plaintext,
    )
    server_credentials(as_a_service)
    if settings.public_url:
        url = urlsplit(settings.public_url)
        if url.scheme not in ("http", "https") or not url.netloc or url.path.strip("/"):
            raise TielineError("TIELINE_PUBLIC_URL must be such as https://market.example")


def _server(settings: ConsoleSettings) -> uvicorn.Server:
    logging.getLogger("uvicorn.error").setLevel(logging.WARNING)
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ssl_certfile=settings.tls_cert or None,
        ssl_keyfile=settings.tls_key or None,
        ws="websockets-sansio",
        ws_max_size=_MAX_SOCKET_MESSAGE,
        # Compressing each page's copy of the tape would be most of the console's work.
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=1,
    )
    return uvicorn.Server(config)


def _listen(address: str) -> socket.socket:
    host, port = split_address("TIELINE_LISTEN", address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=512)
    except OSError:
        message = f"TIELINE_LISTEN: {address} is in use, or is not this machine's"
        raise TielineError(message) from None
