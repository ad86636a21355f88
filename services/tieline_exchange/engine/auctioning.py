"""The commands that take an auction from being scheduled to being published."""

from contextlib import suppress
from datetime import date

from msgspec import structs

from tieline_core.calendar import Span
from tieline_core.errors import Reason, Refused
from tieline_core.names import name_fault
from tieline_core.units import MAX_AMOUNT, MICRO, MINUTE, from_micros
from tieline_exchange.engine import commands
from tieline_exchange.engine.allotment import allot
from tieline_exchange.engine.auctions import Auction, Settings, Status
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.state import State

MAX_TIME_LIMIT = 3600
MAX_DAYS_OPEN = 14
_DAY_MINUTES = 24 * 60
#: Where nobody sets a limit. Without one, a single bid could swamp the solver's precision.
_PRICE_LIMIT = 100_000 * MICRO


class Auctioning:
    """No method closes or moves an order of the continuous market, so each returns none."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._auctions = state.auctions
        #: An auction closes no later than its first period, whose plans are then final.
        self._lead_minutes = max(state.rules.windows.period.gate_minutes, 1)

    def schedule(self, command: commands.ScheduleAuction) -> list[Order]:
        state = self._state
        default_name, span = self._delivery(command.delivery)
        name = command.name or default_name
        if fault := name_fault(name):
            raise _invalid(f"name {fault}")
        if name in self._auctions.known:
            message = f"there is already an auction {name}; give this one another name"
            raise Refused(Reason.DUPLICATE_AUCTION, message)
        latest = span[0] - self._lead_minutes * MINUTE
        if not state.now < command.gate <= latest:
            now, last = map(state.calendar.format, (state.now, latest))
            raise _invalid(
                f"gate_closure must be after the present, {now}, and no later than that of the "
                f"first period, {last}"
            )
        settings = self._complete(command.settings)
        self._auctions.add(Auction(name, span, command.gate, settings, state.now))
        return []

    def set_daily(self, command: commands.SetDailyAuction) -> list[Order]:
        daily = command.daily
        if daily and not 1 <= daily.days <= MAX_DAYS_OPEN:
            raise _invalid(f"days must be from 1 to {MAX_DAYS_OPEN}, not {daily.days}")
        if daily and daily.gate > _DAY_MINUTES - self._lead_minutes:
            raise _invalid(
                f"gate_closure must be at least {self._lead_minutes} minutes before midnight, "
                "like that of the day's first period"
            )
        self._auctions.daily = daily and structs.replace(
            daily, settings=self._complete(daily.settings)
        )
        self._auctions.advance(self._state.now)
        return []

    def publish(self, command: commands.PublishAuction) -> list[Order]:
        state, auction = self._state, self._at_revision(command.auction, command.revision)
        if state.is_halted(""):
            raise Refused(Reason.HALTED, "the market is halted")
        if not state.passage.leased:
            raise Refused(Reason.UNAVAILABLE, "the exchange has no lease from the grid")
        allot(state, auction, command.award)
        self._set_status(auction, "published")
        self._auctions.disturb(state.calendar.periods_in([auction.span]))
        return []

    def fail(self, command: commands.FailAuction) -> list[Order]:
        auction = self._at_revision(command.auction, command.revision)
        self._set_status(auction, "failed", command.failure)
        return []

    def retry(self, command: commands.RetryAuction) -> list[Order]:
        auction = self._auctions.find(command.auction)
        auction.require("failed")
        if self._state.now >= auction.span[0]:
            message = f"delivery has begun, so auction {auction.name} can only be cancelled"
            raise Refused(Reason.GATE_CLOSED, message)
        if command.time_limit is not None:
            longer = structs.replace(auction.settings, time_limit=command.time_limit)
            auction.settings = self._complete(longer)
        self._set_status(auction, "closed")
        return []

    def cancel(self, command: commands.CancelAuction) -> list[Order]:
        auction = self._auctions.find(command.auction)
        auction.require("open", "closed", "failed")
        self._set_status(auction, "cancelled")
        return []

    def _at_revision(self, name: str, revision: int) -> Auction:
        auction = self._auctions.find(name)
        auction.require("closed")
        if revision != auction.revision:
            message = f"the grid has changed since auction {name} was solved"
            raise Refused(Reason.WRONG_AUCTION_STATUS, message)
        return auction

    def _set_status(self, auction: Auction, status: Status, failure: str = "") -> None:
        state = self._state
        for member in auction.orders if status in ("published", "cancelled") else ():
            state.credit.reserve(member, auction.name, 0)
        self._auctions.set_status(auction, status, state.now, failure)
        state.account.hold(self._auctions.holds())
        state.wake_all()

    def _delivery(self, text: str) -> tuple[str, Span]:
        """Its default name, and its span."""
        calendar = self._state.calendar
        with suppress(ValueError):
            text = f"{date.fromisoformat(text)}-BASE"
        try:
            product = self._state.products.parse(text)
        except Refused as refused:
            message = f"delivery is a day such as 2027-01-15, or part of one; {refused}"
            raise Refused(refused.reason, message) from None
        (start, end), *others = product.spans
        day = calendar.day_of(start)
        periods = calendar.periods(day)
        if others or end > periods.stop:
            raise _invalid(f"delivery must be one stretch within a day, unlike {product.code}")
        is_whole = (start, end) == (periods.start, periods.stop)
        return day.isoformat() if is_whole else product.code, (start, end)

    def _complete(self, settings: Settings) -> Settings:
        if not 1 <= settings.time_limit <= MAX_TIME_LIMIT:
            raise _invalid(f"time_limit_seconds must be from 1 to {MAX_TIME_LIMIT}")
        limits = self._state.rules.limits
        low = self._price_limit("min_price", settings.min_price, limits.min_price, -1)
        high = self._price_limit("max_price", settings.max_price, limits.max_price, 1)
        if low >= high:
            raise _invalid(
                f"min_price {from_micros(low)} must be below max_price {from_micros(high)}"
            )
        return structs.replace(settings, min_price=low, max_price=high)

    def _price_limit(self, field: str, given: int | None, markets: int | None, sign: int) -> int:
        tick = self._state.rules.tick
        if given is None:
            return sign * ((_PRICE_LIMIT if markets is None else sign * markets) // tick * tick)
        if sign * given > (MAX_AMOUNT if markets is None else sign * markets):
            message = f"{field} {from_micros(given)} is outside the market's range"
            raise Refused(Reason.PRICE_OUT_OF_RANGE, message)
        if given % tick:
            message = f"{field} must be a multiple of the tick, {from_micros(tick)}"
            raise Refused(Reason.PRICE_OFF_TICK, message)
        return given


def _invalid(message: str) -> Refused:
    return Refused(Reason.INVALID_FIELD, message)
