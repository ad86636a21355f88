"""What the clients asked and were told, and what the market holds in the end."""

from collections import defaultdict
from dataclasses import dataclass, field


@dataclass
class Sent:
    """A member's request. It has no `outcomes` if the client gave up, not knowing."""

    member: str
    request_id: str
    commands: list
    at: float
    outcomes: list | None = None
    #: What it was told on sending the same request again, long afterwards.
    again: list | None = None


@dataclass
class Cut:
    """A change of capacity, and when the TSO was told of its version."""

    capacity: object
    version: int
    in_force: bool
    at: float


@dataclass
class History:
    """Times are the clients' own, and only compared with each other."""

    lease_seconds: float
    requests: list = field(default_factory=list)
    cuts: list = field(default_factory=list)
    recalls: set = field(default_factory=set)
    payments: dict = field(default_factory=dict)
    contracts: list = field(default_factory=list)
    dead_keys: list = field(default_factory=list)
    #: The events that each member's stream has brought.
    streams: dict = field(default_factory=lambda: defaultdict(list))


@dataclass
class Final:
    orders: list
    trades: list
    contracts: list
    #: The operator's events, from the first.
    events: list
    #: The trades and recalls on the public topic, as (id, quantity, recalled).
    published: list
    #: The MW that each line may carry forward, by line and period.
    limits: dict
    #: Each hub's net export in each period, and the transfers in the TSO's report of the day.
    exports: list
    reported: tuple
    version: int
    alarm: str | None
    parked: list
    ledger: list
    statements: list
    #: The services that still take a key that was replaced or revoked.
    admitting: list
    audit: object
