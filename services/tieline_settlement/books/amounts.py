"""The arithmetic of money: valuing energy, and sharing a sum out."""

from collections.abc import Mapping
from math import gcd

from tieline_core.market import Rules
from tieline_core.units import HOUR, MICRO, MINUTE


class Scale:
    """Gives what `tieline_core.units` gives, without the fractions that take most of its time."""

    def __init__(self, rules: Rules) -> None:
        period = rules.period_minutes * MINUTE
        common = gcd(period, HOUR)
        self._hours, self._periods = period // common, HOUR // common
        self._per = 1000 if rules.price_per == "kWh" else MICRO

    def energy(self, power: int) -> int:
        """Over one period."""
        return nearest(power * self._hours, self._periods)

    def per_period(self, price: int, power: int) -> int:
        """Rounding once for each period makes days add up to their month exactly."""
        return nearest(price * power * self._hours, self._periods * self._per)

    def value(self, price: int, energy: int) -> int:
        return nearest(price * energy, self._per)


def nearest(numerator: int, denominator: int) -> int:
    """A half goes to the even neighbour, so that a buyer's amount is minus its seller's."""
    whole, rest = divmod(numerator, denominator)
    return whole + (2 * rest + (whole & 1) > denominator) if rest else whole


def share_out(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """In proportion, and adding up to `total`. The largest remainders go up; ties go by name."""
    whole, sign = sum(weights.values()), -1 if total < 0 else 1
    exact = {name: divmod(abs(total) * weight, whole) for name, weight in weights.items()}
    left = abs(total) - sum(share for share, _ in exact.values())
    raised = set(sorted(exact, key=lambda name: (-exact[name][1], name))[:left])
    return {name: sign * (share + (name in raised)) for name, (share, _) in exact.items()}
