"""The calls that every built-in strategy makes."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Literal, TypeAlias

from tieline.client.blocking import Client
from tieline.commands import Basket, CancelAll, Submit
from tieline.results import Market
from tieline.simulation.strategy import Seat, Strategy, Turn
from tieline_core.errors import Refused

Side: TypeAlias = Literal["buy", "sell"]

_MOST_COMMANDS = 5000


class Desk(Strategy):
    """It numbers its orders, so that the same seed gives the same ids, and keeps to the limits."""

    _market: Market

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._orders = 0
        self._prefix = ""

    def act(self, client: Client, turn: Turn) -> None:
        if not self._prefix:
            self._market = client.market()
            # A market that is played on for days must not see an id twice.
            self._prefix = f"{turn.time:%y%m%d}"
        self.trade(client, turn)

    @abstractmethod
    def trade(self, client: Client, turn: Turn) -> None: ...

    @cached_property
    def scale(self) -> float:
        """What counts as a large move in price: the range of costs, if they have any."""
        low, high = self.seat.cost_range
        return float(max(high - low, abs(high) / 4, 100 * self.seat.tick))

    def purchases(self, client: Client) -> defaultdict[str, Decimal]:
        """Net, by product, at the member's own hub."""
        own = (each for each in client.positions() if each.hub == self.seat.hub)
        return defaultdict(Decimal, {each.product: each.net for each in own})

    def order(
        self, product: str, side: Side, price: Decimal | float, mw: Decimal, at_once: bool = False
    ) -> Submit:
        market, price = self._market, self.seat.price(price)
        if side == "buy" and market.max_price is not None:
            price = min(price, market.max_price)
        if side == "sell" and market.min_price is not None:
            price = max(price, market.min_price)
        self._orders += 1
        return Submit(
            self.seat.hub,
            product,
            side,
            price=price,
            quantity=min(mw, self.seat.quantity(market.max_quantity or mw)),
            order_id=f"{self._prefix}-{self._orders}",
            condition="IOC" if at_once else None,
        )

    def send(self, client: Client, commands: Sequence[Submit | Basket | CancelAll]) -> None:
        """Raises the first refusal, once every command has had its chance."""
        wanted = [c for c in commands if not isinstance(c, Submit) or self._is_allowed(c)]
        outcomes = [
            outcome
            for at in range(0, len(wanted), _MOST_COMMANDS)
            for outcome in client.execute(wanted[at : at + _MOST_COMMANDS])
        ]
        for outcome in outcomes:
            if outcome.refusal:
                raise Refused(outcome.refusal.reason, outcome.refusal.message)

    def _is_allowed(self, order: Submit) -> bool:
        """An offer above the market's cap, or a bid below its floor, could never trade."""
        low, high, price = self._market.min_price, self._market.max_price, Decimal(order.price)
        return (low is None or price >= low) and (high is None or price <= high)
