"""Imbalance prices by Elexon's method, with no service. The names in ``__all__`` are public.

Volumes are MWh and prices are per MWh. Offers are positive, and bids negative.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import repeat

from msgspec import structs

from tieline.figures import fraction, nearest_micros
from tieline.formats.imbalance_files import BRITAIN, PeriodInputs, When, read_periods
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.results._frozen import result
from tieline_core.calendar import from_instant
from tieline_core.errors import Fault, InputError
from tieline_core.units import MICRO, Number, from_micros
from tieline_settlement.imbalance_price import imbalance_price, terms
from tieline_settlement.imbalance_price.method import Pricing, Trail

__all__ = ["Action", "ActionTrail", "Period", "Settings", "Step", "price_actions", "price_files"]

_STEPS = {
    "accepted": "volume",
    "de minimis": "after_de_minimis",
    "arbitrage": "after_arbitrage",
    "NIV": "after_niv",
    "PAR": "after_par",
}


@dataclass(frozen=True)
class Action:
    """An accepted offer or bid, or an `adjustment` that was made outside the mechanism."""

    volume: Number
    price: Number | None
    id: str = ""
    pair: int | None = None
    so_flag: bool = False
    cadl_flag: bool = False
    stor: bool = False
    adjustment: bool = False
    demand_control: bool = False
    loss_multiplier: Number = 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is None follows the files, and Britain's rules on the day; with no day, today's."""

    dual: bool | None = None
    market_price: Number | None = None
    dmat: Number | None = None
    par: Number | None = None
    rpar: Number | None = None
    buy_adjuster: Number | None = None
    sell_adjuster: Number | None = None
    loss_of_load_probability: Number | None = None


@result
class ActionTrail:
    """The volume that each step left of an action. It is `unpriced` by classification."""

    id: str
    acceptance: str
    pair: int | None
    price: Decimal | None
    flagged: bool
    volume: Decimal
    after_de_minimis: Decimal
    after_arbitrage: Decimal
    unpriced: bool
    after_niv: Decimal
    after_par: Decimal
    final_price: Decimal | None


@result
class Step:
    """The volumes that are left after a step."""

    name: str
    buys: Decimal
    sells: Decimal


@result
class Period:
    """`price` is the single price, or the main one of two. It is None where it would be the market
    price, and that was not given. `published` is Elexon's own, if its system prices were read.
    """

    date: date | None
    period: int | None
    start: datetime | None
    niv: Decimal
    price: Decimal | None
    buy_price: Decimal | None
    sell_price: Decimal | None
    code: str
    market_price: Decimal | None
    replacement_price: Decimal | None
    adjuster: Decimal
    published: Decimal | None
    steps: tuple[Step, ...]
    actions: tuple[ActionTrail, ...]
    notes: tuple[str, ...]


_BY_THE_RULES = Settings()


def price_files(
    *paths: str | os.PathLike[str],
    settings: Settings = _BY_THE_RULES,
    options: TableOptions = NO_OPTIONS,
) -> list[Period]:
    """Each period of the files, in order of time. Raises InputError for what cannot be used."""
    figures = _figures(settings)
    periods = read_periods(paths, options)
    ordered = sorted(periods, key=lambda when: (when[0] or date.max, when[1] or 0))
    return [_priced(when, periods[when], settings.dual, figures) for when in ordered]


def price_actions(actions: Iterable[Action], settings: Settings = _BY_THE_RULES) -> Period:
    """One period's prices. Raises InputError for what cannot be used."""
    inputs = PeriodInputs([_core_action(n, action) for n, action in enumerate(actions)])
    return _priced((None, None), inputs, settings.dual, _figures(settings))


def _core_action(number: int, action: Action) -> terms.Action:
    place = f"actions[{number}]"
    own = terms.Action(
        id=action.id or place,
        volume=nearest_micros(f"{place}.volume", action.volume),
        price=None if action.price is None else nearest_micros(f"{place}.price", action.price),
        acceptance="" if action.adjustment else "-",
        pair=action.pair,
        so_flag=action.so_flag,
        cadl_flag=action.cadl_flag,
        stor=action.stor,
        demand_control=action.demand_control,
        loss_multiplier=fraction(f"{place}.loss_multiplier", action.loss_multiplier),
    )
    if faults := [Fault(f"{place}.{name}", why) for name, why in terms.action_flaws(own)]:
        raise InputError(faults)
    return own


