"""Loads a market from its YAML file and the tables that it names, or a built-in one by name."""

import os
from importlib import resources
from pathlib import Path

from msgspec import structs

from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import Faults, listing, refusal
from tieline.formats.fields import Fields
from tieline.formats.limits_file import read_capacities, read_domain
from tieline.formats.market_rules import OPTIONAL_RULES, REQUIRED_RULES, read_rules
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.formats.scalars import as_amount, as_decimal, as_flag
from tieline.formats.yaml_tree import parse_yaml
from tieline_core.calendar import Calendar
from tieline_core.errors import InputError
from tieline_core.market import Line, Market, NetworkPlan
from tieline_grid.network_checks import Flaw, plan_flaws

BUILT_IN: tuple[str, ...] = ("full-day", "two-hub", "three-hub", "japan")
MAX_MARKET_BYTES = MEGABYTE

_REQUIRED = (*REQUIRED_RULES, "hubs")
_OPTIONAL = (*OPTIONAL_RULES, "lines", "capacity", "domain")
_LINE_REQUIRED = ("id", "from", "to", "forward", "backward")
_LINE_OPTIONAL = ("reactance", "dc", "step", "min_flow", "in_service")


def load_market(source: str | os.PathLike[str], options: TableOptions = NO_OPTIONS) -> Market:
    """Raises InputError with every fault of the file and of its tables."""
    name, path = os.fspath(source), Path(source)
    faults = Faults(name)
    text = to_utf8(name, _content(source), options.encoding).decode()
    if not text.strip():
        raise refusal(name, f"is empty; a market file needs {listing(_REQUIRED)}")
    market = Fields(parse_yaml(text, faults), "", faults, _REQUIRED, _OPTIONAL)
    rules = read_rules(market, path.stem)
    calendar = Calendar(rules.timezone, rules.period_minutes)
    plan = _plan(market, calendar)
    try:
        plan = _with_table(plan, market, path.parent, calendar, options)
    except InputError as error:
        raise InputError([*faults.listed(), *error.faults]) from None
    faults.check()
    return Market(rules, plan)


def _content(source: str | os.PathLike[str]) -> bytes:
    name = os.fspath(source)
    # Path("./japan") loses its "./", so a path that leads to a file is taken to mean it.
    if name in BUILT_IN and (isinstance(source, str) or not Path(source).is_file()):
        return resources.files("tieline.markets").joinpath(f"{name}.yaml").read_bytes()
    if not os.path.lexists(name):
        known = f"{listing(BUILT_IN[:-1])} and {BUILT_IN[-1]}"
        raise refusal(name, f"there is no such file, and the built-in markets are {known}")
    return read_content(source, MAX_MARKET_BYTES)


def _plan(market: Fields, calendar: Calendar) -> NetworkPlan:
    hubs = tuple(market.each("hubs", str))
    lines = market.sections("lines", _LINE_REQUIRED, _LINE_OPTIONAL)
    plan = NetworkPlan(hubs, tuple(map(_line, lines)), flow_based=market.has("domain"))
    # Without its hubs, every line of a network would look wrong.
    if "hubs" not in market.failed:
        for flaw in plan_flaws(plan, calendar):
            _place(flaw, market, lines)
    return plan


def _line(line: Fields) -> Line:
    return Line(
        id=line.get("id", str, ""),
        source=line.get("from", str, ""),
        sink=line.get("to", str, ""),
        forward=line.get("forward", as_amount, 0),
        backward=line.get("backward", as_amount, 0),
        reactance=line.get("reactance", as_decimal, None),
        dc=line.get("dc", as_flag, False),
        step=line.get("step", as_amount, 0),
        min_flow=line.get("min_flow", as_amount, 0),
        in_service=line.get("in_service", as_flag, True),
    )


def _place(flaw: Flaw, market: Fields, lines: list[Fields]) -> None:
    if flaw.entry is None:
        market.fault(flaw.section, flaw.message)
    elif flaw.section == "hubs":
        market.fault("hubs", flaw.message, market.entries("hubs")[flaw.entry].line)
    # Whether a line needs a reactance, or may have a step, cannot be told without `dc`.
    elif lines[flaw.entry].failed.isdisjoint((flaw.field, "dc")):
        lines[flaw.entry].fault(flaw.field, flaw.message)


def _with_table(
    plan: NetworkPlan, market: Fields, folder: Path, calendar: Calendar, options: TableOptions
) -> NetworkPlan:
    capacity, domain = (_table_path(market, key, folder) for key in ("capacity", "domain"))
    if capacity and plan.flow_based:
        market.fault("capacity", "a market with a domain has no lines to give capacities to")
    elif capacity and "lines" not in market.failed:
        capacities = read_capacities(capacity, calendar, plan.lines, options)
        return structs.replace(plan, capacities=capacities)
    if domain and "hubs" not in market.failed:
        return structs.replace(plan, domain=read_domain(domain, calendar, plan.hubs, options))
    return plan


def _table_path(market: Fields, key: str, folder: Path) -> Path | None:
    def existing(text: str) -> Path:
        # A market file that was written on Windows should work elsewhere.
        path = folder / text.replace("\\", "/")
        if not os.path.lexists(path):
            raise ValueError(f"there is no file {path}; the path is relative to the market file")
        return path

    return market.get(key, existing, None)
