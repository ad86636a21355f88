"""Which meter readings may be taken."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from tieline_core.calendar import Calendar, is_in_range
from tieline_core.units import MAX_AMOUNT, from_micros

MAX_READINGS = 1_000_000
TOO_MANY = f"readings: there are more than the limit of {MAX_READINGS:,}; send them in parts"


class Reading(NamedTuple):
    """What a generator gave, or a load took."""

    unit: str
    start: int | None
    energy: int | None


class Flaw(NamedTuple):
    """`may_pass` is true of one that events still on their way would mend."""

    entry: int
    field: str
    message: str
    may_pass: bool = False


class Known(NamedTuple):
    #: Whether each unit is a load.
    units: Mapping[str, bool]
    #: From the first period whose gate has closed, to the end of the last.
    closed: range
    #: The units of each period that has been balanced.
    metered: Mapping[int, Collection[str]]
    #: The readings that a new one may not contradict, by period and unit.
    standing: Mapping[int, Mapping[str, int]]


def reading_flaws(readings: Sequence[Reading], known: Known, calendar: Calendar) -> Iterator[Flaw]:
    @cache
    def period_flaw(start: int | None) -> tuple[str, bool] | None:
        if start is None or not is_in_range(start):
            return "must be the start of a period", False
        when = calendar.format(start)
        if not calendar.starts_period(start):
            return f"{when} does not start a {calendar.period_minutes}-minute period", False
        if start in known.closed or start in known.metered:
            return None
        if start < known.closed.start:
            return f"{when} is before the market's first period", False
        return f"{when} has not been delivered: its gate has not closed", True

    seen = set()
    for n, (unit, start, energy) in enumerate(readings):
        if unit not in known.units:
            yield Flaw(n, "unit", f"there is no unit {unit[:128]!r}", True)
        elif flaw := period_flaw(start):
            yield Flaw(n, "start", *flaw)
        elif start is not None:
            if (unit, start) in seen:
                yield Flaw(
                    n, "start", f"repeats the reading of {unit!r} at {calendar.format(start)}"
                )
            elif start in known.metered and unit not in known.metered[start]:
                yield Flaw(n, "start", f"{unit!r} was registered after that period's gate closed")
            elif message := _energy_flaw(unit, start, energy, known):
                yield Flaw(n, "energy", message)
            seen.add((unit, start))


def _energy_flaw(unit: str, start: int, energy: int | None, known: Known) -> str | None:
    if energy is None:
        return "must not be empty"
    if abs(energy) > MAX_AMOUNT:
        return f"is beyond the limit of {from_micros(MAX_AMOUNT):,} MWh"
    if energy < 0 and known.units[unit]:
        return f"{unit!r} is a load, so write what it took as a positive number"
    if (old := known.standing.get(start, {}).get(unit, energy)) != energy:
        return f"differs from the earlier reading of {from_micros(old):f}; send it as a correction"
    return None
