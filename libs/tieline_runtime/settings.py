"""How any service is set up. Errors name a setting by its environment variable."""

from msgspec import Struct

#: The services that a market cannot do without, and those that follow them.
TRADING, SETTLING = ("exchange", "grid"), ("settlement", "allocation")
SERVICES = (*TRADING, *SETTLING)

#: What TIELINE_ALLOW_PLAINTEXT must say.
PLAINTEXT_CONSENT = "keys-travel-unencrypted"
#: The silence after which a standby replaces its leader, unless it is told otherwise.
TAKEOVER_SECONDS = 2


class Kafka(Struct, frozen=True):
    """A `user` turns SASL on, and a `ca` file TLS."""

    bootstrap: str
    user: str = ""
    password: str = ""
    mechanism: str = "PLAIN"
    ca: str = ""


class Quotas(Struct, frozen=True):
    """What one member or viewer may ask of a service. Ten seconds' worth may come at once."""

    calls_per_second: int = 2_000
    commands_per_second: int = 10_000
    open_orders: int = 250_000
    streams: int = 1_000
    #: Parsing can take fifty times a request's size in memory, so this is less than gRPC takes.
    request_megabytes: int = 16


class PeerSettings(Struct, frozen=True):
    """Another service. One whose events come by Kafka, and is never called, needs no `address`.

    One that has a standby has both addresses there, with a comma between them.
    """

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
    quotas: Quotas = Quotas()
    takeover_seconds: float = TAKEOVER_SECONDS


def key_hash_setting(service: str, peer: str) -> str:
    """The setting, less its ``TIELINE_``, in which `service` finds the hash of `peer`'s key."""
    return "PEER_KEY_HASH" if {service, peer} == {*TRADING} else f"{peer.upper()}_KEY_HASH"
