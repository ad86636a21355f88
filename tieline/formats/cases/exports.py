"""Writes what is worked out from a case: tables of factors, and a market file."""

import csv
import os
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

import yaml

from tieline.formats.faults import refusal
from tieline.formats.scalars import as_timezone
from tieline.formats.table_writer import as_text, write_tables
from tieline_core.calendar import FIRST_YEAR, LAST_YEAR, Calendar
from tieline_core.errors import Fault, InputError
from tieline_core.market import Line, NetworkPlan
from tieline_core.names import name_fault
from tieline_core.units import MICRO, from_micros, from_ptdf
from tieline_grid.network_checks import plan_flaws
from tieline_grid.physics.factors import Factors
from tieline_grid.schemes.domain import Domain, domain_plan, standing_plan
from tieline_grid.schemes.terms import Zone

MAX_DOMAIN_ROWS = 1_000_000


def write_factors(path: str | os.PathLike[str], factors: Factors) -> None:
    """As CSV or xlsx: the columns branch, from and to, and then one for each of the table's."""
    rows = ((row.branch, row.source, row.sink, *row.factors) for row in factors.rows)
    write_tables(Path(path), {"factors": [("branch", "from", "to", *factors.columns), *rows]})


def write_market(
    path: str | os.PathLike[str],
    domain: Domain,
    zones: Sequence[Zone] = (),
    *,
    first_day: date | None = None,
    days: int = 1,
    timezone: str = "UTC",
    currency: str = "EUR",
    period_minutes: int = 60,
) -> list[Path]:
    """Writes a market file and, beside it, its tables. Returns the paths of all of them.

    With `first_day` the market trades on the domain itself, on those `days`. Without, it trades on
    the domain's ties, on any day. `zones` go into a table that tells members their hubs.
    """
    market = Path(path)
    calendar = _calendar(timezone, currency, period_minutes)
    if days != 1 and not first_day:
        raise refusal("days", "needs a first day (--first-day); without one, any day is covered")
    plan = standing_plan(domain)
    if first_day:
        plan = domain_plan(domain, _starts(calendar, first_day, days, len(domain.constraints)))
    _check(market, plan, calendar)
    rules = {"name": market.stem, "timezone": calendar.zone.key, "currency": currency}
    steps = {"price_per": "MWh", "tick": 0.01, "lot": 0.1, "period_minutes": period_minutes}
    content: dict[str, object] = {**rules, **steps, "hubs": list(plan.hubs)}
    tables = {name: market.with_name(f"{market.stem}.{name}.csv") for name in ("domain", "zones")}
    market.parent.mkdir(parents=True, exist_ok=True)
    if first_day:
        content["domain"] = tables["domain"].name
        _write_domain(tables["domain"], plan, calendar)
    else:
        content["lines"] = list(map(_line, plan.lines))
    if zones:
        _write_zones(tables["zones"], zones)
    text = yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200
    )
    market.write_text(text, encoding="utf-8")
    return [market, *[tables["domain"]] * bool(first_day), *[tables["zones"]] * bool(zones)]


def _calendar(timezone: str, currency: str, period_minutes: int) -> Calendar:
    if period_minutes not in (15, 30, 60):
        raise refusal("period_minutes", f"must be 15, 30 or 60, not {period_minutes}")
    if fault := name_fault(currency):
        raise refusal("currency", fault)
    try:
        return Calendar(as_timezone(timezone), period_minutes)
    except ValueError as error:
        raise refusal("timezone", str(error)) from None


def _starts(calendar: Calendar, first_day: date, days: int, constraints: int) -> range:
    if not FIRST_YEAR < first_day.year < LAST_YEAR - 1:
        raise refusal("first_day", f"must be in a year from {FIRST_YEAR + 1} to {LAST_YEAR - 2}")
    if not 1 <= days <= 366:
        raise refusal("days", f"must be from 1 to 366, not {days}")
    starts = range(
        calendar.at(first_day), calendar.at(first_day + timedelta(days)), calendar.period
    )
    if len(starts) * constraints > MAX_DOMAIN_ROWS:
        raise refusal("days", f"would make more than the limit of {MAX_DOMAIN_ROWS:,} rows")
    return starts


def _check(market: Path, plan: NetworkPlan, calendar: Calendar) -> None:
    """Nothing is written that could not be read back."""
    messages = [flaw.message for flaw in plan_flaws(plan, calendar)][:20]
    messages += [
        f"a table cannot hold the hub {hub!r} as it is; rename the zone"
        for hub in plan.hubs
        if as_text(hub) != hub or hub in ("constraint", "start", "limit")
    ]
    if messages:
        raise InputError(Fault(str(market), message) for message in messages)


def _line(line: Line) -> dict[str, object]:
    ends = {"id": line.id, "from": line.source, "to": line.sink}
    limits = {"forward": line.forward / MICRO, "backward": line.backward / MICRO}
    return {**ends, "reactance": float(line.reactance or 0), **limits}


def _write_domain(path: Path, plan: NetworkPlan, calendar: Calendar) -> None:
    rows = (
        (
            row.constraint,
            calendar.format(row.start),
            *(f"{figure:f}" for figure in (from_micros(row.limit), *map(from_ptdf, row.ptdf))),
        )
        for row in plan.domain
    )
    _write_table(path, ("constraint", "start", "limit", *plan.hubs), rows)


def _write_zones(path: Path, zones: Sequence[Zone]) -> None:
    rows = (
        (bus, zone.name, zone.shift_keys[n] if zone.shift_keys else "")
        for zone in zones
        for n, bus in enumerate(zone.buses)
    )
    _write_table(path, ("bus", "zone", "shift_key"), rows)


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
