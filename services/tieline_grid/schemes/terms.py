"""What a scheme is given besides the case: bids, zones, and the operator's settings."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct, field

from tieline_core.errors import Fault, InputError
from tieline_core.names import name_fault
from tieline_grid.physics.case import Case
from tieline_grid.physics.case_checks import MAX_FIGURE, OUT_OF_RANGE

MAX_BIDS = 200_000
MAX_LOAD_FACTOR = 1000.0

Side: TypeAlias = Literal["sell", "buy"]
Method: TypeAlias = Literal[
    "system",
    "nodal",
    "zonal",
    "flow-based",
    "optimal-zonal",
    "border-cut",
    "countertrade",
    "ac-auction",
    "vbc",
    "ac-opf",
]


class Bid(Struct, frozen=True):
    """A step; or with `price_to` a straight line, whose last MW is at that price."""

    member: str
    bus: int
    side: Side
    price: float
    quantity: float
    price_to: float | None = None


class Zone(Struct, frozen=True):
    """`shift_keys` weigh the buses' parts in a change of the zone's export.

    By default each bus takes part in proportion to the MW by which its sellers can move.
    """

    name: str
    buses: tuple[int, ...]
    shift_keys: tuple[float, ...] = ()


class Border(Struct, frozen=True):
    """The MW that may be traded between two zones, each way. None is no limit."""

    source: str = field(name="from")
    sink: str = field(name="to")
    forward: float | None
    backward: float | None


class Settings(Struct, frozen=True, kw_only=True):
    """How the operator sets limits.

    `secure`: limits also hold after the loss of any one branch that splits no island.
    `margin`: the share of each rating that is kept back from a zonal market.
    `aggregation`: a border has the `sum` of its lines' ratings, or what is `safe` for them
    wherever in the two zones the power is made and used. `borders` override both.
    `seconds`: how long one search for optimal zonal prices may take.
    """

    secure: bool = False
    margin: float = 0.0
    aggregation: Literal["sum", "safe"] = "sum"
    borders: tuple[Border, ...] = ()
    seconds: float = 60.0


class BidFlaw(NamedTuple):
    """A fault in one field of one bid, counted from 0."""

    entry: int
    field: str
    message: str


def bid_flaws(bids: Sequence[Bid], case: Case) -> Iterator[BidFlaw]:
    kinds = {bus.number: bus.kind for bus in case.buses}
    for n, bid in enumerate(bids):
        if fault := name_fault(bid.member):
            yield BidFlaw(n, "member", fault)
        if bid.bus not in kinds:
            yield BidFlaw(n, "bus", f"there is no bus {bid.bus}")
        elif kinds[bid.bus] == "isolated":
            yield BidFlaw(n, "bus", f"bus {bid.bus} is marked isolated")
        if bid.side not in ("sell", "buy"):
            yield BidFlaw(n, "side", "must be sell or buy")
        if not 0 < bid.quantity <= MAX_FIGURE:
            yield BidFlaw(n, "quantity", "must be above zero, and at most 1e12")
        if not abs(bid.price) <= MAX_FIGURE:
            yield BidFlaw(n, "price", OUT_OF_RANGE)
        elif bid.price_to is not None and (fault := _slope_fault(bid, bid.price_to)):
            yield BidFlaw(n, "price_to", fault)


def check_bids(bids: Sequence[Bid], case: Case) -> None:
    if not 0 < len(bids) <= MAX_BIDS:
        raise InputError([Fault("bids", f"there must be 1 to {MAX_BIDS:,}, not {len(bids):,}")])
    flaws = bid_flaws(bids, case)
    if faults := [Fault(f"bid {entry + 1}, {name}", message) for entry, name, message in flaws]:
        raise InputError(faults[:100])


def check_settings(settings: Settings) -> None:
    limits = [limit for border in settings.borders for limit in (border.forward, border.backward)]
    rules = {
        ("margin", "must be from 0 to below 1: 0.1 keeps back a tenth"): 0 <= settings.margin < 1,
        ("aggregation", "must be sum or safe"): settings.aggregation in ("sum", "safe"),
        ("seconds", "must be above zero"): settings.seconds > 0,
        ("borders", "a capacity must not be negative"): all((mw or 0) >= 0 for mw in limits),
    }
    if faults := [Fault(*fault) for fault, holds in rules.items() if not holds]:
        raise InputError(faults)


def _slope_fault(bid: Bid, price_to: float) -> str | None:
    if not abs(price_to) <= MAX_FIGURE:
        return OUT_OF_RANGE
    if bid.side == "sell" and price_to < bid.price:
        return "must not be below price: a seller's price rises with the quantity"
    if bid.side == "buy" and price_to > bid.price:
        return "must not be above price: a buyer's price falls with the quantity"
    return None
