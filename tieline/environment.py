"""Settings from the environment. ``TIELINE_X_FILE`` names a file that holds ``TIELINE_X``."""

import os
from pathlib import Path

from tieline_api.topics import TOPICS
from tieline_core.errors import TielineError
from tieline_runtime.settings import (
    PLAINTEXT_CONSENT,
    SERVICES,
    TAKEOVER_SECONDS,
    Kafka,
    PeerSettings,
    Quotas,
    Serving,
    key_hash_setting,
)

#: Every setting, without its ``TIELINE_``.
NAMES = (
    *("DATA", "KEY", "TSO_KEY", "MARKET", "CLOCK", "LISTEN", "METRICS_LISTEN", "PUBLIC_URL"),
    *("TLS_CERT", "TLS_KEY", "TLS_CA", "ALLOW_PLAINTEXT", "DATABASE_URL", "REDIS_URL"),
    *("SERVICE_KEY", "PEER_KEY_HASH", "OPERATOR_KEY_HASH", "TSO_KEY_HASH", "PURE_PYTHON"),
    *("TAKEOVER_SECONDS", *(f"MAX_{quota.upper()}" for quota in Quotas.__struct_fields__)),
    *(f"KAFKA_{own}" for own in ("BOOTSTRAP", "USER", "PASSWORD", "SASL_MECHANISM", "CA")),
    *(f"{name.upper()}{own}" for name in SERVICES for own in ("", "_KEY_HASH", "_DATABASE_URL")),
)
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
#: The peers that a service cannot do without, and the one that it calls even if there is Kafka.
_NEEDS = {
    "exchange": ("grid",),
    "grid": ("exchange",),
    "allocation": ("exchange", "grid"),
    "settlement": ("exchange", "grid", "allocation"),
}
_CALLS = {"exchange": "grid", "allocation": "exchange", "settlement": "exchange"}


def setting(name: str) -> str:
    """Empty if it is not set."""
    variable = f"TIELINE_{name}"
    if value := os.environ.get(variable, "").strip():
        return value
    path = os.environ.get(f"{variable}_FILE")
    try:
        return Path(path).read_text("utf-8-sig", errors="replace").strip() if path else ""
    except OSError as error:
        raise TielineError(f"{variable}_FILE: {path}: {error.strerror}") from None


def required(name: str) -> str:
    if value := setting(name):
        return value
    raise TielineError(f"TIELINE_{name} is not set")


def key_hash(name: str) -> str:
    value = required(name).lower()
    if len(value) != 64 or value.strip("0123456789abcdef"):
        raise TielineError(f"TIELINE_{name} must be a key's SHA-256, in hexadecimal")
    return value


def kafka_settings() -> Kafka | None:
    if not (bootstrap := setting("KAFKA_BOOTSTRAP")):
        return None
    user, mechanism = setting("KAFKA_USER"), setting("KAFKA_SASL_MECHANISM").upper() or "PLAIN"
    if mechanism not in _MECHANISMS:
        raise TielineError(f"TIELINE_KAFKA_SASL_MECHANISM must be one of {', '.join(_MECHANISMS)}")
    password = required("KAFKA_PASSWORD") if user else ""
    return Kafka(bootstrap, user, password, mechanism, setting("KAFKA_CA"))


def serving_settings(name: str) -> Serving:
    consent, own_key = setting("ALLOW_PLAINTEXT"), required("SERVICE_KEY")
    if consent not in ("", PLAINTEXT_CONSENT):
        raise TielineError(f"TIELINE_ALLOW_PLAINTEXT must be unset, or say {PLAINTEXT_CONSENT}")
    if not (own_key.isascii() and own_key.isprintable()):
        raise TielineError("TIELINE_SERVICE_KEY must be one line of ASCII")
    return Serving(
        name=name,
        listen=required("LISTEN"),
        database_url=required("DATABASE_URL"),
        own_key=own_key,
        peers=_peers(name),
        tls_cert=setting("TLS_CERT"),
        tls_key=setting("TLS_KEY"),
        tls_ca=setting("TLS_CA"),
        allow_plaintext=bool(consent),
        metrics_listen=setting("METRICS_LISTEN"),
        kafka=kafka_settings(),
        quotas=quota_settings(),
        takeover_seconds=_number("TAKEOVER_SECONDS") or TAKEOVER_SECONDS,
    )


def quota_settings() -> Quotas:
    given = {quota: _number(f"MAX_{quota.upper()}") for quota in Quotas.__struct_fields__}
    return Quotas(**{quota: value for quota, value in given.items() if value})


def _number(name: str) -> int | None:
    if not (text := setting(name)):
        return None
    if not (text.isascii() and text.isdigit() and len(text) <= 12 and int(text)):
        raise TielineError(f"TIELINE_{name} must be a whole number above 0, not {text[:40]!r}")
    return int(text)


def _peers(name: str) -> dict[str, PeerSettings]:
    """A service is part of the market if the hash of its key is set."""
    peers = {}
    for peer in SERVICES:
        hash_setting = key_hash_setting(name, peer)
        if peer != name and (peer in _NEEDS[name] or setting(hash_setting)):
            address = required if _CALLS.get(name) == peer else setting
            peers[peer] = PeerSettings(key_hash(hash_setting), address(peer.upper()))
    if not setting("KAFKA_BOOTSTRAP"):
        producers = {topic.producer for topic in TOPICS if name in topic.consumers}
        for peer in peers:
            if peer in producers and not peers[peer].address:
                raise TielineError(
                    f"set TIELINE_KAFKA_BOOTSTRAP, or TIELINE_{peer.upper()} to do without Kafka"
                )
    return peers
