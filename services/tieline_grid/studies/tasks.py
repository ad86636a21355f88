"""What passes between the service and the process that solves. Messages are serialized."""

from msgspec import Struct

from tieline_core.market import NetworkPlan, Rules


class Task(Struct, frozen=True):
    """`published` stands in for a request's missing subject. `hubs` are the market's own."""

    kind: str
    request: bytes
    published: bytes
    rules: Rules
    hubs: tuple[str, ...]


class Publication(Struct, frozen=True, tag=True):
    """A sound ZonedCase, the hub of each bus, and the network to trade on unless that is kept."""

    subject: bytes
    hubs: dict[int, str]
    plan: NetworkPlan | None
    notes: tuple[str, ...]


class Solved(Struct, frozen=True, tag=True):
    response: bytes


class Refusal(Struct, frozen=True, tag=True):
    reason: str
    message: str
