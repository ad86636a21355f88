"""How any service is set up. Errors name a setting by its environment variable."""

from msgspec import Struct

#: The services that a market cannot do without, and those that follow them.
TRADING, SETTLING = ("exchange", "grid"), ("settlement", "allocation")
SERVICES = (*TRADING, *SETTLING)

#: What TIELINE_ALLOW_PLAINTEXT must say.
PLAINTEXT_CONSENT = "keys-travel-unencrypted"


class Kafka(Struct, frozen=True):
    """A `user` turns SASL on, and a `ca` file TLS."""

    bootstrap: str
    user: str = ""
    password: str = ""
    mechanism: str = "PLAIN"
    ca: str = ""


class PeerSettings(Struct, frozen=True):
    """Another service. One whose events come by Kafka, and is never called, needs no `address`."""

    key_hash: str
    address: str = ""


class Serving(Struct, frozen=True, kw_only=True):
    """Addresses are ``host:port``, and certificates and their key are paths of PEM files."""

    name: str
    listen: str
    database_url: str
    own_key: str
    #: By name.
    peers: dict[str, PeerSettings]
    tls_cert: str = ""
    tls_key: str = ""
    tls_ca: str = ""
    allow_plaintext: bool = False
    metrics_listen: str = ""
    kafka: Kafka | None = None


def key_hash_setting(service: str, peer: str) -> str:
    """The setting, less its ``TIELINE_``, in which `service` finds the hash of `peer`'s key."""
    return "PEER_KEY_HASH" if {service, peer} == {*TRADING} else f"{peer.upper()}_KEY_HASH"
