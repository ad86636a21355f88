"""A retailer who buys early, because it has noticed that the tie will fill.

tieline simulate examples/simulator/tie_watcher.yaml
"""

from decimal import Decimal

from tieline import Client, Submit
from tieline.simulation import Seat, Strategy, Turn


class TieWatcher(Strategy):
    """Takes offers up to `bargain` while the tie has room, and pays what it must after that."""

    def __init__(self, seat: Seat, source: str, bargain: Decimal = Decimal(36)) -> None:
        super().__init__(seat)
        self.source, self.bargain = source, bargain

    def act(self, client: Client, turn: Turn) -> None:
        hub, held = self.seat.hub, {own.product: own.net for own in client.positions()}
        for outlook in turn.outlooks:
            [load] = outlook.loads
            if missing := self.seat.quantity(load.mw - held.get(outlook.product, 0)):
                way = client.check_transfer(self.source, hub, outlook.product, self.seat.lot)
                price = self.bargain if way.feasible and outlook.turns_left > 2 else load.price
                bid = Submit(
                    hub, outlook.product, "buy", price=price, quantity=missing, condition="IOC"
                )
                client.submit(bid)
