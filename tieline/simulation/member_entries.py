"""The part of a scenario file that lists the members, with their plants, loads and strategies."""

from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias

from tieline.formats.cells import as_name
from tieline.formats.faults import closest, listing, quoted
from tieline.formats.fields import Fields
from tieline.formats.scalars import as_amount
from tieline.simulation.own_strategies import Finder, parameters_of
from tieline.simulation.scenario import Asset, MakeStrategy, Member
from tieline.simulation.strategies import BUILT_IN
from tieline.simulation.strategy import Battery, Strategy
from tieline_core.market import Market
from tieline_core.units import from_micros
from tieline_runtime.keys import FOUNDERS

MAX_MEMBERS, MAX_PROFILE = 500, 3000

_Kind: TypeAlias = Literal["plant", "load"]
_PRICE_KEYS: dict[_Kind, str] = {"plant": "cost", "load": "value"}
_NEEDS = {"generator": "plants", "wind-farm": "plants", "retailer": "loads", "battery": "battery"}
_FLAT = (Decimal(1),)


def read_members(
    scenario: Fields, profile_names: Sequence[str], market: Market, folder: Path
) -> tuple[Member, ...]:
    optional = ("plants", "loads", "battery", "parameters")
    entries = scenario.sections("members", ("name", "hub", "strategy"), optional)
    if not 0 < len(entries) <= MAX_MEMBERS:
        if "members" not in scenario.failed:
            scenario.fault("members", f"must list from 1 to {MAX_MEMBERS}, not {len(entries):,}")
        return ()
    reader = _Reader(_profiles(scenario, profile_names), market, Finder(folder))
    members = tuple(map(reader.member, entries))
    if not any(member.assets for member in members) and not any(e.failed for e in entries):
        scenario.fault("members", "none has a plant or a load, so there is nothing to trade")
    return members


def as_number(text: str) -> Decimal:
    return from_micros(as_amount(text))


def as_size(text: str) -> Decimal:
    if (number := as_number(text)) < 0:
        raise ValueError(f"must not be negative, as {text} is")
    return number


def one_of(kind: str, names: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text in names:
            return text
        hint = (
            f"the {kind}s are {listing(list(dict.fromkeys(names)))}" if names else "there is none"
        )
        if meant := closest(text, names):
            hint = f"did you mean {meant!r}?"
        raise ValueError(f"there is no {kind} {quoted(text)}; {hint}")

    return parse


def _as_share(text: str) -> Decimal:
    share = as_size(text[:-1].strip()) / 100 if text.endswith("%") else as_size(text)
    if share > 1:
        raise ValueError(f"must be a share from 0 to 1, such as 0.2 or 20%, not {text}")
    return share


def _profiles(scenario: Fields, names: Sequence[str]) -> dict[str, tuple[Decimal, ...]]:
    section, profiles = scenario.section("profiles", names), {}
    for name in names:
        shares = tuple(section.each(name, as_size))
        if not 0 < len(shares) <= MAX_PROFILE and name not in section.failed:
            section.fault(name, f"must list from 1 to {MAX_PROFILE:,} shares, such as [0.8, 1]")
        profiles[name] = shares or _FLAT
    return profiles


class _Reader:
    def __init__(
        self, profiles: Mapping[str, tuple[Decimal, ...]], market: Market, finder: Finder
    ) -> None:
        self._profiles = profiles
        self._hubs = market.network.hubs
        self._finder = finder
        self._taken: set[tuple[str, str]] = set()

    def member(self, entry: Fields) -> Member:
        name = entry.get("name", as_name, "")
        if name in FOUNDERS:
            entry.fault("name", f"is that of the market's {name}")
        if not self._claim(entry, "member", name):
            name = ""
        assets = tuple(asset for kind in _PRICE_KEYS for asset in self._assets(entry, kind, name))
        battery = _battery(entry) if entry.has("battery") else None
        if battery and assets:
            entry.fault("battery", "a battery is a member of its own, with no plants or loads")
        hub = entry.get("hub", one_of("hub", self._hubs), "")
        found = entry.get("strategy", self._finder.find, None)
        if found is None:
            return Member(name, hub, "", BUILT_IN["generator"], assets, battery)
        label = next((key for key, own in BUILT_IN.items() if own is found), found.__name__)
        if (needed := _NEEDS.get(label)) and not (entry.has(needed) or needed in entry.failed):
            entry.fault(needed, f"is missing, and the strategy {label} needs it")
        return Member(name, hub, label, _with_parameters(entry, found), assets, battery)

    def _assets(self, member: Fields, kind: _Kind, owner: str) -> list[Asset]:
        """One with no name has its member's, and a number if the member has several."""
        optional, assets = ("name", "profile", "forecast_error"), []
        entries = member.sections(f"{kind}s", ("mw", _PRICE_KEYS[kind]), optional)
        for n, entry in enumerate(entries, 1):
            usual = f"{owner} {n}" if owner and len(entries) > 1 else owner
            self._claim(entry, kind, name := entry.get("name", as_name, usual))
            profile = entry.get("profile", one_of("profile", self._profiles), "")
            mw = entry.get("mw", as_size, Decimal(0))
            price = entry.get(_PRICE_KEYS[kind], as_number, Decimal(0))
            error = entry.get("forecast_error", _as_share, Decimal(0))
            assets.append(Asset(kind, name, mw, price, self._profiles.get(profile, _FLAT), error))
        return assets

    def _claim(self, entry: Fields, kind: str, name: str) -> bool:
        if name and (kind, name) in self._taken:
            entry.fault("name", f"another {kind} is also named {quoted(name)}")
            return False
        self._taken.add((kind, name))
        return True


def _battery(member: Fields) -> Battery:
    battery = member.section("battery", ("mw", "mwh", "efficiency"))
    sizes = {key: battery.get(key, as_size, Decimal(0)) for key in ("mw", "mwh")}
    sizes["efficiency"] = battery.get("efficiency", _as_share, Decimal(1))
    for key, size in sizes.items():
        if not size and key not in battery.failed:
            battery.fault(key, "must be more than zero" if battery.has(key) else "is missing")
    return Battery(**sizes)


def _with_parameters(member: Fields, strategy: type[Strategy]) -> MakeStrategy:
    known = parameters_of(strategy)
    if not known and member.has("parameters"):
        member.fault("parameters", f"{strategy.__name__} takes none")
        return strategy
    given = member.section("parameters", list(known))
    for name, parameter in known.items():
        if parameter.required and not given.has(name) and name not in given.failed:
            given.fault(name, "is missing")
    values: dict[str, Any] = {
        name: given.get(name, own.parse, None) for name, own in known.items() if given.has(name)
    }
    return partial(strategy, **values)
