"""Members who trade what their plants make and their loads take, by haggling.

A member knows its own costs and values, and its hub's last price. It knows nothing of the grid. It
spreads its volume over the turns that are left, asks a little better than the last price, and gives
way ever faster while it falls behind, but never past its own cost or value. So a price falls while
sellers queue and rises while buyers do, until a plant's cost stops it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from tieline.client.blocking import Client
from tieline.commands import CancelAll, Submit
from tieline.simulation.merit_order import Step, merit_order
from tieline.simulation.strategies.desk import Desk, Side
from tieline.simulation.strategy import Forecast, Outlook, Seat, Turn

#: As shares of the range of costs: the most that is asked over the last price, and what is given
#: away in a turn when one turn behind. That doubles with each further turn, up to the last figure.
_MARGIN, _CONCESSION, _MAX_CONCESSION = 0.01, 0.005, 0.125
#: In turns. So much volume is shown at a price that can go no further.
_DEPTH = 3.0
_MAX_LAG = 12.0
#: In the last turns all that is left is shown, and whatever pays is taken.
_CLOSING_TURNS = 2


class _Quote(NamedTuple):
    """`price` rises as it gets better for the member, so a bid's is negative."""

    price: float
    mw: Decimal


@dataclass
class _Haggle:
    """One side of one product. `lag` is how many turns' volume it is behind.

    `spurned` is the price of its last quote, if none of that traded.
    """

    lag: float = 0.0
    shown: Decimal = Decimal(0)
    at_limit: bool = False
    spurned: float = math.inf

    def learn(self, traded: Decimal) -> None:
        unfilled = max(1 - float(traded / self.shown), 0) if self.shown else 0
        most = max(self.lag, _DEPTH) if self.at_limit else _MAX_LAG
        self.lag = min((self.lag + 1) * unfilled, most)
        if unfilled < 1:
            self.spurned = math.inf


class Generator(Desk):
    """Sells what its plants make above their cost, and buys it back where that is cheaper.

    `haste` scales how fast it gives way.
    """

    def __init__(self, seat: Seat, haste: float = 1.0) -> None:
        super().__init__(seat)
        if not haste > 0:
            raise ValueError(f"haste must be more than zero, not {haste:g}")
        self._haste = haste * seat.random.uniform(0.7, 1.3)
        self._haggles: defaultdict[tuple[str, Side], _Haggle] = defaultdict(_Haggle)
        self._held: defaultdict[str, Decimal] = defaultdict(Decimal)

    def trade(self, client: Client, turn: Turn) -> None:
        held = self.purchases(client)
        closing = [each for each in turn.outlooks if each.turns_left <= _CLOSING_TURNS]
        if closing:
            taking = [order for each in closing for order in self._take(each, held[each.product])]
            self.send(client, [CancelAll(), *taking])
            held = self.purchases(client)
        orders = [order for each in turn.outlooks for order in self._work(each, held[each.product])]
        self._held = held
        self.send(client, [CancelAll(), *orders])

    def plants(self, outlook: Outlook) -> Sequence[Forecast]:
        """What it counts on."""
        return outlook.plants

    def steps(self, outlook: Outlook, held: Decimal) -> dict[Side, list[Step]]:
        """What it would sell and buy from here, the most profitable first."""
        seat = self.seat
        imbalance = seat.surplus_price, seat.shortfall_price
        to_sell, to_buy = merit_order(self.plants(outlook), outlook.loads, -held, imbalance)
        return {"sell": to_sell, "buy": to_buy}

    def _take(self, outlook: Outlook, held: Decimal) -> Iterator[Submit]:
        for side, steps in self.steps(outlook, held).items():
            for limit, mw in self._limits(side, steps):
                yield self.order(outlook.product, side, _sign(side) * limit, mw, at_once=True)

    def _work(self, outlook: Outlook, held: Decimal) -> Iterator[Submit]:
        bought = held - self._held[outlook.product]
        last = outlook.last_price
        going = float(sum(self.seat.cost_range) / 2 if last is None else last)
        for side, steps in self.steps(outlook, held).items():
            haggle, sign = self._haggles[outlook.product, side], _sign(side)
            haggle.learn(max(-sign * bought, Decimal(0)))
            quotes = self._quotes(haggle, sign * going, self._limits(side, steps), outlook)
            for price, mw in quotes:
                yield self.order(outlook.product, side, sign * price, mw)

    def _limits(self, side: Side, steps: list[Step]) -> list[_Quote]:
        """A tick clear of cost or value, so that two members alike do not trade back and forth."""
        tick = self.seat.tick
        limits = (_Quote(float(_sign(side) * step.price + tick), step.mw) for step in steps)
        return [limit for limit in limits if limit.mw >= self.seat.lot]

    def _quotes(
        self, haggle: _Haggle, going: float, limits: list[_Quote], outlook: Outlook
    ) -> list[_Quote]:
        """All that pays at the price that it asks, and the next step at its own limit."""
        random = self.seat.random
        concession = self._haste * min(_CONCESSION * (2**haggle.lag - 1), _MAX_CONCESSION)
        hoped = min(going + self.scale * random.uniform(0, _MARGIN), haggle.spurned)
        asked = hoped - self.scale * concession
        paying = [limit.mw for limit in limits if limit.price <= asked]
        quotes = [_Quote(asked, sum(paying, Decimal(0)))] if paying else []
        quotes += limits[len(paying) : len(paying) + 1]
        turns = max(outlook.turns_left - _CLOSING_TURNS, 1)
        share = (haggle.lag + 1) / (haggle.lag + turns)
        share = min(share * random.uniform(0.7, 1.3), 1) if turns > 1 else 1
        quotes = [_Quote(price, self._slice(mw, share)) for price, mw in quotes]
        haggle.spurned, haggle.shown = quotes[0] if quotes else (math.inf, Decimal(0))
        haggle.at_limit = not paying
        return quotes

    def _slice(self, mw: Decimal, share: float) -> Decimal:
        return max(self.seat.quantity(float(mw) * share), self.seat.lot)


class Retailer(Generator):
    """Buys its load at up to its value. It sells only what it no longer needs."""

    def steps(self, outlook: Outlook, held: Decimal) -> dict[Side, list[Step]]:
        steps = super().steps(outlook, held)
        return steps | {"sell": [step for step in steps["sell"] if not step.is_load]}


class WindFarm(Generator):
    """Sells its forecast, less `caution` standard deviations of the error that is still open."""

    def __init__(self, seat: Seat, haste: float = 1.0, caution: float = 1.0) -> None:
        super().__init__(seat, haste)
        self._caution = caution

    def plants(self, outlook: Outlook) -> Sequence[Forecast]:
        return [
            replace(each, mw=self.seat.quantity(float(each.mw) - self._caution * float(each.error)))
            for each in outlook.plants
        ]


def _sign(side: Side) -> int:
    return 1 if side == "sell" else -1
