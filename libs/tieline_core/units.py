"""The project's one table of units. Every amount is an integer.

=========  ==========================================================
price      millionths of the market's price unit (JPY/kWh, EUR/MWh)
power      watts, that is millionths of a MW
money      millionths of the market's currency
PTDF       parts of ``PTDF_ONE``
flow       watts times ``PTDF_ONE``, so that PTDF x power is exact
instant    microseconds since 1970-01-01T00:00Z
period     the instant at which it starts
=========  ==========================================================
"""

from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from functools import lru_cache
from typing import Literal, TypeAlias

MICRO = 10**6
PTDF_ONE = 10**12

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE

#: The largest price or power, a thousand million units. Sums of thousands still fit 64 bits.
MAX_AMOUNT = 10**9 * MICRO
MAX_PTDF = 1000 * PTDF_ONE

#: Half a watt of flow by which a limit may be passed. A PTDF of 2/3 is stored rounded up, and
#: without this a 50 MW line would take 74.9 MW in place of 75.
FLOW_TOLERANCE = PTDF_ONE // 2
#: What an auction may add to a limit or an overload: it is offered whole watts, and has the
#: tolerance above on those.
AUCTION_TOLERANCE = PTDF_ONE

Number: TypeAlias = Decimal | int | float | str
PricePer: TypeAlias = Literal["kWh", "MWh"]

# Independent of whatever precision the caller's thread has set.
_EXACT = Context(prec=60)


def to_micros(value: Number) -> int:
    """A price or a quantity in MW as an integer. Raises ValueError rather than round."""
    number = _finite(value, MAX_AMOUNT // MICRO)
    rounded = _EXACT.quantize(number, Decimal("1e-6"))
    if rounded != number:
        raise ValueError(f"{value} has more than six decimals")
    return int(_EXACT.scaleb(rounded, 6))


def to_ptdf(value: Number) -> int:
    """A distribution factor as an integer, rounded to twelve decimals."""
    return round(_EXACT.scaleb(_finite(value, MAX_PTDF // PTDF_ONE), 12))


@lru_cache(maxsize=1 << 16)
def from_micros(amount: int) -> Decimal:
    """The exact decimal of a price, power or money amount, without trailing zeros."""
    return _decimal(amount, 6)


def from_ptdf(factor: int) -> Decimal:
    return _decimal(factor, 12)


def flow_to_watts(flow: int) -> int:
    """The nearest watt, a half going towards zero: a flow within tolerance reads as its limit."""
    watts = (abs(flow) + PTDF_ONE // 2 - 1) // PTDF_ONE
    return watts if flow >= 0 else -watts


def energy(power: int, duration: int) -> int:
    """Watt-hours, that is millionths of a MWh, of a constant power. Halves round to even."""
    return round(Fraction(power * duration, HOUR))


def money(price: int, power: int, duration: int, price_per: PricePer) -> int:
    """What the buyer of a constant power pays; negative where the price is."""
    watt_hours_per_unit = 1000 if price_per == "kWh" else MICRO
    return round(Fraction(price * power * duration, HOUR * watt_hours_per_unit))


def _finite(value: Number, largest: int) -> Decimal:
    try:
        # A float goes through its shortest text, so that 0.1 means one tenth.
        number = Decimal(str(value))
    except InvalidOperation:
        raise ValueError(f"{value!r} is not a number") from None
    if not number.is_finite():
        raise ValueError(f"{value!r} is not a finite number")
    if number.copy_abs() > largest:
        raise ValueError(f"{value} is beyond the limit of {largest:,}")
    return number


def _decimal(amount: int, places: int) -> Decimal:
    whole, fraction = divmod(abs(amount), 10**places)
    sign = "-" if amount < 0 else ""
    return Decimal(f"{sign}{whole}.{fraction:0{places}}".rstrip("0").rstrip("."))
