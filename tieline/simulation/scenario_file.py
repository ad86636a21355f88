"""Loads a scenario from its YAML file, or a built-in one by name."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from importlib import resources
from pathlib import Path

from tieline.formats.cells import as_name
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import Faults, listing, quoted, refusal
from tieline.formats.fields import Fields
from tieline.formats.market_file import BUILT_IN as MARKETS
from tieline.formats.market_file import load_market
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.formats.scalars import whole_number
from tieline.formats.times import Times
from tieline.formats.yaml_tree import Node, parse_yaml
from tieline.simulation.member_entries import as_size, one_of, read_members
from tieline.simulation.scenario import AssetChange, Expectation, LineChange, Scenario
from tieline_core.calendar import Calendar, Span
from tieline_core.errors import InputError, Refused
from tieline_core.market import Market
from tieline_core.products import Products
from tieline_core.units import MINUTE, to_micros

BUILT_IN = ("two-hub", "japan")
FORMAT = 1
MAX_SEED = 10**18
MAX_TURNS, MAX_PRODUCTS = 5000, 200

_REQUIRED = ("market", "opens", "closes", "delivery", "members")
_OPTIONAL = (
    "format",
    "name",
    "seed",
    "turn_minutes",
    "product_minutes",
    "profiles",
    "events",
    "expect",
)
_SUBJECTS = {"plant": ("mw",), "load": ("mw",), "line": ("forward", "backward")}
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)
_MONTH_OF_MINUTES = 31 * 24 * 60


def load_scenario(source: str | os.PathLike[str], options: TableOptions = NO_OPTIONS) -> Scenario:
    """Raises InputError with every fault of the file. It runs the strategies' own Python files."""
    name, path = os.fspath(source), Path(source)
    faults = Faults(name)
    text = to_utf8(name, _content(source), options.encoding).decode()
    if not text.strip():
        raise refusal(name, f"is empty; a scenario needs {listing(_REQUIRED)}")
    root = parse_yaml(text, faults)
    fields = Fields(root, "", faults, _REQUIRED, _OPTIONAL)
    fields.get("format", _as_format, FORMAT)
    market_source = fields.get("market", lambda text: _market_source(text, path.parent), "")
    if not market_source:
        raise InputError(faults.listed())
    try:
        market = load_market(market_source, options)
    except InputError as error:
        raise InputError([*faults.listed(), *error.faults]) from None
    scenario = _session(fields, market, market_source, path.stem, options)
    members = read_members(fields, _profile_names(root), market, path.parent)
    if scenario is None:
        raise InputError(faults.listed())
    scenario = replace(scenario, members=members)
    events = tuple(_events(fields, scenario, options))
    expectations = tuple(_expectations(fields, scenario))
    faults.check()
    return replace(scenario, events=events, expectations=expectations)


def _content(source: str | os.PathLike[str]) -> bytes:
    name = os.fspath(source)
    if name in BUILT_IN and (isinstance(source, str) or not Path(source).is_file()):
        return (resources.files(__package__) / "scenarios" / f"{name}.yaml").read_bytes()
    if not os.path.lexists(name):
        message = f"there is no such file, and the built-in scenarios are {' and '.join(BUILT_IN)}"
        raise refusal(name, message)
    return read_content(source, MEGABYTE)


def _as_format(text: str) -> int:
    if whole_number(1, 10**6)(text) != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}, not {text}")
    return FORMAT


def _market_source(text: str, folder: Path) -> str:
    if text in MARKETS:
        return text
    if not os.path.lexists(path := folder / text.replace("\\", "/")):
        raise ValueError(
            f"there is no file {path}; give a path relative to the scenario, or {listing(MARKETS)}"
        )
    return str(path.absolute())


def _profile_names(root: Node) -> list[str]:
    profiles = root.value.get("profiles") if isinstance(root.value, dict) else None
    return list(profiles.value) if profiles and isinstance(profiles.value, dict) else []


def _session(
    fields: Fields, market: Market, source: str, stem: str, options: TableOptions
) -> Scenario | None:
    """All but the members, events and expectations; None if its times have a fault."""
    products, minutes = Products(market.rules), whole_number(1, _MONTH_OF_MINUTES)
    opens = fields.get("opens", _as_time(products.calendar, options), None)
    closes = fields.get("closes", _as_time(products.calendar, options, opens), None)
    delivery = fields.get("delivery", _as_span(products), None)
    turn = fields.get("turn_minutes", minutes, 5) * MINUTE
    length = fields.get("product_minutes", minutes, market.rules.period_minutes) * MINUTE
    name, seed = fields.get("name", as_name, stem), fields.get("seed", whole_number(0, MAX_SEED), 1)
    if opens is None or closes is None or delivery is None:
        return None
    scenario = Scenario(
        name=name,
        market=market,
        market_source=source,
        turns=range(opens, closes - turn + 1, turn),
        delivery=delivery,
        product_length=length,
        seed=seed,
        members=(),
    )
    if fault := _timing_fault(scenario):
        fields.fault(*fault)
    return None if fault else scenario


