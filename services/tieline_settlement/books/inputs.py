"""Everything that settlement has been told about one day, complete or not."""

from datetime import date
from typing import Literal

from msgspec import Struct

from tieline_core.calendar import Span
from tieline_settlement.books.trades import Tally


class Terms(Struct, frozen=True):
    fee: int = 0
    dual_price: bool = False


class Closure(Struct, frozen=True, kw_only=True):
    """What the exchange says delivers in a period. `sales` are net, by member, and never zero."""

    revision: int
    sales: dict[str, int]
    last_trade: int
    recalled: frozenset[int]
    contracts: frozenset[str]
    auctions: frozenset[str]


class Deal(Struct, frozen=True, gc=False):
    """A member's side of a contract or an auction. `source` is that one's number or name."""

    kind: Literal["auction", "contract"]
    source: str
    reference: str
    member: str
    product: str
    hub: str
    power: int
    price: int | None


class Plan(Struct, frozen=True, gc=False):
    """A unit's final notification, as an injection."""

    unit: str
    member: str
    is_load: bool
    notified: int


class Acceptance(Struct, frozen=True):
    """`line` is empty if it is for energy."""

    number: int
    unit: str
    member: str
    pair: int
    power: int
    price: int
    cost: int
    line: str


class Outcome(Struct, frozen=True, kw_only=True):
    revision: int
    gate_revision: int
    has_all_parts: bool
    plans: list[Plan]
    acceptances: list[Acceptance]


class Costs(Struct, frozen=True):
    """What each member pays for congestion, on a revision of the outcome."""

    revision: int
    shares: dict[str, int]


class Rent(Struct, frozen=True):
    line: str
    owner: str
    amount: int


class DayInputs(Struct, frozen=True, kw_only=True):
    """What goes by period is keyed by the period's start, and is of the latest revision."""

    day: date
    periods: range
    terms: Terms
    #: The first period whose gate the exchange closed.
    origin: int | None
    #: Every trade up to this one has arrived.
    trades_through: int
    tallies: dict[str, Tally]
    deals: list[Deal]
    #: The auctions that have all their parts, each with the periods in which a line earned rent.
    auctions: dict[str, frozenset[int]]
    closures: dict[int, Closure]
    quiet: list[Span]
    outcomes: dict[int, Outcome]
    costs: dict[int, Costs]
    #: By period and auction.
    rents: dict[tuple[int, str], list[Rent]]
    #: By period and unit: what a generator gave, or a load took.
    readings: dict[int, dict[str, int]]
    #: The highest among each period's readings.
    versions: dict[int, int]
