"""Seeded commands on nine meshed hubs."""

import random
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from sys import intern

from msgspec import json

from tieline_core.market import Line, Market, NetworkPlan, Rules
from tieline_core.units import MICRO, from_micros
from tieline_exchange.engine.commands import Cancel, Submit

HUBS = tuple(f"H{n}" for n in range(9))
HOURS = tuple(f"2027-01-15T{hour:02}:00+09:00/PT1H" for hour in range(24))
MONTHS = tuple(f"2027-{month:02}-BASE" for month in range(1, 13))
TICK, LOT = MICRO // 10, MICRO // 10

#: On each side.
_MEMBERS = 20
MEMBERS = tuple(f"{side}er-{n}" for side in ("buy", "sell") for n in range(_MEMBERS))
#: When all the `HOURS` trade.
CLOCK = datetime(2027, 1, 14, tzinfo=UTC)


def half_hours(count: int) -> tuple[str, ...]:
    return tuple(f"2027-01-15T{n // 2:02}:{n % 2 * 30:02}+09:00/PT30M" for n in range(count))


def mesh(capacity_mw: int, size: int = len(HUBS)) -> Market:
    """Rows of three hubs, joined by lines of unequal reactance. Nine hubs have twelve."""
    rng, limit = random.Random(0), capacity_mw * MICRO
    ends = [(n, n + 1) for n in range(size) if n % 3 < 2] + [(n, n + 3) for n in range(size - 3)]
    lines = tuple(
        Line(f"L{a}-{b}", f"H{a}", f"H{b}", limit, limit, Decimal(rng.randint(50, 150)) / 100)
        for a, b in ends
    )
    rules = Rules(
        name="mesh",
        timezone="Asia/Tokyo",
        currency="EUR",
        price_per="MWh",
        tick=TICK,
        lot=LOT,
        period_minutes=30,
    )
    return Market(rules, NetworkPlan(tuple(f"H{n}" for n in range(size)), lines))


def market_file(market: Market) -> str:
    """The same market for the services. JSON is YAML."""
    rules = market.rules
    lines = [
        {"id": line.id, "from": line.source, "to": line.sink, "reactance": line.reactance}
        | dict.fromkeys(("forward", "backward"), from_micros(line.forward))
        for line in market.network.lines
    ]
    keys = ("name", "timezone", "currency", "price_per", "period_minutes")
    units = {"tick": from_micros(rules.tick), "lot": from_micros(rules.lot)}
    settings = {key: getattr(rules, key) for key in keys} | units
    return json.format(json.encode(settings | {"hubs": HUBS, "lines": lines})).decode()


def order_file(commands: Iterable[Submit | Cancel]) -> str:
    rows = ["action,order_id,member,hub,product,side,price,quantity"]
    for own in commands:
        if isinstance(own, Cancel):
            rows.append(f"cancel,{own.order_id},{own.member},,,,,")
        else:
            terms = f"{own.side},{from_micros(own.price)},{from_micros(own.quantity)}"
            rows.append(f"submit,{own.order_id},{own.member},{own.hub},{own.product},{terms}")
    return "\n".join(rows) + "\n"


def trading(
    count: int,
    products: tuple[str, ...],
    tilt: float,
    hubs: int = len(HUBS),
    members: int = _MEMBERS,
) -> list[Submit | Cancel]:
    """Four orders to one cancel. Each hub's prices lie `tilt` ticks above the last hub's.

    Prices keep to about a hundred ticks, which suits the peer: it scans every price level.
    """
    rng = random.Random(1)
    commands: list[Submit | Cancel] = []
    recent: list[Submit] = []
    for n in range(count):
        if len(recent) > 500 and rng.random() < 0.2:
            order = recent.pop(-rng.randint(1, 500))
            commands.append(Cancel(order.member, order.order_id))
            continue
        hub, buying = rng.randrange(hubs), rng.random() < 0.5
        ticks = round(rng.gauss(500 + tilt * (hub - 4) + (-3 if buying else 3), 10))
        recent.append(_order(rng, n, f"H{hub}", rng.choice(products), buying, ticks, members))
        commands.append(recent[-1])
    return commands


def resting(count: int) -> Iterator[Submit]:
    """Orders that never cross, over 500 price levels a side."""
    rng = random.Random(2)
    for n in range(count):
        buying = rng.random() < 0.5
        ticks = rng.randint(1, 500) + (0 if buying else 500)
        yield _order(rng, n, rng.choice(HUBS), rng.choice(HOURS), buying, ticks, _MEMBERS)


def _order(
    rng: random.Random, n: int, hub: str, product: str, buying: bool, ticks: int, members: int
) -> Submit:
    member = f"{'buyer' if buying else 'seller'}-{rng.randrange(members)}"
    quantity = rng.randint(1, 200) * LOT
    terms = ticks * TICK, quantity
    return Submit(
        intern(member),
        f"o{n}",
        intern(hub),
        product,
        "buy" if buying else "sell",
        *terms,
        any_time=True,
    )
