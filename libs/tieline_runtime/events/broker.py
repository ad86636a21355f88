"""Reaching Kafka, and saying which setting is at fault when that fails."""

import logging
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors

from tieline_core.errors import TielineError
from tieline_runtime.listening import split_address
from tieline_runtime.settings import Kafka

_TIMEOUT = 5
_LOGIN_REFUSED = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)


class BrokerAway(TielineError):
    """Trouble that waiting may cure, unlike a wrong password or certificate."""


class _LoginWitness(logging.Handler):
    """The library only logs a refused login. What it raises is that time has run out."""

    refused = False

    def emit(self, record: logging.LogRecord) -> None:
        self.refused |= any(isinstance(argument, _LOGIN_REFUSED) for argument in record.args or ())


def client_options(kafka: Kafka) -> dict[str, Any]:
    """For a producer, a consumer or an admin client. Raises if no broker can be reached."""
    servers = [server.strip() for server in kafka.bootstrap.split(",")]
    context = _tls_context(kafka.ca) if kafka.ca else None
    _probe(servers, context)
    options = {
        "bootstrap_servers": servers,
        "bootstrap_timeout_ms": _TIMEOUT * 1000,
        "reconnect_backoff_max_ms": 2000,
        "security_protocol": ("SASL_" if kafka.user else "") + ("SSL" if context else "PLAINTEXT"),
        "ssl_context": context,
    }
    if kafka.user:
        options["sasl_mechanism"] = kafka.mechanism
        options["sasl_plain_username"] = kafka.user
        options["sasl_plain_password"] = kafka.password
    return options


@contextmanager
def explained(kafka: Kafka) -> Iterator[None]:
    library, witness = logging.getLogger("kafka"), _LoginWitness()
    library.propagate = False
    library.addHandler(witness)
    try:
        yield
    except errors.AuthorizationError as error:
        raise TielineError(
            f"Kafka does not allow this to TIELINE_KAFKA_USER {kafka.user} "
            f"({type(error).__name__}); `tieline topics create` sets the rules"
        ) from None
    except errors.KafkaError as error:
        if witness.refused or isinstance(error, _LOGIN_REFUSED):
            raise TielineError(
                f"Kafka refuses the login of {kafka.user}; check TIELINE_KAFKA_USER, "
                "TIELINE_KAFKA_PASSWORD and TIELINE_KAFKA_SASL_MECHANISM"
            ) from None
        # The library does not always report a refused login, even in its log.
        raise BrokerAway(
            f"Kafka at TIELINE_KAFKA_BOOTSTRAP {kafka.bootstrap} has failed "
            f"({type(error).__name__}); if it is up, check TIELINE_KAFKA_PASSWORD, "
            "TIELINE_KAFKA_USER and TIELINE_KAFKA_CA"
        ) from None
    finally:
        library.removeHandler(witness)


def _tls_context(ca: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise TielineError(f"TIELINE_KAFKA_CA: {ca}: {error.strerror}") from None


def _probe(servers: list[str], context: ssl.SSLContext | None) -> None:
    for server in servers:
        host, port = split_address("TIELINE_KAFKA_BOOTSTRAP", server)
        try:
            with socket.create_connection((host, port), _TIMEOUT) as connection:
                if context:
                    context.wrap_socket(connection, server_hostname=host).close()
                return
        except ssl.SSLCertVerificationError as error:
            why = error.verify_message
            raise TielineError(f"TIELINE_KAFKA_CA does not vouch for {server}: {why}") from None
        except OSError as error:
            trouble = error.strerror or error
    raise BrokerAway(f"no broker at TIELINE_KAFKA_BOOTSTRAP {','.join(servers)}: {trouble}")
