"""``tieline demo --live``: the two-hub game, day after day, with a place in it for the user."""

import sys
import webbrowser
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from itertools import count, islice

from tieline.cli.output import print_json
from tieline.cli.simulation_tables import Ticker, stop_on_signals
from tieline.simulation.live import LiveMarket, Pace, seated, started
from tieline.simulation.scenario import Scenario
from tieline.simulation.scenario_file import load_scenario
from tieline.simulation.session import Floor, Session
from tieline_core.units import HOUR

TRADER, HUB = "trader", "H2"
SPEED = 60.0
#: Turns that are played at once, so that the page opens on a market with a past.
_HEAD_START = 12


def play(browser: bool, as_json: bool) -> None:
    """Runs until Ctrl-C."""
    game = load_scenario("two-hub")
    stop_on_signals()
    print("Starting the services and the console...", file=sys.stderr)
    with (
        suppress(KeyboardInterrupt),
        started(game) as market,
        seated(game, market, []) as (floor, _),
    ):
        key = floor.operator.register_member(TRADER)
        for day in count():
            scenario = replace(game.later(day * 24 * HOUR), seed=game.seed + day)
            session = Session(scenario, floor, Pace(SPEED, scenario.turns[_HEAD_START]))
            turns = session.turns()
            past = list(islice(turns, _HEAD_START))
            if not day:
                _welcome(market, scenario, key, browser, as_json)
            print(f"\nNow trading: {scenario.products[0].code}", file=sys.stderr)
            ticker = Ticker(scenario)
            ticker.show(past[-1])
            for samples in turns:
                ticker.show(samples)
            _withdraw(floor)
    print("The market has stopped.", file=sys.stderr)


def _welcome(market: LiveMarket, game: Scenario, key: str, browser: bool, as_json: bool) -> None:
    """A link signs in once, so the browser's is not the one that is printed."""
    product = game.products[0].code
    link = market.link(key, product, HUB)
    if as_json:
        print_json(
            {
                "console": market.console,
                "link": link,
                "member": TRADER,
                "key": key,
                "product": product,
            }
        )
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        print(f"\nYou are the member {TRADER!r}. This link signs you in, once:\n\n  {link}\n")
        print(f"To sign in again at {market.console}, use the key {key}\n")
        print("Cheap H1 sells to dear H2 over a 100 MW tie. Watch their prices part when it fills,")
        print("in a minute or so. A day's trading takes five minutes. Ctrl-C stops.", flush=True)
    if browser and not webbrowser.open(market.link(key, product, HUB)):
        print("No browser could be opened here; use the link above.", file=sys.stderr)


def _withdraw(floor: Floor) -> None:
    for client in floor.members.values():
        client.cancel_all()
