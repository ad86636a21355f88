"""A congested period as allocation sees it, and the rule by which its cost is shared."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from msgspec import Struct

from tieline_core.errors import Fault
from tieline_core.units import MICRO

Method: TypeAlias = Literal["pro-rata", "tracing", "ptdf"]
METHODS: tuple[Method, ...] = get_args(Method)

#: The sign of an injection on each side of the market.
GENERATORS, LOADS = 1, -1


class Rule(Struct, frozen=True):
    """`generator_share` is the generators' part of each line's cost, in millionths."""

    method: Method = "pro-rata"
    generator_share: int = MICRO // 2


def rule_fault(rule: Rule) -> Fault | None:
    if rule.method not in METHODS:
        return Fault("method", f"must be one of {', '.join(METHODS)}")
    if not 0 <= rule.generator_share <= MICRO:
        return Fault("generator_share", "must be from 0 to 1")
    return None


class Party(NamedTuple):
    """A unit, with its watts into the grid after the acceptances and before them.

    It is a generator or a load by the sign of those, so storage that is charging is a load.
    """

    member: str
    unit: str
    bus: str
    injection: int
    notified: int


class Branch(NamedTuple):
    """Its forward flow after the acceptances and before them. A domain's row has no buses."""

    line: str
    source: str
    sink: str
    flow: int
    notified: int


class Relief(NamedTuple):
    """What relieving a line cost. `direction` is 1 if it was loaded forward, and -1 if backward.

    `ptdf` has a factor for each party, in their order; or none, if the network is not known.
    """

    line: str
    cost: int
    direction: int = 1
    ptdf: tuple[int, ...] = ()


class Congestion(NamedTuple):
    parties: tuple[Party, ...]
    branches: tuple[Branch, ...]
    reliefs: tuple[Relief, ...]
