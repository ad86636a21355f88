"""How any service is set up. Errors name a setting by its environment variable."""

from msgspec import Struct

#: What TIELINE_ALLOW_PLAINTEXT must say.
PLAINTEXT_CONSENT = "keys-travel-unencrypted"


class Kafka(Struct, frozen=True):
    """A `user` turns SASL on, and a `ca` file TLS."""

    bootstrap: str
    user: str = ""
    password: str = ""
    mechanism: str = "PLAIN"
    ca: str = ""


class Serving(Struct, frozen=True, kw_only=True):
    """Addresses are ``host:port``, and certificates and their key are paths of PEM files."""

    name: str
    listen: str
    database_url: str
    own_key: str
    peer_key_hash: str
    #: The exchange's grid; or the grid's exchange, whose events it follows if there is no Kafka.
    peer_address: str = ""
    tls_cert: str = ""
    tls_key: str = ""
    tls_ca: str = ""
    allow_plaintext: bool = False
    metrics_listen: str = ""
    kafka: Kafka | None = None
