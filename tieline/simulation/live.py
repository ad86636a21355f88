"""A scenario on the real services, at a pace that people can follow and with seats for them."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlencode

from tieline.client.blocking import Client
from tieline.formats.faults import refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.simulation.member_entries import one_of
from tieline.simulation.scenario import LineChange, Scenario
from tieline.simulation.session import Floor
from tieline.venue.console import sign_in_link
from tieline.venue.folder import Folder
from tieline.venue.local import LocalVenue
from tieline_api.access.v1.access_pb2 import ROLE_TSO
from tieline_api.exchange.v1.exchange_pb2 import GetMarketRequest
from tieline_api.times import from_timestamp
from tieline_core.calendar import from_instant
from tieline_core.errors import TielineError
from tieline_core.units import SECOND


@dataclass(frozen=True)
class LiveMarket:
    """`connect` gives a client for a member's key, or with none for a role.

    Only a market that was started here has a `console` and a `folder`.
    """

    connect: Callable[[str, str], Client]
    console: str = ""
    folder: Folder | None = None

    def link(self, key: str, product: str, hub: str = "", page: str = "market") -> str:
        """Signs one browser in, and opens a page on a product."""
        where = {"page": page, "product": product} | ({"hub": hub} if hub else {})
        return f"{sign_in_link(self.console, key)}&{urlencode(where)}"


class Pace:
    """Holds the market's clock to `speed` times the wall's, from the first instant at `start`."""

    def __init__(self, speed: float, start: int) -> None:
        self._speed = speed
        self._start = start
        self._began: float | None = None

    def __call__(self, instant: int) -> None:
        if instant >= self._start:
            self._began = self._began or time.monotonic()
            due = self._began + (instant - self._start) / SECOND / self._speed
            time.sleep(max(due - time.monotonic(), 0))


@contextmanager
def started(
    scenario: Scenario, data: Path | None = None, options: TableOptions = NO_OPTIONS
) -> Iterator[LiveMarket]:
    """The scenario's market on this machine, with the console."""
    clock, source = from_instant(scenario.turns.start), scenario.market_source
    with LocalVenue(source, data=data, clock=clock, options=options, console=True) as venue:
        yield LiveMarket(
            lambda key, role: Client.local(venue.data, key=key, role=role),
            venue.console_url,
            Folder(venue.data),
        )


def seats_named(scenario: Scenario, patterns: Iterable[str]) -> list[str]:
    """Each is a member's name, or else a pattern such as ``R*``."""
    names, chosen = [member.name for member in scenario.members], set()
    for pattern in patterns:
        matches = [name for name in names if fnmatchcase(name, pattern)]
        try:
            exact = pattern in names or not matches
            chosen.update([one_of("member", names)(pattern)] if exact else matches)
        except ValueError as error:
            raise refusal("--seat", str(error)) from None
    return [name for name in names if name in chosen]


@contextmanager
def seated(
    scenario: Scenario, market: LiveMarket, seats: list[str]
) -> Iterator[tuple[Floor, dict[str, str]]]:
    """Registers the members, and gives the keys of those who are new."""
    with ExitStack() as clients:
        operator, tso = (clients.enter_context(market.connect("", r)) for r in ("operator", "tso"))
        known = _check(scenario, operator, tso, seats)
        names = [member.name for member in scenario.members]
        keys = {name: operator.register_member(name) for name in names if name not in known}
        played = {
            name: clients.enter_context(market.connect(keys[name], "member"))
            for name in names
            if name not in seats
        }
        yield Floor(operator, tso, played), keys


def _check(scenario: Scenario, operator: Client, tso: Client, seats: list[str]) -> set[str]:
    """Before anything is changed. Returns the members that the market already has."""
    running, opens = operator._send(GetMarketRequest()), scenario.turns.start
    if running.market_digest != scenario.market.digest():
        raise TielineError(
            f"the running market, {running.name}, is not the scenario's; "
            f"start one from {scenario.market_source}"
        )
    if not running.simulated_clock or from_timestamp(running.time) > opens:
        when = scenario.calendar.format(opens)
        raise TielineError(f"the scenario needs a new market with a --clock at or before {when}")
    changes_lines = any(isinstance(event, LineChange) for event in scenario.events)
    if changes_lines and tso._send(GetMarketRequest()).caller.role != ROLE_TSO:
        raise TielineError("the scenario changes a line's capacity; set TIELINE_TSO_KEY")
    roles = {member.name: member.role for member in operator.members()}
    for name in (member.name for member in scenario.members if member.name in roles):
        if name not in seats or roles[name] != "member":
            raise TielineError(
                f"the market already has a {roles[name]} named {name}; "
                "only a member whom a person plays, with --seat, may be there beforehand"
            )
    return set(roles)
