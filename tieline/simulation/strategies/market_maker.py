"""A member with no plant and no load, who earns the spread between its own quotes."""

from collections.abc import Iterator
from decimal import Decimal

from tieline.client.blocking import Client
from tieline.commands import CancelAll, Submit
from tieline.simulation.strategies.desk import Desk
from tieline.simulation.strategy import Outlook, Seat, Turn

#: It takes on less and less over these last turns, and must be flat after them.
_UNWINDING_TURNS = 6


class MarketMaker(Desk):
    """Quotes `mw` on each side of the last price, `spread` apart, and holds at most `limit` MW.

    By default the spread is a twentieth of the range of costs, and the limit three quotes. It
    shifts both quotes against its position, so that the next trade tends to reduce it.
    """

    def __init__(
        self,
        seat: Seat,
        mw: Decimal = Decimal(5),
        spread: Decimal | None = None,
        limit: Decimal | None = None,
    ) -> None:
        super().__init__(seat)
        for name, value in (("mw", mw), ("spread", spread), ("limit", limit)):
            if value is not None and value <= 0:
                raise ValueError(f"{name} must be more than zero, not {value}")
        self._mw = mw
        self._spread = max(float(spread or self.scale / 20), 2 * float(seat.tick))
        self._limit = limit or 3 * mw

    def trade(self, client: Client, turn: Turn) -> None:
        held = self.purchases(client)
        orders = [
            order for each in turn.outlooks for order in self._quote(each, held[each.product])
        ]
        self.send(client, [CancelAll(), *orders])

    def _quote(self, outlook: Outlook, held: Decimal) -> Iterator[Submit]:
        if outlook.last_price is None:
            return
        seat, product = self.seat, outlook.product
        limit = self._limit * min(Decimal(outlook.turns_left - 1) / _UNWINDING_TURNS, Decimal(1))
        if excess := seat.quantity(abs(held) - limit):
            worst = seat.surplus_price if held > 0 else seat.shortfall_price
            yield self.order(product, "sell" if held > 0 else "buy", worst, excess, at_once=True)
            return
        middle = float(outlook.last_price) - self._spread * float(held / self._limit)
        if mw := seat.quantity(min(self._mw, limit - held)):
            yield self.order(product, "buy", middle - self._spread / 2, mw)
        if mw := seat.quantity(min(self._mw, limit + held)):
            yield self.order(product, "sell", middle + self._spread / 2, mw)
