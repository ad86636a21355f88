"""What a scheme comes to. Money is per hour, and a figure that does not exist is None."""

from msgspec import Struct, field

from tieline_grid.physics.flow import BranchFlow
from tieline_grid.schemes.terms import Method, Side


class BusPrice(Struct, frozen=True):
    """`energy` is the price at the island's reference bus, and `congestion` the rest.

    In the AC optimal power flow the rest includes marginal losses.
    """

    bus: int
    price: float | None
    energy: float | None
    congestion: float | None
    zone: str | None
    sold: float
    bought: float


class Dispatch(Struct, frozen=True):
    """One side of one member. A seller is paid its `payment`, and a buyer pays it.

    `quantity` is MW delivered, of which `redispatch` came from countertrading. `profit` is against
    the member's own bids or costs. `share` is percent of the side's MW, and `profit_share` percent
    of what all sellers are paid.
    """

    member: str
    side: Side
    quantity: float
    redispatch: float
    payment: float
    profit: float
    share: float | None
    profit_share: float | None


class Bottleneck(Struct, frozen=True):
    """A branch that holds the dispatch back, with all in service or once `outage` has tripped.

    `shadow_price` is what one more MW of `limit` would save.
    """

    branch: int
    outage: int | None
    limit: float
    shadow_price: float


class BorderFlow(Struct, frozen=True):
    """What the market `scheduled` across a border, and the `flow` that physics makes of it."""

    source: str = field(name="from")
    sink: str = field(name="to")
    forward: float | None
    backward: float | None
    scheduled: float
    flow: float


class Curtailment(Struct, frozen=True):
    """One step of bid curtailment, made to relieve `branch`. The two MW differ by the losses."""

    branch: int
    cut: str
    cut_mw: float
    raised: str
    raised_mw: float


class Outcome(Struct, frozen=True, kw_only=True):
    """`cost` is the dispatch valued at its bids or cost curves, less the value of accepted buys.

    `payment` goes to sellers, and `charge` is paid by buyers and loads. The operator keeps the
    `congestion_rent`, and pays the `redispatch_cost`. `bottleneck_cost` is the welfare lost
    against the same model, DC or AC, with no branch limits. `max_loading` is percent.
    """

    method: Method
    cost: float
    payment: float
    charge: float
    congestion_rent: float
    redispatch_cost: float
    bottleneck_cost: float
    loss: float
    max_loading: float | None
    overloaded: tuple[int, ...]
    prices: tuple[BusPrice, ...]
    dispatch: tuple[Dispatch, ...]
    branches: tuple[BranchFlow, ...]
    bottlenecks: tuple[Bottleneck, ...]
    borders: tuple[BorderFlow, ...]
    curtailments: tuple[Curtailment, ...]
    notes: tuple[str, ...]


class Failure(Struct, frozen=True):
    """Why a scheme has no outcome."""

    method: Method
    reason: str
    message: str


class Comparison(Struct, frozen=True):
    """Several schemes on one case, with its loads multiplied by `load_factor`."""

    load_factor: float
    schemes: tuple[Outcome, ...]
    failures: tuple[Failure, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Each note once, after the names of the schemes that have it, unless all do."""
        methods: dict[str, list[str]] = {}
        for scheme in self.schemes:
            for note in scheme.notes:
                methods.setdefault(note, []).append(scheme.method)
        return tuple(
            note if len(names) == len(self.schemes) else f"{', '.join(names)}: {note}"
            for note, names in methods.items()
        )
