"""What the imbalance price is worked out from. Volumes are watt-hours, and prices millionths."""

from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from msgspec import Struct

from tieline_core.units import MICRO, MINUTE


class Action(Struct, frozen=True, kw_only=True):
    """An accepted offer (positive) or bid (negative). With no acceptance, it is an adjustment.

    `span` is when the whole acceptance starts and ends, from which a short one is flagged.
    """

    id: str
    volume: int
    price: int | None
    acceptance: str = ""
    pair: int | None = None
    so_flag: bool = False
    cadl_flag: bool = False
    stor: bool = False
    loss_multiplier: Fraction = Fraction(1)
    span: tuple[int, int] | None = None


class Parameters(Struct, frozen=True, kw_only=True):
    """The code's parameters, by default Britain's of today, and the period's own figures."""

    dual: bool = False
    #: De minimis acceptance threshold.
    dmat: int = MICRO // 10
    #: Continuous acceptance duration limit.
    cadl: int = 10 * MINUTE
    #: Price average reference volume, and that of the replacement price.
    par: int = MICRO
    rpar: int = MICRO
    value_of_lost_load: int = 6000 * MICRO
    loss_of_load_probability: Fraction = Fraction(0)
    buy_adjuster: int = 0
    sell_adjuster: int = 0


def british_parameters(day: date) -> Parameters:
    """Those in force on a settlement day. The method itself dates from 5 November 2009."""
    if day >= date(2019, 4, 1):
        return Parameters()
    dmat, cadl = MICRO, 15 * MINUTE
    if day >= date(2018, 11, 1):
        return Parameters(dmat=dmat, cadl=cadl)
    if day >= date(2015, 11, 5):
        return Parameters(dmat=dmat, cadl=cadl, par=50 * MICRO, value_of_lost_load=3000 * MICRO)
    return Parameters(
        dual=True, dmat=dmat, cadl=cadl, par=500 * MICRO, rpar=100 * MICRO, value_of_lost_load=0
    )


def market_index_price(providers: Iterable[tuple[int, int]]) -> int | None:
    """The mean of (price, volume) by volume, without providers below the liquidity threshold."""
    liquid = [(price, volume) for price, volume in providers if volume >= 25 * MICRO]
    total = sum(volume for _, volume in liquid)
    return round(Fraction(sum(p * volume for p, volume in liquid), total)) if total else None
