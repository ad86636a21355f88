"""What each member's trades are worth to it, once the weather and the outages are known."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from tieline.simulation.merit_order import merit_order
from tieline.simulation.results import Sample, Score
from tieline.simulation.scenario import Member, Scenario
from tieline.simulation.session import Session
from tieline.simulation.strategy import Battery, Forecast
from tieline.simulation.summary import spread_of
from tieline_core.units import HOUR, from_micros

_ZERO = Decimal(0)


class _Fill(NamedTuple):
    """A sale is a negative purchase."""

    hub: str
    product: str
    price: Decimal
    bought: Decimal


def scores(session: Session) -> tuple[Score, ...]:
    """Cash sums to zero among the members, so their profits sum to the welfare."""
    fills: defaultdict[str | None, list[_Fill]] = defaultdict(list)
    for t in session.trades:
        fills[t.buyer].append(_Fill(t.buy_hub, t.product, t.price, t.quantity))
        fills[t.seller].append(_Fill(t.sell_hub, t.product, t.price, -t.quantity))
    return tuple(_score(session, each, fills[each.name]) for each in session.scenario.members)


def mwh(scenario: Scenario, mw: Decimal) -> Decimal:
    """Of so many MW in one product."""
    return rounded(mw * scenario.product_length / HOUR)


def mean_spread(closing: Iterable[Sample]) -> Decimal | None:
    spreads = [spread for spread in map(spread_of, closing) if spread is not None]
    return rounded(sum(spreads, _ZERO) / len(spreads)) if spreads else None


def rounded(value: Decimal) -> Decimal:
    """To six decimals, without trailing zeros."""
    return from_micros(round(value * 10**6))


def _score(session: Session, member: Member, fills: list[_Fill]) -> Score:
    scenario = session.scenario
    held: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for fill in fills:
        held[fill.hub, fill.product] += fill.bought
    at_home = [held.pop((member.hub, product.code), _ZERO) for product in scenario.products]
    if member.battery:
        at_home = list(_beyond_battery(member.battery, at_home, scenario.product_length))
    prices = scenario.imbalance_prices
    outcomes = [
        _worth(
            session.assets(member.name, "plant", n),
            session.assets(member.name, "load", n),
            net,
            prices,
        )
        for n, net in enumerate(at_home)
    ]
    # It has nothing with which to deliver at any other hub.
    outcomes += (_worth((), (), net, prices) for net in held.values())
    units = 1000 if scenario.market.rules.price_per == "kWh" else 1
    cash = -sum((fill.price * fill.bought for fill in fills), _ZERO)
    return Score(
        member=member.name,
        hub=member.hub,
        strategy=member.strategy if member.name in session.floor.members else "person",
        bought=mwh(scenario, sum((fill.bought for fill in fills if fill.bought > 0), _ZERO)),
        sold=mwh(scenario, -sum((fill.bought for fill in fills if fill.bought < 0), _ZERO)),
        shortfall=mwh(scenario, sum((short for _, short in outcomes), _ZERO)),
        cash=mwh(scenario, units * cash),
        profit=mwh(scenario, units * (cash + sum(worth for worth, _ in outcomes))),
    )


def _worth(
    plants: Sequence[Forecast],
    loads: Sequence[Forecast],
    bought: Decimal,
    imbalance_prices: tuple[Decimal, Decimal],
) -> tuple[Decimal, Decimal]:
    """Of one position, in price times MW; and its shortfall in MW."""
    _, in_use = merit_order(plants, loads, -bought, imbalance_prices)
    surplus = max(bought - sum(load.mw for load in loads), _ZERO)
    value = sum((load.price * load.mw for load in loads), surplus * imbalance_prices[0])
    cost = sum((step.price * step.mw for step in in_use), _ZERO)
    return value - cost, sum((step.mw for step in in_use if step.is_load), _ZERO)


def _beyond_battery(battery: Battery, purchases: list[Decimal], length: int) -> Iterator[Decimal]:
    """The part of each purchase that it cannot take, or of each sale that it cannot make."""
    size, stored = battery.mwh * HOUR / length, _ZERO
    for bought in purchases:
        if bought > 0:
            done = min(bought, battery.mw, (size - stored) / battery.efficiency)
            stored += done * battery.efficiency
        else:
            done = max(bought, -battery.mw, -stored)
            stored += done
        yield bought - done