def _timing_fault(scenario: Scenario) -> tuple[str, str] | None:
    (start, end), length, calendar = scenario.delivery, scenario.product_length, scenario.calendar
    if not scenario.turns:
        return "closes", "must be at least one turn after the session opens"
    if len(scenario.turns) > MAX_TURNS:
        return "closes", f"makes {len(scenario.turns):,} turns, and the limit is {MAX_TURNS:,}"
    if length % calendar.period or (end - start) % length:
        whole = f"whole {calendar.period_minutes}-minute periods"
        return (
            "product_minutes",
            f"must be {whole} that divide the {(end - start) // MINUTE:,} of the delivery",
        )
    if (count := (end - start) // length) > MAX_PRODUCTS:
        return "delivery", f"makes {count:,} products, and the limit is {MAX_PRODUCTS}"
    for product in scenario.products:
        if scenario.turns.start < product.opens:
            return "opens", f"{product.code} does not trade until {calendar.format(product.opens)}"
        if not scenario.turns_for(product):
            gate = calendar.format(product.closes)
            return "opens", f"must be at least one turn before {product.code} closes, at {gate}"
    return None


def _as_time(
    calendar: Calendar, options: TableOptions, after: int | None = None
) -> Callable[[str], int]:
    """A time of day alone is the first such from `after` on."""

    def parse(text: str) -> int:
        if after is None or not (clock := _TIME_OF_DAY.fullmatch(text)):
            return Times([text], options.day_first, calendar).instant(text)
        today, minutes = calendar.day_of(after), 60 * int(clock[1]) + int(clock[2])
        instant = calendar.at(today, minutes)
        return instant if instant >= after else calendar.at(today + timedelta(days=1), minutes)

    return parse


def _as_span(products: Products) -> Callable[[str], Span]:
    def parse(text: str) -> Span:
        try:
            first, *others = products.parse(text).spans
        except Refused as refused:
            raise ValueError(refused.message) from None
        if others:
            raise ValueError(f"{quoted(text)} has gaps; name one stretch, such as 2027-01-15-BASE")
        return first

    return parse


def _events(
    fields: Fields, scenario: Scenario, options: TableOptions
) -> Iterator[AssetChange | LineChange]:
    keys = ("during", *_SUBJECTS, "mw", "forward", "backward")
    for event in fields.sections("events", ("at",), keys):
        subjects = [subject for subject in _SUBJECTS if event.has(subject)]
        if len(subjects) != 1:
            if not event.failed:
                event.fault("", "must name one plant, load or line")
            continue
        [kind], (at, during) = subjects, _when(event, scenario, options)
        for key in ("mw", "forward", "backward"):
            if event.has(key) != (key in _SUBJECTS[kind]) and key not in event.failed:
                event.fault(key, f"a {kind} takes {' and '.join(_SUBJECTS[kind])}")
        if kind == "line":
            limits = (to_micros(event.get(key, as_size, 0)) for key in _SUBJECTS[kind])
            yield LineChange(
                at, during, event.get(kind, one_of(kind, _lines(scenario)), ""), *limits
            )
        else:
            names = [a.name for m in scenario.members for a in m.assets if a.kind == kind]
            name = event.get(kind, one_of(kind, names), "")
            yield AssetChange(at, during, kind, name, event.get("mw", as_size, Decimal(0)))


def _when(event: Fields, scenario: Scenario, options: TableOptions) -> tuple[int, Span]:
    """An event changes nothing whose delivery has begun."""
    calendar, turns, delivery = scenario.calendar, scenario.turns, scenario.delivery
    at = event.get("at", _as_time(calendar, options, turns.start), turns.start)
    if not turns.start <= at <= turns[-1]:
        first, last = map(calendar.format, (turns.start, turns[-1]))
        event.fault("at", f"must be from {first} to the start of the last turn, {last}")
    start, end = event.get("during", _as_span(scenario.catalogue), delivery)
    untouched = (p.spans[0][0] for p in scenario.products if p.spans[0][0] >= at)
    start, end = max(start, next(untouched, delivery[1])), min(end, delivery[1])
    if start >= end and "at" not in event.failed:
        event.fault("during", "covers nothing of the delivery that is still to come")
    return at, (start, end)


def _expectations(fields: Fields, scenario: Scenario) -> Iterator[Expectation]:
    codes, hubs = [product.code for product in scenario.products], scenario.market.network.hubs
    domain = [row.constraint for row in scenario.market.network.domain]

    def as_product(text: str) -> str:
        code = scenario.catalogue.interval_code(*_as_span(scenario.catalogue)(text))
        return one_of("product", codes)(code)

    required = ("line", "cheap", "dear", "together", "apart")
    for entry in fields.sections("expect", required, ("product", "within_minutes")):
        if len(codes) > 1 and not entry.has("product"):
            entry.fault("product", "is missing; the scenario trades more than one")
        cheap, dear = (entry.get(key, one_of("hub", hubs), "") for key in ("cheap", "dear"))
        if cheap and cheap == dear:
            entry.fault("dear", "must be another hub than the cheap one")
        yield Expectation(
            line=entry.get("line", one_of("line", [*_lines(scenario), *domain]), ""),
            cheap=cheap,
            dear=dear,
            product=entry.get("product", as_product, codes[0]),
            together=entry.get("together", as_size, Decimal(0)),
            apart=entry.get("apart", as_size, Decimal(0)),
            within=entry.get("within_minutes", whole_number(0, _MONTH_OF_MINUTES), 0) * MINUTE,
        )


def _lines(scenario: Scenario) -> Sequence[str]:
    return [line.id for line in scenario.market.network.lines]
