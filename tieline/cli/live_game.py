"""Hosting a live session from the terminal: the seats, the start and the ticker."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

from tieline.cli import options as opt
from tieline.cli.simulation_tables import Ticker, briefing, stop_on_signals
from tieline.formats.options import TableOptions
from tieline.simulation.live import LiveMarket, Pace, seated, seats_named, started
from tieline.simulation.scenario import Scenario
from tieline.simulation.session import Session

#: Long enough for a service to be started again in the middle of a game.
_TIMEOUT = 120.0


def play_live(
    scenario: Scenario,
    patterns: list[str],
    speed: float,
    connect: bool,
    data: Path | None,
    reading: TableOptions,
) -> Session:
    """On the running market if asked to `connect`, and otherwise on one that it starts."""
    seats = seats_named(scenario, patterns)
    running = LiveMarket(lambda key, role: opt.connect(data, key, role, _TIMEOUT))
    venue = nullcontext(running) if connect else started(scenario, data, reading)
    stop_on_signals()
    with venue as market, seated(scenario, market, seats) as (floor, keys):
        session = Session(scenario, floor, Pace(speed, scenario.turns.start))
        with redirect_stdout(sys.stderr):
            _invite(scenario, market, {name: keys.get(name, "") for name in seats})
            if seats and sys.stdin.isatty():
                print("\nPress Enter when everyone is ready.", flush=True)
                sys.stdin.readline()
            print(flush=True)
        ticker = Ticker(scenario)
        for samples in session.turns():
            ticker.show(samples)
    return session


def _invite(scenario: Scenario, market: LiveMarket, keys: dict[str, str]) -> None:
    rules, first = scenario.market.rules, scenario.products[0].code
    more = len(scenario.products) - 1
    print(f"Trading {first}" + f" and the {more} products after it" * bool(more) + ".")
    if market.folder:
        print(f"The console is at {market.console}. Each link signs in once, within ten minutes.")
        link = market.link(market.folder.key_of("operator"), first)
        print(f"\nTo watch, as the operator:\n  {link}")
    for member in scenario.members:
        if member.name in keys:
            print(f"\n{briefing(member, f'{rules.currency}/{rules.price_per}')}")
            if key := keys[member.name]:
                print(f"  key: {key}")
            if key and market.console:
                print(f"  {market.link(key, first, member.hub, 'trading')}")
