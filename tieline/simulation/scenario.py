"""What a scenario file says. Times are instants; prices and MW are decimals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Literal, Self, TypeAlias

from msgspec import structs

from tieline.simulation.strategy import Battery, Seat, Strategy
from tieline_core.calendar import Calendar, Span
from tieline_core.market import Capacity, Market, Matching
from tieline_core.products import Product, Products
from tieline_core.units import MAX_AMOUNT, from_micros

MakeStrategy: TypeAlias = Callable[[Seat], Strategy]


@dataclass(frozen=True)
class Asset:
    """A plant and its cost, or a load and its value.

    `profile` holds shares of `mw`, spread evenly over the delivery. `forecast_error` is the
    standard deviation of the first forecast, as a share of it.
    """

    kind: Literal["plant", "load"]
    name: str
    mw: Decimal
    price: Decimal
    profile: tuple[Decimal, ...] = (Decimal(1),)
    forecast_error: Decimal = Decimal(0)


@dataclass(frozen=True)
class Member:
    name: str
    hub: str
    strategy: str
    make_strategy: MakeStrategy
    assets: tuple[Asset, ...] = ()
    battery: Battery | None = None


@dataclass(frozen=True)
class Event:
    """It becomes known `at` an instant, and holds for what is delivered `during` a span."""

    at: int
    during: Span


@dataclass(frozen=True)
class AssetChange(Event):
    kind: str
    name: str
    mw: Decimal


@dataclass(frozen=True)
class LineChange(Event):
    line: str
    forward: int
    backward: int

    def capacities(self, calendar: Calendar) -> list[Capacity]:
        periods = calendar.periods_in([self.during])
        return [Capacity(self.line, start, self.forward, self.backward) for start in periods]


@dataclass(frozen=True)
class Expectation:
    """Two hubs' prices are at most `together` apart until `line` is full.

    From `within` after that, the `dear` one's is at least `apart` above the `cheap` one's.
    """

    line: str
    cheap: str
    dear: str
    product: str
    together: Decimal
    apart: Decimal
    within: int


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """`market_source` is the file or the built-in name from which `market` was read."""

    name: str
    market: Market
    market_source: str
    turns: range
    delivery: Span
    product_length: int
    seed: int
    members: tuple[Member, ...]
    events: tuple[AssetChange | LineChange, ...] = ()
    expectations: tuple[Expectation, ...] = ()

    @cached_property
    def catalogue(self) -> Products:
        return Products(self.market.rules)

    @property
    def calendar(self) -> Calendar:
        return self.catalogue.calendar

    @cached_property
    def products(self) -> tuple[Product, ...]:
        """The delivery, cut into equal products."""
        starts = range(*self.delivery, self.product_length)
        codes = (self.catalogue.interval_code(s, s + self.product_length) for s in starts)
        return tuple(map(self.catalogue.parse, codes))

    @cached_property
    def cost_range(self) -> tuple[Decimal, Decimal]:
        """Of all plants. Every member is told it, as the players of the game were."""
        assets = [asset for member in self.members for asset in member.assets]
        prices = [a.price for a in assets if a.kind == "plant"] or [a.price for a in assets]
        return min(prices, default=Decimal(0)), max(prices, default=Decimal(0))

    @cached_property
    def imbalance_prices(self) -> tuple[Decimal, Decimal]:
        """What a surplus earns and a shortfall costs: no better than any plant or load."""
        prices = [asset.price for member in self.members for asset in member.assets]
        return min([Decimal(0), *prices]), max([Decimal(0), *prices])

    def turns_for(self, product: Product) -> int:
        """How many turns end by its gate closure."""
        return max(0, min(len(self.turns), (product.closes - self.turns.start) // self.turns.step))

    def least_flow(self, line: str) -> Decimal:
        """A line with less room than this is full."""
        steps = [own.step for own in self.market.network.lines if own.id == line]
        return from_micros(max([self.market.rules.lot, *steps]))

    def unlimited(self) -> Self:
        """With no limit on any line. A DC link keeps its steps."""
        events: list[AssetChange | LineChange] = [
            LineChange(self.turns.start, self.delivery, line.id, MAX_AMOUNT, MAX_AMOUNT)
            for line in self.market.network.lines
        ]
        events += (event for event in self.events if isinstance(event, AssetChange))
        return replace(self, events=tuple(events))

    def later(self, by: int) -> Self:
        """The same session at another time, without its events and expectations."""
        turns, (start, end) = self.turns, self.delivery
        turns = range(turns.start + by, turns.stop + by, turns.step)
        return replace(
            self, turns=turns, delivery=(start + by, end + by), events=(), expectations=()
        )

    def under(self, matching: Matching) -> Self:
        rules = structs.replace(self.market.rules, matching=matching)
        return replace(self, market=structs.replace(self.market, rules=rules))

    def with_strategies(self, strategies: Mapping[str, MakeStrategy]) -> Self:
        def seated(member: Member) -> Member:
            if not (make := strategies.get(member.name)):
                return member
            return replace(member, strategy=getattr(make, "__name__", "own"), make_strategy=make)

        return replace(self, members=tuple(map(seated, self.members)))
