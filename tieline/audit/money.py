"""The audit's own arithmetic. Money and energy are in millionths, and halves round to even."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from tieline_core.market import Rules
from tieline_core.units import MICRO


def micros(text: str) -> int:
    amount = Fraction(Decimal(text)) * MICRO
    if amount.denominator != 1:
        raise ValueError(f"{text} has more than six decimals")
    return amount.numerator


class Tariff:
    """What power comes to over one of the market's periods."""

    def __init__(self, rules: Rules) -> None:
        self._minutes = rules.period_minutes
        self._watt_hours_priced = 1000 if rules.price_per == "kWh" else MICRO

    def energy(self, watts: int) -> int:
        return _nearest(watts * self._minutes, 60)

    def of_power(self, price: int, watts: int) -> int:
        return _nearest(price * watts * self._minutes, 60 * self._watt_hours_priced)

    def of_energy(self, price: int, watt_hours: int) -> int:
        return _nearest(price * watt_hours, self._watt_hours_priced)


def pro_rata(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Rounded towards zero. What that leaves goes to the largest remainders, and then by name."""
    whole = sum(weights.values())
    exact = {name: Fraction(total * weight, whole) for name, weight in weights.items()}
    shares = {name: int(share) for name, share in exact.items()}
    by_remainder = sorted(exact, key=lambda name: (-abs(exact[name] - shares[name]), name))
    for name in by_remainder[: abs(total - sum(shares.values()))]:
        shares[name] += 1 if total > 0 else -1
    return shares


def _nearest(numerator: int, denominator: int) -> int:
    # Most amounts are exact, and fractions are slow.
    if numerator % denominator == 0:
        return numerator // denominator
    return round(Fraction(numerator, denominator))