def _figures(settings: Settings) -> dict[str, int]:
    """The numbers that were given, in millionths."""
    given = {k: v for k, v in vars(settings).items() if v is not None and k != "dual"}
    figures = {name: nearest_micros(name, value) for name, value in given.items()}
    faults = [
        Fault(name, "must be above 0") for name in ("par", "rpar") if figures.get(name, 1) < 1
    ]
    if figures.get("dmat", 0) < 0:
        faults.append(Fault("dmat", "must not be negative"))
    if not 0 <= figures.get("loss_of_load_probability", 0) <= MICRO:
        faults.append(Fault("loss_of_load_probability", "must be from 0 to 1"))
    if faults:
        raise InputError(faults)
    return figures


def _parameters(
    day: date | None, inputs: PeriodInputs, dual: bool | None, figures: dict[str, int]
) -> terms.Parameters:
    rules = terms.british_parameters(day or date.max)
    if dual is not None and dual != rules.dual:
        rules = terms.british_parameters(terms.LAST_DUAL_DAY if dual else date.max)
    changes = dict(zip(("buy_adjuster", "sell_adjuster"), inputs.adjusters, strict=True))
    if not rules.dual:
        changes["scarcity_price"] = inputs.scarcity_price or 0
        if (chance := figures.get("loss_of_load_probability")) is not None:
            changes["scarcity_price"] = chance * rules.value_of_lost_load // MICRO
    changes |= {name: figures[name] for name in rules.__struct_fields__ if name in figures}
    return structs.replace(rules, **changes)


def _priced(when: When, inputs: PeriodInputs, dual: bool | None, figures: dict[str, int]) -> Period:
    day, number = when
    parameters = _parameters(day, inputs, dual, figures)
    market = figures.get("market_price", terms.market_index_price(inputs.index.values()))
    pricing = imbalance_price(inputs.actions, market, parameters)
    # Elexon's price is 0 where no index is liquid. Here it may only be that none was given.
    no_index = market is None and not inputs.index
    unknown, side = no_index and pricing.defaulted, 0 if pricing.niv > 0 else 1
    prices = (None, None) if unknown else (pricing.buy_price, pricing.sell_price)
    adjusters = parameters.buy_adjuster, parameters.sell_adjuster
    trails = tuple(map(_trail, inputs.actions, pricing.trails, repeat(unknown)))
    return Period(
        date=day,
        period=number,
        start=from_instant(BRITAIN.period_start(day, number)) if day and number else None,
        niv=from_micros(pricing.niv),
        price=_decimal(prices[side]),
        buy_price=_decimal(prices[0]),
        sell_price=_decimal(prices[1]),
        code=pricing.code,
        market_price=_decimal(market),
        replacement_price=None if unknown else _decimal(pricing.replacement_price),
        adjuster=from_micros(0 if pricing.main_price is None else adjusters[side]),
        published=_decimal(inputs.published[side] if inputs.published else None),
        steps=tuple(_step(name, trails) for name in _STEPS),
        actions=trails,
        notes=tuple(_notes(inputs, pricing, no_index, parameters.dual)),
    )


def _trail(action: terms.Action, trail: Trail, unknown: bool) -> ActionTrail:
    return ActionTrail(
        id=action.id,
        acceptance=action.acceptance,
        pair=action.pair,
        price=_decimal(action.price),
        flagged=trail.flagged,
        volume=from_micros(action.volume),
        after_de_minimis=from_micros(trail.after_de_minimis),
        after_arbitrage=from_micros(trail.after_arbitrage),
        unpriced=trail.unpriced,
        after_niv=from_micros(trail.after_niv),
        after_par=from_micros(trail.after_par),
        final_price=None if unknown else _decimal(trail.final_price),
    )


def _step(name: str, trails: Sequence[ActionTrail]) -> Step:
    volumes = [int(getattr(trail, _STEPS[name]).scaleb(6)) for trail in trails]
    buys, sells = sum(v for v in volumes if v > 0), sum(v for v in volumes if v < 0)
    return Step(name=name, buys=from_micros(buys), sells=from_micros(sells))


def _notes(inputs: PeriodInputs, pricing: Pricing, no_index: bool, dual: bool) -> Iterator[str]:
    hint = "give the market price, or Elexon's market index data"
    if no_index and pricing.defaulted:
        yield f"no action is left to set the price, so it is the market's; {hint}"
    elif no_index and dual:
        yield f"with no market price, both prices are the main one; {hint}"
    if repeats := len(inputs.actions) - len(inputs.places or inputs.actions):
        yield f"{repeats} of the actions repeat another in every column, and all were counted"


def _decimal(amount: int | None) -> Decimal | None:
    return None if amount is None else from_micros(amount)
