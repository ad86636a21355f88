"""The yardstick: one auction in which everyone bids the truth, and knows the future.

It has the plants, loads and capacities as they turn out. DC links run at any level, so no trading
that keeps within those capacities makes more welfare.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from msgspec import structs

from tieline.auction.clearing import solve
from tieline.simulation.results import Design, Sample
from tieline.simulation.scenario import LineChange, Member, Scenario
from tieline.simulation.scoring import mean_spread, rounded
from tieline.simulation.session import Session
from tieline_core.network import Network, NetworkUpdate
from tieline_core.units import from_micros, to_micros
from tieline_exchange.auction.book import Book, Terms
from tieline_exchange.auction.capacity import capacity_left
from tieline_exchange.auction.orders import Curve, Order, Side, Step, Storage
from tieline_exchange.auction.result import Flow, Result
from tieline_grid.updates import plan_update

_SIDES: dict[str, Side] = {"plant": "sell", "load": "buy"}


def ideal_auction(session: Session) -> tuple[Design, tuple[Sample, ...]]:
    """For a session that has been played to its end."""
    scenario = session.scenario
    result = solve(truthful_book(session), math.inf, 0, None)
    samples = tuple(_samples(scenario, result))
    bought = from_micros(sum(price.volume for price in result.prices))
    design = Design(
        rule="auction",
        volume=rounded(bought * scenario.calendar.period_minutes / 60),
        welfare=from_micros(result.welfare),
        refused_matches=0,
        spread=mean_spread(samples),
        overload=Decimal(0),
    )
    return design, samples


def truthful_book(session: Session) -> Book:
    scenario, rules = session.scenario, session.scenario.market.rules
    network = Network([plan_update(scenario.market.network)])
    for event in sorted(scenario.events, key=lambda event: event.at):
        if isinstance(event, LineChange):
            capacities = tuple(event.capacities(scenario.calendar))
            network.apply(NetworkUpdate(network.version + 1, capacities=capacities))
    starts = scenario.calendar.periods_in([scenario.delivery])
    grids = [capacity_left(period, network.at(start)) for period, start in enumerate(starts, 1)]
    return Book(
        zones=tuple(sorted(scenario.market.network.hubs)),
        periods=tuple(range(1, len(grids) + 1)),
        orders=tuple(order for member in scenario.members for order in _orders(session, member)),
        ties=tuple(structs.replace(tie, step=0, min_flow=0) for ties, _ in grids for tie in ties),
        meshes=tuple(mesh for _, meshes in grids for mesh in meshes),
        terms=Terms(period_minutes=rules.period_minutes, price_per=rules.price_per),
    )


def _orders(session: Session, member: Member) -> Iterator[Order]:
    scenario = session.scenario
    each = scenario.product_length // scenario.calendar.period
    for kind, side in _SIDES.items():
        steps = tuple(
            Step(period + 1, to_micros(asset.price), to_micros(asset.mw))
            for period in range(each * len(scenario.products))
            for asset in session.assets(member.name, kind, period // each)
            if asset.mw
        )
        if steps:
            yield Curve(order_id=kind, zone=member.hub, member=member.name, side=side, steps=steps)
    if battery := member.battery:
        yield Storage(
            order_id="battery",
            zone=member.hub,
            member=member.name,
            power=to_micros(battery.mw),
            energy=to_micros(battery.mwh),
            efficiency=round(battery.efficiency * 10**6),
        )


def _samples(scenario: Scenario, result: Result) -> Iterator[Sample]:
    """A product's price is the mean over its periods. A line is full where it has a price."""
    each, hubs = scenario.product_length // scenario.calendar.period, scenario.market.network.hubs
    prices: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
    for row in result.prices:
        if row.price is not None:
            prices[(row.period - 1) // each, row.zone].append(row.price)
    flows: defaultdict[int, dict[str, Flow]] = defaultdict(dict)
    for flow in sorted(result.flows, key=lambda flow: abs(flow.shadow_price)):
        flows[(flow.period - 1) // each][flow.line] = flow
    for n, product in enumerate(scenario.products):
        yield Sample(
            time=scenario.calendar.local(scenario.turns[-1] + scenario.turns.step),
            product=product.code,
            prices={hub: _mean(prices[n, hub]) for hub in hubs},
            flows={line: from_micros(flow.flow) for line, flow in sorted(flows[n].items())},
            full=tuple(line for line, flow in sorted(flows[n].items()) if flow.shadow_price),
        )


def _mean(prices: list[int]) -> Decimal | None:
    return from_micros(round(sum(prices) / len(prices))) if prices else None
