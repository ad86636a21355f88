"""Every auction that the market has had or will have, and what the passing of time does to them."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import count, islice
from typing import Literal, TypeAlias

from msgspec import Struct, structs

from tieline_core.calendar import Calendar, Span
from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.orders import Order
from tieline_exchange.engine.redraw import Redraw

#: An ``open`` auction takes orders. A ``closed`` one holds its capacity, and waits for a result.
#: A ``failed`` one holds none, and waits for the operator.
Status: TypeAlias = Literal["open", "closed", "published", "failed", "cancelled"]


class Settings(Struct, frozen=True):
    """`time_limit` is in seconds. Those of a scheduled auction have both price limits."""

    time_limit: int = 600
    min_price: int | None = None
    max_price: int | None = None
    disclose_book: bool = False


class Daily(Struct, frozen=True):
    """A day-ahead auction for every day, of which `days` are open at once.

    `gate` is minutes past midnight on the wall clock of the day before delivery.
    """

    gate: int
    days: int = 1
    settings: Settings = Settings()


class Auction(Struct, eq=False):
    """An auction's present state. Only the engine changes it.

    `revision` rises whenever a result that was worked out earlier might no longer fit the grid.
    `orders` are by member and id, and are let go of when it is published or cancelled. Their
    dictionaries are replaced and never changed, so they can be read while the engine goes on.
    """

    name: str
    span: Span
    gate: int
    settings: Settings
    time: int
    status: Status = "open"
    revision: int = 0
    failure: str = ""
    orders: dict[str, dict[str, Order]] = {}

    def periods(self, calendar: Calendar) -> dict[int, int]:
        """The start of each of its periods, by its number in the day."""
        day = enumerate(calendar.periods(calendar.day_of(self.span[0])), 1)
        return {number: start for number, start in day if self.span[0] <= start < self.span[1]}

    def terms(self, rules: Rules) -> Terms:
        return Terms(
            period_minutes=rules.period_minutes,
            price_per=rules.price_per,
            tick=rules.tick,
            lot=rules.lot,
            min_price=self.settings.min_price,
            max_price=self.settings.max_price,
        )

    def in_order(self) -> "Auction":
        """A copy whose orders are sorted, and so do not show in what order they came."""
        orders = {member: dict(sorted(own.items())) for member, own in sorted(self.orders.items())}
        return structs.replace(self, orders=orders)

    def require(self, *statuses: Status) -> None:
        if self.status not in statuses:
            message = f"auction {self.name} is {self.status}, not {' or '.join(statuses)}"
            raise Refused(Reason.WRONG_AUCTION_STATUS, message)


class Auctions:
    """`pending` are those of the `known` that are neither published nor cancelled."""

    def __init__(self, calendar: Calendar) -> None:
        self.known: dict[str, Auction] = {}
        self.pending: dict[str, Auction] = {}
        self.daily: Daily | None = None
        self._calendar = calendar

    def add(self, auction: Auction) -> None:
        self.known[auction.name] = auction
        if auction.status not in ("published", "cancelled"):
            self.pending[auction.name] = auction

    def find(self, name: str) -> Auction:
        if auction := self.known.get(name):
            return auction
        raise Refused(Reason.UNKNOWN_AUCTION, f"there is no auction {name[:128]!r}")

    def set_status(self, auction: Auction, status: Status, now: int, failure: str = "") -> None:
        auction.status, auction.time, auction.failure = status, now, failure
        auction.revision += 1
        if status in ("published", "cancelled"):
            auction.orders = {}
            del self.pending[auction.name]

    def closed(self) -> list[Auction]:
        """Those that wait for a result, in the order in which they are to get one."""
        closed = (auction for auction in self.pending.values() if auction.status == "closed")
        return sorted(closed, key=lambda auction: (auction.gate, auction.name))

    def holds(self) -> dict[str, Span]:
        return {auction.name: auction.span for auction in self.closed()}

    def next_gate(self, now: int) -> int | None:
        gates = [auction.gate for auction in self.pending.values() if auction.status == "open"]
        return min(gates + [gate for _, gate in self._coming_days(now)], default=None)

    def advance(self, now: int) -> bool:
        """Close the gates that are due, and open the daily auctions. Says whether any closed."""
        due = [a for a in self.pending.values() if a.status == "open" and a.gate <= now]
        for auction in due:
            self.set_status(auction, "closed", now)
        for day, gate in self._coming_days(now):
            if self.daily and day.isoformat() not in self.known:
                periods = self._calendar.periods(day)
                span = periods.start, periods.stop
                self.add(Auction(day.isoformat(), span, gate, self.daily.settings, now))
        return bool(due)

    def disturb(self, periods: Iterable[int]) -> None:
        """What is left of the grid has changed in some periods."""
        closed = self.closed()
        changed = set(periods) if closed else set()
        for auction in closed:
            if not changed.isdisjoint(self._calendar.periods_in([auction.span])):
                auction.revision += 1

    def redraw(self, redraw: Redraw) -> None:
        for auction in self.pending.values():
            auction.revision += 1
            auction.orders = {m: _moved(own, m, redraw) for m, own in auction.orders.items()}

    def _coming_days(self, now: int) -> Iterator[tuple[date, int]]:
        """The days whose daily auctions should be open, each with its gate closure."""
        if not (daily := self.daily):
            return iter(())
        today = self._calendar.day_of(now)
        eves = (today + timedelta(days=n) for n in count())
        gates = ((eve + timedelta(days=1), self._calendar.at(eve, daily.gate)) for eve in eves)
        return islice(((day, gate) for day, gate in gates if gate > now), daily.days)


def _moved(orders: dict[str, Order], member: str, redraw: Redraw) -> dict[str, Order]:
    hubs = {move.hub: redraw.destination(member, move.hub) for move in redraw.moves}
    return {name: structs.replace(o, zone=hubs.get(o.zone, o.zone)) for name, o in orders.items()}
