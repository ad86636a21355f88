"""The audit's own arithmetic. Money and energy are in millionths, and halves round to even."""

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
        return round(Fraction(watts * self._minutes, 60))

    def of_power(self, price: int, watts: int) -> int:
        return round(Fraction(price * watts * self._minutes, 60 * self._watt_hours_priced))

    def of_energy(self, price: int, watt_hours: int) -> int:
        return round(Fraction(price * watt_hours, self._watt_hours_priced))
