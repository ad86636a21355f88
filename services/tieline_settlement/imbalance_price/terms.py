"""What the imbalance price is worked out from. Volumes are watt-hours, and prices millionths."""

from collections.abc import Iterable, Iterator
from datetime import date
from fractions import Fraction

from msgspec import Struct

from tieline_core.units import MICRO, MINUTE

LAST_DUAL_DAY = date(2015, 11, 4)
_LIQUIDITY_THRESHOLD = 25 * MICRO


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
    demand_control: bool = False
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
    #: The least that reserve is priced at: loss-of-load probability x the value of lost load.
    scarcity_price: int | None = 0
    buy_adjuster: int = 0
    sell_adjuster: int = 0


def british_parameters(day: date) -> Parameters:
    """Those in force on a settlement day. The method itself dates from 5 November 2009."""
    if day >= date(2019, 4, 1):
        return Parameters()
    dmat, cadl = MICRO, 15 * MINUTE
    if day >= date(2018, 11, 1):
        return Parameters(dmat=dmat, cadl=cadl)
    if day > LAST_DUAL_DAY:
        return Parameters(dmat=dmat, cadl=cadl, par=50 * MICRO, value_of_lost_load=3000 * MICRO)
    return Parameters(
        dual=True, dmat=dmat, cadl=cadl, par=500 * MICRO, rpar=100 * MICRO, scarcity_price=None
    )


def market_index_price(providers: Iterable[tuple[int, int]]) -> int | None:
    """The mean of (price, volume) by volume, without providers below the liquidity threshold."""
    liquid = [(price, volume) for price, volume in providers if volume >= _LIQUIDITY_THRESHOLD]
    total = sum(volume for _, volume in liquid)
    return round(Fraction(sum(p * volume for p, volume in liquid), total)) if total else None


def action_flaws(action: Action) -> Iterator[tuple[str, str]]:
    """Each field that the method could not make sense of, and why."""
    if action.price is None and action.acceptance and not action.demand_control:
        yield "price", "must not be empty; only an adjustment or demand control may have no price"
    if not 0 < action.loss_multiplier <= 2:
        yield "loss_multiplier", "must be above 0 and at most 2; no losses is 1"
    if action.demand_control and action.volume < 0:
        yield "volume", "must not be negative, for demand control is a purchase of energy"
    if action.span and action.span[1] < action.span[0]:
        yield "end", "must not be before the start"
