"""What a period's acceptances and meter readings put on the statements."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from msgspec import Struct

from tieline.audit.findings import Disagreement
from tieline.audit.lines import Item, Lines
from tieline.audit.money import Tariff, micros, pro_rata
from tieline_api.allocation.v1.allocation_pb2 import CostAllocation
from tieline_api.grid.v1.balancing_pb2 import UNIT_KIND_LOAD, Acceptance, BalancingOutcome


class Prices(Struct):
    """A short member pays `buy`, and a long one is paid `sell`."""

    start: int
    buy: int | None
    sell: int | None

    def of(self, imbalance: int) -> int | None:
        return self.sell if imbalance > 0 else self.buy


class Metering:
    """Adds to `lines`. Energies are in watt-hours, and positive into the grid."""

    def __init__(
        self, lines: Lines, tariff: Tariff, code: str, outcome: BalancingOutcome, prices: Prices
    ) -> None:
        self._lines, self._tariff, self._code = lines, tariff, code
        self._outcome, self._prices = outcome, prices
        self._metered: Counter[str] = Counter()
        self._accepted: Counter[str] = Counter()
        self._throughput: Counter[str] = Counter()
        #: What members have been paid from each account that must come to nothing.
        self._paid = {"balancing": 0, "residual": 0}

    def read_meters(self, readings: Mapping[str, int]) -> None:
        by_unit: defaultdict[str, list[Acceptance]] = defaultdict(list)
        for taken in self._outcome.acceptances:
            energy = self._tariff.energy(taken.quantity_watts)
            self._add_for(taken, "acceptance", energy, taken.price_micros, micros(taken.cost))
            self._accepted[taken.member] += energy
            by_unit[taken.unit].append(taken)
        for own in filter(lambda injection: injection.unit, self._outcome.injections):
            if own.unit not in readings:
                record = f"the reading of {own.unit} in {self._code}"
                raise Disagreement(record, "it is missing, though the period is settled")
            metered = readings[own.unit] * (-1 if own.kind == UNIT_KIND_LOAD else 1)
            self._metered[own.member] += metered
            self._throughput[own.member] += abs(metered)
            powers = own.notified_watts, *(taken.quantity_watts for taken in by_unit[own.unit])
            self._charge_undelivered(
                by_unit[own.unit], metered - sum(map(self._tariff.energy, powers))
            )

    def settle(self, sold: Mapping[str, int], cost: CostAllocation) -> dict[str, tuple[int, ...]]:
        """Returns each member's contracted, accepted and metered energy."""
        for share in cost.shares:
            self._add(share.member, "congestion", "balancing", 0, None, -micros(share.amount))
        positions: dict[str, tuple[int, ...]] = {}
        for member in {*self._metered, *(member for member, watts in sold.items() if watts)}:
            contracted = self._tariff.energy(sold.get(member, 0))
            positions[member] = contracted, self._accepted[member], self._metered[member]
            imbalance = self._metered[member] - self._accepted[member] - contracted
            price = self._prices.of(imbalance)
            amount = self._tariff.of_energy(price or 0, imbalance)
            self._add(member, "imbalance", "residual", imbalance, price, amount)
        weights = +self._throughput or dict.fromkeys(positions, 1)
        for kind, paid in self._paid.items():
            for member, amount in pro_rata(-paid, weights).items():
                if amount:
                    item = Item(member, kind, "", self._code, "")
                    self._lines.add(item, self._throughput[member], None, amount)
        return positions

    def _charge_undelivered(self, acceptances: list[Acceptance], deviation: int) -> None:
        """The acceptances that it went back on give up their gain, the most gainful first."""
        way, price = (1 if deviation < 0 else -1), self._prices.of(deviation) or 0
        against = [taken for taken in acceptances if taken.quantity_watts * way > 0]
        for taken in sorted(against, key=lambda taken: (-way * taken.price_micros, taken.number)):
            energy = way * min(abs(deviation), abs(self._tariff.energy(taken.quantity_watts)))
            deviation += energy
            if (margin := taken.price_micros - price) * way > 0:
                amount = self._tariff.of_energy(margin, -energy)
                self._add_for(taken, "non_delivery", -energy, margin, amount)

    def _add_for(self, taken: Acceptance, kind: str, energy: int, price: int, amount: int) -> None:
        item = Item(taken.member, kind, str(taken.number), self._code, taken.unit)
        self._lines.add(item, energy, price, amount)
        self._paid["balancing"] += amount

    def _add(
        self, member: str, kind: str, offset_by: str, energy: int, price: int | None, amount: int
    ) -> None:
        self._lines.add(Item(member, kind, "", self._code, ""), energy, price, amount)
        self._paid[offset_by] += amount
