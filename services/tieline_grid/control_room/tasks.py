"""What the service hands to the process that balances."""

from msgspec import Struct

from tieline_core.units import PricePer
from tieline_grid.balancing.hubs import Hubs
from tieline_grid.balancing.terms import Acceptance, Method
from tieline_grid.balancing.units import Owner, Unit
from tieline_grid.control_room.submissions import Submission


class Task(Struct, frozen=True, kw_only=True):
    """One revision of one period. With no `method`, nothing is accepted but what is `by_hand`."""

    start: int
    time: int
    #: Serialized: the GateClosure, and the BalancingOutcome of the revision before, if any.
    closure: bytes
    earlier: bytes
    hubs: Hubs
    #: The version of the case to balance on. Without one, it is done on the `hubs`.
    case: int | None
    units: tuple[Unit, ...]
    submissions: dict[str, Submission]
    owners: tuple[Owner, ...]
    method: Method | None
    by_hand: tuple[Acceptance, ...] = ()


class CaseInUse(Struct, frozen=True):
    """A serialized ZonedCase, and the hub of each of its buses."""

    body: bytes
    hubs: dict[int, str]


class Batch(Struct, frozen=True):
    duration: int
    price_per: PricePer
    cases: dict[int, CaseInUse]
    tasks: list[Task]
