"""Products: from a code to its periods, opening and gate closure."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, TypeAlias

from tieline_core.calendar import FIRST_YEAR, LAST_YEAR, Calendar, Span
from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules, Window
from tieline_core.units import HOUR, MINUTE

Kind: TypeAlias = Literal["month", "week", "weekend", "day", "block", "period"]

MAX_BLOCK_DAYS = 31

_NAMED = re.compile(
    r"(?P<year>\d{4})-"
    r"(?:W(?P<week>\d\d)(?P<weekend>-WEEKEND)?|(?P<month>\d\d)(?:-(?P<day>\d\d))?)"
    r"-(?P<shape>BASE|PEAK|OFFPEAK)",
    re.ASCII,
)
_DURATION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?)?", re.ASCII)
_EXAMPLES = "2027-01-BASE, 2027-W03-PEAK, 2027-01-15-OFFPEAK or 2027-01-15T13:00+09:00/PT30M"


@dataclass(frozen=True, slots=True)
class Product:
    """Constant power over `spans`. It trades from `opens` until just before `closes`."""

    code: str
    kind: Kind
    spans: tuple[Span, ...]
    opens: int
    closes: int

    @property
    def duration(self) -> int:
        return sum(end - start for start, end in self.spans)


class Products:
    """The products of one market."""

    def __init__(self, rules: Rules) -> None:
        self.calendar = Calendar(rules.timezone, rules.period_minutes)
        self._rules = rules
        self._holidays = frozenset(rules.holidays)
        #: The product that a code names. Every spelling of it gives the same `Product.code`.
        self.parse = lru_cache(maxsize=8192)(self._parse)

    def open_at(self, now: int) -> list[Product]:
        """Everything that trades at `now` but blocks, of which any run of periods is one."""
        products = []
        for code in self._codes_from(self.calendar.day_of(now)):
            try:
                product = self.parse(code)
            except Refused:
                continue  # such as the peak of a Sunday
            if product.opens <= now < product.closes:
                products.append(product)
        return products

    def interval_code(self, start: int, end: int) -> str:
        hours, rest = divmod(end - start, HOUR)
        length = (f"{hours}H" if hours else "") + (f"{rest // MINUTE}M" if rest else "")
        return f"{self.calendar.format(start)}/PT{length}"

    def period_code(self, start: int) -> str:
        return self.interval_code(start, start + self.calendar.period)

    def _codes_from(self, today: date) -> Iterator[str]:
        windows = self._rules.windows
        shapes = ("BASE", "PEAK", "OFFPEAK")

        def reach(window: Window, unit_days: int) -> range:
            return range(window.ahead + 2 + window.gate_minutes // (unit_days * 24 * 60))

        for n in reach(windows.month, 28):
            yield from (f"{_add_months(today, n):%Y-%m}-{shape}" for shape in shapes[:2])
        for window, infix in ((windows.week, ""), (windows.weekend, "-WEEKEND")):
            for n in reach(window, 7):
                week = today + timedelta(weeks=n)
                yield from (f"{week:%G-W%V}{infix}-{shape}" for shape in shapes)
        for n in reach(windows.day, 1):
            yield from (f"{today + timedelta(days=n)}-{shape}" for shape in shapes)
        for n in range(windows.period.ahead + 1):
            yield from map(self.period_code, self.calendar.periods(today + timedelta(days=n)))

    def _parse(self, code: str) -> Product:
        text = code.strip().upper()
        try:
            if named := _NAMED.fullmatch(text):
                return self._named(named)
            if "/" in text:
                return self._interval(*text.split("/", 1))
            raise ValueError(f"write it like {_EXAMPLES}")
        except ValueError as error:
            message = f"{code[:80]!r} is not a product: {error}"
            raise Refused(Reason.UNKNOWN_PRODUCT, message) from None

    def _named(self, match: re.Match[str]) -> Product:
        kind, first, end = _days_named(match)
        if kind == "month" and match["shape"] == "OFFPEAK":
            raise ValueError("months trade as BASE and PEAK")
        days = (first + timedelta(days=n) for n in range((end - first).days))
        periods = [p for day in days for p in self._periods(day, match["shape"], kind)]
        if not periods:
            raise ValueError("the market's peak days and holidays leave it no period")
        window: Window = getattr(self._rules.windows, kind)
        if kind == "month":
            earlier = _add_months(first, -window.ahead)
        else:
            earlier = first - timedelta(days=window.ahead * (1 if kind == "day" else 7))
        # It opens as the one `ahead` places before it closes, so that exactly so many trade.
        gate = window.gate_minutes * MINUTE
        opens, closes = self.calendar.at(earlier) - gate, self.calendar.at(first) - gate
        return Product(match[0], kind, self.calendar.spans_of(periods), opens, closes)

    def _periods(self, day: date, shape: str, kind: Kind) -> list[int]:
        periods, peak = self.calendar.periods(day), self._rules.peak
        if shape == "BASE":
            return list(periods)
        # A weekend product exists to trade the days that have no peak in any other.
        has_peak = kind == "weekend" or (day.weekday() in peak.days and day not in self._holidays)
        start, end = self.calendar.at(day, peak.start), self.calendar.at(day, peak.end)
        return [p for p in periods if (has_peak and start <= p < end) == (shape == "PEAK")]

    def _interval(self, first: str, rest: str) -> Product:
        calendar = self.calendar
        start = self._instant(first)
        if duration := _DURATION.fullmatch(rest):
            days, hours, minutes = (int(part or 0) for part in duration.groups())
            # Days run on the wall clock, hours and minutes in elapsed time.
            wall = calendar.local(start).replace(tzinfo=None) + timedelta(days=days)
            end = (calendar.resolve(wall) if days else start) + hours * HOUR + minutes * MINUTE
        else:
            end = self._instant(rest)
        if not calendar.starts_period(start):
            raise ValueError(f"it must start with a {calendar.period_minutes}-minute period")
        if end <= start or (end - start) % calendar.period:
            raise ValueError(f"it must last one or more {calendar.period_minutes}-minute periods")
        if end - start > (MAX_BLOCK_DAYS * 24 + 1) * HOUR:
            raise ValueError(f"a block lasts at most {MAX_BLOCK_DAYS} days")
        kind: Kind = "period" if end - start == calendar.period else "block"
        window: Window = getattr(self._rules.windows, kind)
        opens = calendar.at(calendar.day_of(start) - timedelta(days=window.ahead))
        closes = start - window.gate_minutes * MINUTE
        return Product(self.interval_code(start, end), kind, ((start, end),), opens, closes)

    def _instant(self, text: str) -> int:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"write it like {_EXAMPLES}") from None
        return self.calendar.resolve(moment)


def _days_named(match: re.Match[str]) -> tuple[Kind, date, date]:
    """A named product's kind, its first day, and the day after its last."""
    year = int(match["year"])
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"the year {year} is outside {FIRST_YEAR} to {LAST_YEAR}")
    if match["week"]:
        monday = date.fromisocalendar(year, int(match["week"]), 1)
        if match["weekend"]:
            return "weekend", monday + timedelta(days=5), monday + timedelta(days=7)
        return "week", monday, monday + timedelta(days=7)
    first = date(year, int(match["month"]), int(match["day"] or 1))
    if match["day"]:
        return "day", first, first + timedelta(days=1)
    return "month", first, _add_months(first, 1)


def _add_months(day: date, months: int) -> date:
    """The first day of the month that is `months` after that of `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)
