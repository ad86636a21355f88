"""Plays a scenario turn by turn, on any venue, through clients alone."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from random import Random

from tieline.client.blocking import Client
from tieline.commands import Capacity
from tieline.results import LineFlow, PeriodFlows, Trade
from tieline.simulation import results
from tieline.simulation.forecasts import Forecaster
from tieline.simulation.own_strategies import blaming
from tieline.simulation.scenario import AssetChange, LineChange, Member, Scenario
from tieline.simulation.strategy import Forecast, Outlook, Seat, Strategy, Turn
from tieline_core.calendar import from_instant
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.units import HOUR, SECOND, from_micros

#: Seconds for which a change of capacity may stay pending.
_PATIENCE = 60

log = logging.getLogger("tieline")


@dataclass(frozen=True)
class Floor:
    """Where a session is played. A member with no client here is played by a person."""

    operator: Client
    tso: Client
    members: Mapping[str, Client]


class Session:
    """`wait` is given each instant before the clock is moved to it."""

    def __init__(
        self, scenario: Scenario, floor: Floor, wait: Callable[[int], None] = lambda _: None
    ) -> None:
        self.scenario = scenario
        self.floor = floor
        self.path: list[results.Sample] = []
        #: These two are read when the last turn is over.
        self.trades: list[Trade] = []
        self.flows: list[PeriodFlows] = []
        self._wait = wait
        self._random = Random(f"{scenario.seed}/order of play")
        self._events = sorted(scenario.events, key=lambda event: event.at)
        self._forecasters = {
            member.name: [Forecaster(asset, scenario) for asset in member.assets]
            for member in scenario.members
        }
        self._players = [
            (member, self._seat(member))
            for member in scenario.members
            if member.name in floor.members
        ]
        self._turns = [scenario.turns_for(product) for product in scenario.products]
        self._latest: dict[str, results.Sample] = {}
        self._refused: Counter[tuple[str, str]] = Counter()
        self._first_refusals: dict[tuple[str, str], str] = {}

    def turns(self) -> Iterator[list[results.Sample]]:
        """Plays a turn each time that it is advanced, and gives the prices at its end."""
        turns = self.scenario.turns
        for number, start in enumerate(turns[: max(self._turns)], 1):
            self._move_clock(start)
            while self._events and self._events[0].at <= start:
                self._happen(self._events.pop(0))
            self._random.shuffle(self._players)
            for n, (member, strategy) in enumerate(self._players):
                now = start + n * (turns.step // SECOND) // len(self._players) * SECOND
                self._move_clock(now)
                self._act(member, strategy, self._turn(member, number, now))
            self._move_clock(start + turns.step)
            for forecaster in self._all_forecasters():
                forecaster.pass_turn(number)
            yield self._sample(number, start + turns.step)
        for event in self._events:
            self._happen(event)
        for forecaster in self._all_forecasters():
            forecaster.deliver()
        self._read_outcome()

    def assets(self, member: str, kind: str, product: int) -> tuple[Forecast, ...]:
        """After the last turn, these are what is delivered."""
        own = self._forecasters[member]
        return tuple(each.forecasts[product] for each in own if each.asset.kind == kind)

    def closing(self) -> tuple[results.Sample, ...]:
        return tuple(self._latest[product.code] for product in self.scenario.products)

    def refusals(self) -> tuple[results.Refusal, ...]:
        return tuple(
            results.Refusal(member=key[0], reason=key[1], message=first, turns=self._refused[key])
            for key, first in self._first_refusals.items()
        )

    def _read_outcome(self) -> None:
        scenario, operator = self.scenario, self.floor.operator
        trades = (t for product in scenario.products for t in operator.trades(product=product.code))
        self.trades = sorted((t for t in trades if not t.recalled), key=lambda trade: trade.id)
        self.flows = [p for product in scenario.products for p in operator.flows(product.code)]

    def _seat(self, member: Member) -> Strategy:
        scenario, rules = self.scenario, self.scenario.market.rules
        surplus_price, shortfall_price = scenario.imbalance_prices
        seat = Seat(
            member=member.name,
            hub=member.hub,
            battery=member.battery,
            cost_range=scenario.cost_range,
            surplus_price=surplus_price,
            shortfall_price=shortfall_price,
            tick=from_micros(rules.tick),
            lot=from_micros(rules.lot),
            random=Random(f"{scenario.seed}/member/{member.name}"),
        )
        with blaming(f"the strategy of {member.name} could not be set up"):
            return member.make_strategy(seat)

    def _turn(self, member: Member, number: int, now: int) -> Turn:
        outlooks = []
        for n, product in enumerate(self.scenario.products):
            if number <= self._turns[n]:
                latest = self._latest.get(product.code)
                outlook = Outlook(
                    product=product.code,
                    start=self.scenario.calendar.local(product.spans[0][0]),
                    hours=Decimal(product.duration) / HOUR,
                    turns_left=self._turns[n] - number + 1,
                    last_price=latest.prices.get(member.hub) if latest else None,
                    plants=self.assets(member.name, "plant", n),
                    loads=self.assets(member.name, "load", n),
                )
                outlooks.append(outlook)
        return Turn(number=number, time=self.scenario.calendar.local(now), outlooks=tuple(outlooks))

    def _act(self, member: Member, strategy: Strategy, turn: Turn) -> None:
        """A refusal costs a member the rest of its turn. A halt must not end everyone's game."""
        try:
            with blaming(f"the strategy of {member.name} failed in turn {turn.number}"):
                strategy.act(self.floor.members[member.name], turn)
        except Refused as refused:
            if refused.reason == Reason.UNAVAILABLE:
                raise
            key = member.name, str(refused.reason)
            if key not in self._refused:
                log.warning("%s was refused in turn %d: %s", member.name, turn.number, refused)
                self._first_refusals[key] = refused.message
            self._refused[key] += 1

    def _move_clock(self, now: int) -> None:
        self._wait(now)
        try:
            self.floor.operator.set_clock(from_instant(now))
        except Refused as refused:
            # The operator may have moved it on from the console. The session catches up.
            if refused.reason != Reason.CLOCK_BACKWARDS:
                raise

    def _happen(self, event: AssetChange | LineChange) -> None:
        if isinstance(event, AssetChange):
            for each in self._all_forecasters():
                if (each.asset.kind, each.asset.name) == (event.kind, event.name):
                    each.change(event)
            return
        limits = from_micros(event.forward), from_micros(event.backward)
        periods = self.scenario.calendar.periods_in([event.during])
        rows = [Capacity(event.line, from_instant(period), *limits) for period in periods]
        version, deadline = (
            self.floor.tso.set_capacities(rows).version,
            time.monotonic() + _PATIENCE,
        )
        while self.floor.tso.market().status.network_version < version:
            if time.monotonic() > deadline:
                raise TielineError(f"the new capacity of {event.line} has not come into force")
            time.sleep(0.05)

    def _all_forecasters(self) -> Iterator[Forecaster]:
        return (forecaster for own in self._forecasters.values() for forecaster in own)

    def _sample(self, number: int, now: int) -> list[results.Sample]:
        scenario, operator, samples = self.scenario, self.floor.operator, []
        for product, turns in zip(scenario.products, self._turns, strict=True):
            if number <= turns:
                lines = _tightest([period.lines for period in operator.flows(product.code)])
                sample = self._latest[product.code] = results.Sample(
                    time=scenario.calendar.local(now),
                    product=product.code,
                    prices={price.hub: price.last for price in operator.prices(product.code)},
                    flows={line.line: line.flow for line in lines},
                    full=tuple(x.line for x in lines if _room(x) < scenario.least_flow(x.line)),
                )
                samples.append(sample)
        self.path += samples
        return samples


def _tightest(periods: Sequence[Sequence[LineFlow]]) -> list[LineFlow]:
    by_line: dict[str, list[LineFlow]] = {}
    for lines in periods:
        for line in lines:
            by_line.setdefault(line.line, []).append(line)
    return [min(own, key=_room) for own in by_line.values()]


def _room(line: LineFlow) -> Decimal:
    """In the direction of its flow, or with none, in the direction that has more."""
    if line.backward_headroom is None or line.flow > 0:
        return line.forward_headroom
    if line.flow < 0:
        return line.backward_headroom
    return max(line.forward_headroom, line.backward_headroom)
