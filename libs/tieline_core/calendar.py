"""Days and periods in a market's time zone. A day has as many periods as its clock gives it."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo

from tieline_core.units import MINUTE

#: From one instant up to, and not including, another.
Span: TypeAlias = tuple[int, int]

FIRST_YEAR, LAST_YEAR = 1971, 2999

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FIRST = (_EPOCH.replace(year=FIRST_YEAR) - _EPOCH) // _MICROSECOND
_END = (_EPOCH.replace(year=LAST_YEAR + 1) - _EPOCH) // _MICROSECOND


def to_instant(moment: datetime) -> int:
    if moment.utcoffset() is None:
        raise ValueError(f"{moment.isoformat()} has no UTC offset")
    return (moment - _EPOCH) // _MICROSECOND


def from_instant(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant)


def is_in_range(instant: int) -> bool:
    return _FIRST <= instant < _END


class Calendar:
    def __init__(self, timezone: str, period_minutes: int) -> None:
        self.zone = ZoneInfo(timezone)
        self.period_minutes = period_minutes
        self.period = period_minutes * MINUTE

    def local(self, instant: int) -> datetime:
        return from_instant(instant).astimezone(self.zone)

    def format(self, instant: int) -> str:
        """ISO 8601 on the market's clock, with seconds only where there are any."""
        return self.local(instant).isoformat(timespec="auto" if instant % MINUTE else "minutes")

    def resolve(self, moment: datetime) -> int:
        """The instant of `moment`, read on the market's clock if it has no offset.

        Raises ValueError for a local time that a clock change skips or repeats.
        """
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise ValueError(f"the year {moment.year} is outside {FIRST_YEAR} to {LAST_YEAR}")
        if moment.utcoffset() is not None:
            return to_instant(moment)
        first, second = (to_instant(moment.replace(tzinfo=self.zone, fold=n)) for n in (0, 1))
        if first < second:
            raise ValueError(
                f"{moment:%Y-%m-%d %H:%M} occurs twice in {self.zone}; "
                f"write {self.format(first)} or {self.format(second)}"
            )
        if first > second:
            raise ValueError(f"the clocks of {self.zone} skip {moment:%Y-%m-%d %H:%M}")
        return first

    def day_of(self, instant: int) -> date:
        return self.local(instant).date()

    def at(self, day: date, minutes: int = 0) -> int:
        """When the wall clock first shows `minutes` past the midnight that begins `day`."""
        midnight = datetime(day.year, day.month, day.day, tzinfo=self.zone)
        return to_instant(midnight + timedelta(minutes=minutes))

    def periods(self, day: date) -> range:
        return range(self.at(day), self.at(day + timedelta(days=1)), self.period)

    def period_start(self, day: date, number: int) -> int:
        """The start of a day's period, counted from 1 in elapsed time."""
        periods = self.periods(day)
        if not 1 <= number <= len(periods):
            raise ValueError(f"{day} has periods 1 to {len(periods)} in {self.zone}, not {number}")
        return periods[number - 1]

    def starts_period(self, instant: int) -> bool:
        return (instant - self.at(self.day_of(instant))) % self.period == 0

    def periods_in(self, spans: Iterable[Span]) -> Iterator[int]:
        for start, end in spans:
            yield from range(start, end, self.period)

    def spans_of(self, periods: Iterable[int]) -> tuple[Span, ...]:
        """The fewest spans that cover exactly `periods`."""
        spans: list[Span] = []
        for period in sorted(periods):
            start = spans.pop()[0] if spans and spans[-1][1] == period else period
            spans.append((start, period + self.period))
        return tuple(spans)
