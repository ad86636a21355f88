"""A delivery day's periods, and the ways in which a cell names some of them."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from tieline.formats.cells import folded, plain
from tieline.formats.faults import closest, quoted
from tieline_core.calendar import Calendar
from tieline_core.market import Peak

HOUR = 60
ORDINARY_DAY = 24 * HOUR
LONGEST_DAY = 25 * HOUR
_QUARTER = 15

#: From one hour of the wall clock to another. Peak and off-peak are the market's to say.
STANDARD_BLOCKS = {
    "base": (0, 24),
    "night": (0, 6),
    "morning": (6, 10),
    "business": (8, 16),
    "high_noon": (10, 14),
    "afternoon": (14, 18),
    "rush_hour": (16, 20),
    "evening": (18, 24),
    "nordic_night": (0, 7),
    "nordic_day": (7, 18),
    "nordic_evening": (18, 24),
    "nordic_extended": (7, 24),
}
_NAMES = (*STANDARD_BLOCKS, "peak", "off_peak", "off_peak_1", "off_peak_2")
_SPELLINGS = {folded(name): name for name in _NAMES} | {"baseload": "base", "peakload": "peak"}
# A column with gaps comes out of a data frame as 1.0, 2.0, ...
_RANGE = re.compile(r"(-?\d{1,9})(?:[.,]0*|\s*(?:-|\.\.)\s*(\d{1,9}))?", re.ASCII)


@dataclass(frozen=True)
class Day:
    """What is known of the day for which orders are read.

    `minutes` is the period of an order that states none. `clock` has, for each quarter of an hour,
    the minutes past midnight that the wall clock shows at its start.
    """

    minutes: int | None = None
    clock: tuple[int, ...] = ()
    peak: Peak = Peak()  # noqa: RUF009

    @classmethod
    def on(cls, day: date, timezone: str, minutes: int | None, peak: Peak | None = None) -> Self:
        calendar = Calendar(timezone, _QUARTER)
        times = map(calendar.local, calendar.periods(day))
        return cls(minutes, tuple(time.hour * HOUR + time.minute for time in times), peak or Peak())

    @classmethod
    def ordinary(cls, minutes: int | None, peak: Peak | None = None) -> Self:
        return cls(minutes, tuple(range(0, ORDINARY_DAY, _QUARTER)), peak or Peak())

    def count(self, minutes: int | None) -> int:
        """The most periods that it can have, each of `minutes` or of unknown length."""
        return (len(self.clock) * _QUARTER or LONGEST_DAY) // (minutes or _QUARTER)

    def periods(self, text: str, minutes: int | None) -> tuple[int, ...]:
        """Those of ``7``, ``9-20`` or ``peak``. Raises ValueError for one outside the day."""
        if name := standard_block(text):
            return self._standard(name, minutes or HOUR)
        if not (match := _RANGE.fullmatch(plain(text))):
            meant = closest(text, _NAMES)
            hint = f"did you mean {meant!r}?" if meant else "write 7, 9-20, or a name such as peak"
            raise ValueError(f"{quoted(text)} is not a period; {hint}")
        first, last, count = int(match[1]), int(match[2] or match[1]), self.count(minutes)
        for period in (first, last):
            if not 1 <= period <= count:
                unit = f" of {minutes} minutes" if minutes else ""
                has = f"{count}" if self.clock and minutes else f"at most {count}"
                raise ValueError(f"period {period} is outside the day, which has {has}{unit}")
        if first > last:
            raise ValueError(f"the range {text} runs backwards")
        return tuple(range(first, last + 1))

    def _standard(self, name: str, minutes: int) -> tuple[int, ...]:
        early, late = (0, self.peak.start), (self.peak.end, ORDINARY_DAY)
        spans = {
            "peak": [(self.peak.start, self.peak.end)],
            "off_peak": [early, late],
            "off_peak_1": [early],
            "off_peak_2": [late],
        }.get(name) or [(STANDARD_BLOCKS[name][0] * HOUR, STANDARD_BLOCKS[name][1] * HOUR)]
        if any(end % minutes for span in spans for end in span):
            raise ValueError(f"the market's {name} is not made of whole {minutes}-minute periods")
        starts = enumerate((self.clock or Day.ordinary(None).clock)[:: minutes // _QUARTER], 1)
        if periods := tuple(n for n, time in starts if any(a <= time < b for a, b in spans)):
            return periods
        raise ValueError(f"the market's {name} has no period")


def standard_block(text: str) -> str | None:
    return _SPELLINGS.get(folded(text))
