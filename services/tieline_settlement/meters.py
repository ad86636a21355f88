"""Takes meter readings in. A correction is a new version, and the old one stays."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import sqlalchemy as sa

from tieline_core.calendar import Calendar, is_in_range
from tieline_runtime.appending import append
from tieline_settlement.books.readings import Flaw, Known, Reading, reading_flaws
from tieline_settlement.dossier import Dossier
from tieline_settlement.store import SettlementStore

_MAX_FLAWS = 1000
_COLUMNS = ("start", "unit", "version", "energy", "caller")


class Taken(NamedTuple):
    """With any flaw, nothing was stored."""

    flaws: list[Flaw]
    added: int = 0
    corrected: int = 0
    unchanged: int = 0


class Meters:
    def __init__(self, store: SettlementStore, calendar: Calendar) -> None:
        self._store = store
        self._calendar = calendar

    def take(self, readings: Sequence[Reading], correct: bool, caller: str) -> Taken:
        starts = {reading.start or 0 for reading in readings}
        with self._store.transaction() as connection:
            known = self._known(Dossier(self._store, connection), starts)
            checked = known._replace(standing={}) if correct else known
            if flaws := list(islice(reading_flaws(readings, checked, self._calendar), _MAX_FLAWS)):
                return Taken(flaws)
            added, corrected = [], []
            for unit, start, energy in readings:
                if (old := known.standing.get(start or 0, {}).get(unit)) is None:
                    added.append((start, unit, 1, energy, caller))
                elif old != energy:
                    corrected.append((start, unit, energy))
            version = self._next_version(connection, {start or 0 for start, _, _ in corrected})
            rows = [(start, unit, version, energy, caller) for start, unit, energy in corrected]
            append(connection, "readings", _COLUMNS, sorted(added + rows))
        return Taken([], len(added), len(rows), len(readings) - len(added) - len(rows))

    def _known(self, dossier: Dossier, starts: Iterable[int]) -> Known:
        calendar, closed = self._calendar, dossier.closed
        past = (start for start in starts if is_in_range(start) and start < closed.stop)
        standing: dict[int, dict[str, int]] = {}
        metered, units = {}, frozenset[str]()
        for start, end in calendar.spans_of(filter(calendar.starts_period, past)):
            standing |= dossier.readings(range(start, end))
            for period, outcome in dossier.outcomes(range(start, end)).items():
                # Most periods have the units of the one before, and share its set.
                if (own := frozenset(plan.unit for plan in outcome.plans)) != units:
                    units = own
                if outcome.has_all_parts:
                    metered[period] = units
        return Known(dossier.units(), closed, metered, standing)

    def _next_version(self, connection: sa.Connection, starts: set[int]) -> int:
        """Above that of any reading in these periods."""
        c = self._store.tables["readings"].c
        span = c.start.between(min(starts, default=0), max(starts, default=0))
        return int(connection.scalar(sa.select(sa.func.max(c.version)).where(span)) or 1) + 1
