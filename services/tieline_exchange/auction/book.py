"""Everything that an auction clears: its orders, its network and its terms."""

from fractions import Fraction
from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_core.units import MICRO, PricePer
from tieline_exchange.auction.orders import Order

#: ``european`` accepts nobody at a loss. ``relaxation`` takes the schedule of most welfare, prices
#: it as if every order were divisible, and reports who is then owed an uplift.
Pricing: TypeAlias = Literal["european", "relaxation"]
PriceChoice: TypeAlias = Literal["middle", "lowest", "highest"]
Curtailment: TypeAlias = Literal["shared", "local"]


class Terms(Struct, frozen=True, kw_only=True):
    """With `only_bid_prices`, a zone is published only for the periods in which it has orders."""

    period_minutes: int = 60
    price_per: PricePer = "MWh"
    tick: int = 1
    lot: int = 1
    min_price: int | None = None
    max_price: int | None = None
    pricing: Pricing = "european"
    price_choice: PriceChoice = "middle"
    curtailment: Curtailment = "shared"
    only_bid_prices: bool = False

    @property
    def worth(self) -> Fraction:
        """The money that a unit of price makes on a MW in one period."""
        return Fraction(self.period_minutes * (1000 if self.price_per == "kWh" else 1), 60)

    def money(self, price_watts: int | Fraction) -> int:
        """The money of a sum of price x watts over periods."""
        numerator, denominator = price_watts.as_integer_ratio()
        numerator *= self.period_minutes * (1000 if self.price_per == "kWh" else 1)
        # To the nearest, and a half to even. A Fraction would take five times as long.
        whole, rest = divmod(2 * numerator + (unit := 60 * MICRO * denominator), 2 * unit)
        return whole - (not rest and whole % 2)


class Tie(Struct, frozen=True, omit_defaults=True, gc=False):
    """A line or DC link whose flow the auction chooses, in one period.

    The flow is what is sent, from -`backward` to `forward`; `loss` millionths of it never arrive.
    It differs from the flow of the period before by at most `ramp`. Where the book lacks that
    period, `previous` stands for it.

    `scheduled` is what the link carries for earlier trades. The limits are net of it, but `step`
    and `min_flow` hold for the sum.
    """

    line: str
    source: str
    sink: str
    period: int
    forward: int
    backward: int
    loss: int = 0
    ramp: int | None = None
    previous: int | None = None
    step: int = 0
    min_flow: int = 0
    scheduled: int = 0


class Branch(Struct, frozen=True, gc=False):
    """An AC line, or with no `backward` a row of a domain. `ptdf` is by the zones of its mesh."""

    line: str
    ptdf: tuple[int, ...]
    forward: int
    backward: int | None = None


class Mesh(Struct, frozen=True):
    """Zones whose injections sum to zero in one period, within the limits of `branches`.

    A zone injects its net sales, less what its ties take away. With no branch there is one price.
    """

    period: int
    zones: tuple[str, ...]
    branches: tuple[Branch, ...] = ()


class Book(Struct, frozen=True, kw_only=True):
    """`periods` are in order. A zone is in at most one mesh in a period."""

    zones: tuple[str, ...]
    periods: tuple[int, ...]
    orders: tuple[Order, ...]
    ties: tuple[Tie, ...] = ()
    meshes: tuple[Mesh, ...] = ()
    terms: Terms = Terms()
