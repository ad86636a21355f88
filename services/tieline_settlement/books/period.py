"""One period after delivery: acceptances, imbalances, and who bears what is left of each.

The rules are those of Section T of Britain's Balancing and Settlement Code, without losses. The
balancing cost is recovered as in Zhao, Lu and Lo's account of the BSUoS charge.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from msgspec import Struct

from tieline_settlement.books.amounts import Scale, share_out
from tieline_settlement.books.inputs import Acceptance, Costs, Outcome, Terms
from tieline_settlement.books.lines import Kind, Line
from tieline_settlement.imbalance_price import Action, Parameters, imbalance_price

Charge: TypeAlias = tuple[str, Line]


class Position(Struct, frozen=True, array_like=True, gc=False):
    member: str
    start: int
    contracted: int
    accepted: int
    metered: int

    @property
    def imbalance(self) -> int:
        return self.metered - self.accepted - self.contracted


class Prices(Struct, frozen=True):
    """A short member pays `buy`, and a long one is paid `sell`."""

    start: int
    niv: int
    buy: int | None
    sell: int | None
    market: int | None


def price_period(
    start: int, outcome: Outcome, market: int | None, terms: Terms, scale: Scale
) -> Prices:
    actions = (
        Action(
            id=taken.unit,
            volume=scale.energy(taken.power),
            price=taken.price,
            acceptance=str(taken.number),
            pair=taken.pair,
            so_flag=bool(taken.line),
        )
        for taken in outcome.acceptances
    )
    pricing = imbalance_price(actions, market, Parameters(dual=terms.dual_price))
    if pricing.main_price is None and market is None:
        return Prices(start, pricing.niv, None, None, None)
    return Prices(start, pricing.niv, pricing.buy_price, pricing.sell_price, market)


class Metered:
    """A period that has units, and a reading for each."""

    def __init__(
        self, code: str, outcome: Outcome, readings: Mapping[str, int], prices: Prices, scale: Scale
    ) -> None:
        self._code, self._outcome, self._prices, self._scale = code, outcome, prices, scale
        self._injected = {
            plan.unit: -readings[plan.unit] if plan.is_load else readings[plan.unit]
            for plan in outcome.plans
        }

    def positions(self, sales: Mapping[str, int]) -> list[Position]:
        energy, start = self._scale.energy, self._prices.start
        metered: Counter[str] = Counter()
        accepted: Counter[str] = Counter()
        for plan in self._outcome.plans:
            metered[plan.member] += self._injected[plan.unit]
        for taken in self._outcome.acceptances:
            accepted[taken.member] += energy(taken.power)
        return [
            Position(member, start, energy(sales.get(member, 0)), accepted[member], metered[member])
            for member in sorted({*sales, *metered})
        ]

    def charges(self, positions: list[Position], costs: Costs) -> list[Charge]:
        """They sum to zero, and so do the TSO's and the imbalances apart."""
        for_tso = [*self._acceptances(), *self._non_deliveries(), *self._congestion(costs)]
        imbalances = list(self._imbalances(positions))
        weights = self._weights(positions)
        return [
            *for_tso,
            *self._spread("balancing", for_tso, weights),
            *imbalances,
            *self._spread("residual", imbalances, weights),
        ]

    def _acceptances(self) -> Iterator[Charge]:
        for taken in self._outcome.acceptances:
            energy = self._scale.energy(taken.power)
            yield self._about(taken, "acceptance", energy, taken.price, taken.cost)

    def _non_deliveries(self) -> Iterator[Charge]:
        """A unit that is paid to move, and stays, must not gain by the imbalance price."""
        energy, by_unit = self._scale.energy, defaultdict(list)
        for taken in self._outcome.acceptances:
            by_unit[taken.unit].append(taken)
        for plan in self._outcome.plans:
            if own := by_unit.get(plan.unit):
                expected = energy(plan.notified) + sum(energy(taken.power) for taken in own)
                yield from self._undelivered(own, expected - self._injected[plan.unit])

    def _undelivered(self, own: list[Acceptance], shortfall: int) -> Iterator[Charge]:
        """A shortfall goes against the dearest offers, and an excess against the lowest bids."""
        sign, left = (1 if shortfall > 0 else -1), abs(shortfall)
        price = (self._prices.buy if sign > 0 else self._prices.sell) or 0
        for taken in sorted(own, key=lambda taken: (-sign * taken.price, taken.number)):
            volume = min(left, max(sign * self._scale.energy(taken.power), 0))
            left -= volume
            if volume and (margin := sign * (taken.price - price)) > 0:
                charge = self._scale.value(margin, volume)
                yield self._about(taken, "non_delivery", -sign * volume, sign * margin, -charge)

    def _congestion(self, costs: Costs) -> Iterator[Charge]:
        for member, share in sorted(costs.shares.items()):
            yield member, Line("congestion", "", self._code, "", 0, None, -share)

    def _imbalances(self, positions: list[Position]) -> Iterator[Charge]:
        for position in positions:
            if volume := position.imbalance:
                price = self._prices.sell if volume > 0 else self._prices.buy
                amount = self._scale.value(price or 0, volume)
                yield position.member, Line("imbalance", "", self._code, "", volume, price, amount)

    def _weights(self, positions: list[Position]) -> Mapping[str, int]:
        """The energy that each member's meters saw, either way."""
        weights: Counter[str] = Counter()
        for plan in self._outcome.plans:
            weights[plan.member] += abs(self._injected[plan.unit])
        return +weights or dict.fromkeys((position.member for position in positions), 0)

    def _spread(
        self, kind: Kind, charges: list[Charge], weights: Mapping[str, int]
    ) -> Iterator[Charge]:
        # With every meter at zero, all bear the same.
        parts = weights if any(weights.values()) else dict.fromkeys(weights, 1)
        for member, share in share_out(-sum(line.amount for _, line in charges), parts).items():
            if share:
                yield member, Line(kind, "", self._code, "", weights[member], None, share)

    def _about(self, taken: Acceptance, kind: Kind, energy: int, price: int, amount: int) -> Charge:
        line = Line(kind, str(taken.number), self._code, taken.unit, energy, price, amount)
        return taken.member, line
