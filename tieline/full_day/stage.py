"""The parties, the periods and the forecasts that the steps of the day share."""

import random
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import TypeVar

from tieline.client.blocking import Client
from tieline.formats.market_file import load_market
from tieline.full_day.fleet import FLEET, Asset, outlook
from tieline_core.calendar import FIRST_YEAR, LAST_YEAR, from_instant
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.products import Products

MARKET = "full-day"
LINE_OWNER = "gridco"
MEMBERS = (*dict.fromkeys(asset.member for asset in FLEET), LINE_OWNER)
#: Seconds for which anything is waited: long enough for a service to be started again.
PATIENCE = 300.0

_T = TypeVar("_T")


class Timetable:
    """Times are in UTC, in which the hour that a clock change repeats is two different hours."""

    def __init__(self, day: date) -> None:
        if not FIRST_YEAR < day.year < LAST_YEAR:
            raise TielineError(f"the day must be in the years {FIRST_YEAR + 1} to {LAST_YEAR - 1}")
        products = Products(load_market(MARKET).rules)
        self._calendar = products.calendar
        periods = self._calendar.periods(day)
        self.day, self.base = day, f"{day}-BASE"
        self.starts = [from_instant(start) for start in periods]
        self.on_the_wall = [self._calendar.local(start) for start in periods]
        self.codes = [products.period_code(start) for start in periods]
        self.end = from_instant(periods.stop)
        self.hours_per_period = Decimal(self._calendar.period_minutes) / 60
        self.opening = self.day_before(8)

    def day_before(self, hour: int) -> datetime:
        return from_instant(self._calendar.at(self.day - timedelta(days=1), 60 * hour))


class Stage:
    """`connect` gives the client of a member's key."""

    def __init__(
        self,
        times: Timetable,
        seed: int,
        operator: Client,
        tso: Client,
        connect: Callable[[str], Client],
    ) -> None:
        self.times, self.operator, self.tso = times, operator, tso
        rng = random.Random(seed)
        self.outlooks = {asset: outlook(asset, times.on_the_wall, rng) for asset in FLEET}
        self._check_market()
        self.members = {name: connect(operator.register_member(name)) for name in MEMBERS}

    def owner(self, asset: Asset) -> Client:
        return self.members[asset.member]

    def contracted(self, asset: Asset) -> list[Decimal]:
        """By period, the MW that a generator has sold, or a load has bought."""
        held = {p.product: p.net for p in self.owner(asset).positions() if p.hub == asset.hub}
        base = held.get(self.times.base, Decimal())
        return [-asset.sign * (base + held.get(code, 0)) for code in self.times.codes]

    def _check_market(self) -> None:
        market, opening = self.operator.market(), self.times.opening
        is_new = not any(member.role == "member" for member in self.operator.members())
        if (
            market.name != MARKET
            or not (is_new and market.simulated_clock)
            or market.time > opening
        ):
            raise TielineError(
                f"the day needs a {MARKET} market of its own, with no members yet, on a simulated "
                f"clock that is no later than {opening.isoformat(timespec='minutes')}"
            )


def wait_for(what: str, look: Callable[[], _T | None]) -> _T:
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        if time.monotonic() > deadline:
            raise Refused(Reason.UNAVAILABLE, f"gave up waiting for {what}")
        time.sleep(0.1)
    return found
