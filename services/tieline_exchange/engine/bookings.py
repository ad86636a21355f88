"""Gathering the transfers that the grid has not yet been told of."""

from collections.abc import Iterable

from tieline_core.booking import Booking, BookingKind, Transfer
from tieline_core.network import Network
from tieline_core.products import Products
from tieline_exchange.engine.capacity import CapacityAccount
from tieline_exchange.engine.cell import Cell


class Bookings:
    """Trades add up in one open booking, which is sealed before its version or its day ends."""

    def __init__(self, network: Network, products: Products, account: CapacityAccount) -> None:
        #: By product, seller's hub and buyer's hub.
        self.open: dict[tuple[str, str, str], int] = {}
        self._sealed: list[Booking] = []
        self._network = network
        self._products = products
        self._account = account

    def seal(self, now: int) -> None:
        self._sealed = self.peek(now, ())
        self.open = {}

    def take(self, now: int) -> list[Booking]:
        self.seal(now)
        sealed, self._sealed = self._sealed, []
        return sealed

    def peek(self, now: int, more: Iterable[Transfer]) -> list[Booking]:
        """The bookings so far, with `more` transfers that the account already carries."""
        transfers = [Transfer(*crossing, quantity) for crossing, quantity in self.open.items()]
        transfers += more
        if not transfers:
            return self._sealed
        products = dict.fromkeys(self._products.parse(transfer.product) for transfer in transfers)
        cells = (cell for product in products for cell in self._account.delivery(product).cells)
        return [*self._sealed, self._booking("trade", now, transfers, cells)]

    def add(
        self,
        kind: BookingKind,
        now: int,
        transfers: Iterable[Transfer],
        cells: Iterable[Cell],
    ) -> None:
        """A booking of its own. The open one must have been sealed before `cells` changed."""
        self._sealed.append(self._booking(kind, now, transfers, cells))

    def _booking(
        self,
        kind: BookingKind,
        now: int,
        transfers: Iterable[Transfer],
        cells: Iterable[Cell],
    ) -> Booking:
        schedules = self._account.link_schedules(cells)
        return Booking(kind, self._network.version, now, tuple(transfers), schedules)
