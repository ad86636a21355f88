"""The built-in scenarios, the comparison of rules, and a game on the services."""

import os
import re
from collections import Counter
from decimal import Decimal
from importlib import resources
from itertools import accumulate
from pathlib import Path

import pytest
from pytest import approx

from tests.venues import cli, cli_json
from tieline import Submit, TielineError
from tieline.simulation import Strategy, simulate

SEEDS = range(1, 1 + int(os.environ.get("TIELINE_GAME_SEEDS", 3)))
GAME = (resources.files("tieline.simulation") / "scenarios/two-hub.yaml").read_text()
EXAMPLE = Path(__file__).parents[2] / "examples/simulator/tie_watcher.yaml"

DAY = """\
market: two-hub
opens: 2027-01-14T09:00
closes: 2027-01-14T12:00
turn_minutes: 10
delivery: 2027-01-15T10:00/PT4H
profiles: {demand: [0.3, 0.4, 1, 0.9]}
members:
  - {name: gas, hub: H2, strategy: generator, plants: [{mw: 60, cost: 20}, {mw: 200, cost: 50}]}
  - {name: wind, hub: H1, strategy: wind-farm, plants: [{mw: 90, cost: 0, forecast_error: 20%}]}
  - {name: town, hub: H2, strategy: retailer, loads: [{mw: 250, value: 80, profile: demand}]}
  - {name: store, hub: H2, strategy: battery, battery: {mw: 20, mwh: 30, efficiency: 90%}}
  - {name: maker, hub: H2, strategy: market-maker}
"""


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "game.yaml").write_text(text)
        return tmp_path / "game.yaml"

    return write


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_are_together_until_the_tie_is_full_and_then_apart(seed):
    """Worked out again from the trades alone."""
    run, last, flow, before, after = simulate("two-hub", seed=seed), {}, 0, [], []
    trades = list(run.trades)
    for sample in run.path:
        while trades and trades[0].time < sample.time:
            trade = trades.pop(0)
            last |= {trade.buy_hub: trade.price, trade.sell_hub: trade.price}
            flow += trade.quantity * ((trade.buy_hub == "H2") - (trade.sell_hub == "H2"))
        assert flow == sample.flows["Tie"] <= 100
        if len(last) == 2:
            (after if after or flow == 100 else before).append(last["H2"] - last["H1"])
    assert run.holds and not run.refusals
    assert max(map(abs, before)) <= 2 and min(after[12:]) >= 10


@pytest.mark.parametrize("seed", SEEDS)
def test_with_the_tie_unlimited_prices_stay_together(seed):
    run = simulate("two-hub", seed=seed, unlimited=True)
    assert run.holds and [check.kind for check in run.checks] == ["together"]
    assert run.closing[0].flows["Tie"] > 200


@pytest.mark.parametrize(
    ("unlimited", "prices", "flow", "cost"),
    [(False, [25, 45], 100, 160 * 25 + 150 * 40 + 30 * 45), (True, [30, 30], 280, 9200)],
)
def test_the_ideal_auction_finds_the_games_equilibrium(unlimited, prices, flow, cost):
    """Marmioli and Yokoyama's game, with the sizes of the scenario."""
    run = simulate("two-hub", unlimited=unlimited, compare=True)
    [sample], (ptdf, older, ideal) = run.auction, run.designs
    assert (list(sample.prices.values()), sample.flows["Tie"]) == (prices, flow)
    assert ideal.welfare == 1000 * (340 * 60 - cost)
    assert ideal.welfare >= ptdf.welfare > ideal.welfare * Decimal("0.9")
    assert ptdf.refused_matches == 0 and (older.refused_matches > 0) != unlimited


def test_the_same_seed_gives_the_same_run_in_any_process():
    def printed(seed, hashing):
        environment = os.environ | {"PYTHONHASHSEED": hashing}
        return cli("simulate", "two-hub", "--seed", seed, "--json", env=environment).stdout

    assert printed(7, "1") == printed(7, "2") != printed(8, "1")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("apart: 10", "apart: 30", "the scenario asks for 30"),
        ("together: 2", "together: 0", "the scenario allows 0"),
        ("mw: 200, cost", "mw: 50, cost", "never full"),
    ],
)
def test_a_game_that_misses_its_spreads_exits_with_an_error(written, old, new, complaint):
    assert complaint in cli("simulate", written(GAME.replace(old, new)), status=1).stdout


def test_every_strategy_trades_within_its_means(written):
    run = simulate(written(DAY), compare=True)
    scores, net = {score.member: score for score in run.scores}, Counter()
    for trade in run.trades:
        net[trade.buyer, trade.product] += trade.quantity
        net[trade.seller, trade.product] -= trade.quantity
    schedule = [net["store", sample.product] for sample in run.closing]
    levels = list(accumulate(mw * Decimal("0.9") if mw > 0 else mw for mw in schedule))
    assert max(map(abs, schedule)) <= 20 and min(levels) >= 0 and 0 < max(levels) <= 30
    assert scores["store"].profit > 0 and scores["maker"].bought > 0 and scores["wind"].sold > 200
    assert scores["town"].bought - scores["town"].sold == approx(650, abs=1)
    assert sum(score.cash for score in run.scores) == 0 and not run.refusals
    assert run.designs[2].welfare >= max(design.welfare for design in run.designs[:2])


def test_an_outage_and_a_cut_of_the_tie_take_effect_when_they_are_due(written):
    events = """events:
  - {at: "09:00", line: Tie, forward: 10, backward: 10, during: 2027-01-15T12:00/PT1H}
  - {at: "09:00", plant: wind, mw: 0, during: 2027-01-15T13:00/PT1H}
"""
    flows = [sample.flows["Tie"] for sample in simulate(written(DAY + events)).closing]
    assert min(flows[:2]) > 40 and flows[2:] == [10, 0]


def test_a_day_in_japan_fills_ties_and_its_report_stands_alone(tmp_path):
    short = (resources.files("tieline.simulation") / "scenarios/japan.yaml").read_text()
    (tmp_path / "japan.yaml").write_text(
        short.replace("product_minutes: 60", "product_minutes: 480")
    )
    run = simulate(tmp_path / "japan.yaml", report=tmp_path / "report.html")
    noon = run.closing[1]
    assert "Kanmon" in noon.full and noon.prices["Kyushu"] < noon.prices["Tokyo"]
    page = (tmp_path / "report.html").read_text()
    assert "Kyushu" in page and not re.search(r"https?:|\bnan\b", page)


def test_a_users_strategy_comes_from_a_file_or_from_the_library():
    profits = {score.member: score.profit for score in simulate(EXAMPLE).scores}
    assert profits["Watcher"] > profits["Steady"]

    class Careless(Strategy):
        def act(self, client, turn):
            [outlook] = turn.outlooks
            price = 1 / (3 - turn.number)
            client.submit(Submit("H9", outlook.product, "buy", price=price, quantity=1))

    with pytest.raises(TielineError, match=r"R1 failed in turn 3: .*test_games.py, line \d+: Zero"):
        simulate("two-hub", strategies={"R1": Careless})


def test_a_game_on_the_services_makes_the_same_trades_as_in_process(written):
    path = written(DAY.replace("T12:00", "T10:30"))
    live = cli_json("simulate", path, "--live", "--speed", 10**6)
    alone = cli_json("simulate", path)
    assert live["trades"] == alone["trades"] != [] and live["scores"] == alone["scores"]


def test_a_seat_is_left_to_a_person_who_is_given_its_key_and_a_link(written):
    path = written(DAY.replace("T12:00", "T09:20"))
    done = cli("simulate", path, "--live", "--speed", 10**6, "--seat", "t*", input="")
    assert re.search(r"key: tl_\S+\n +http://127.0.0.1:\d+/#link=\S+page=trading", done.stderr)
    assert re.search(r"town +H2 +person +0\b", done.stdout)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("hub: H1", "hub: H3", "line 9.*there is no hub 'H3'"),
        ("wind-farm", "windfarm", "did you mean 'wind-farm'"),
        ("market-maker", "mine.py:Mine", "there is no file"),
        ("market-maker", "market-maker, parameters: {sprad: 1}", "sprad"),
        ("mw: 60", "mw: -60", "line 8.*must not be negative"),
        ("profile: demand", "profile: load", "there is no profile 'load'"),
        ("name: maker", "name: gas", "another member is also named 'gas'"),
        ("closes: 2027-01-14T12:00", "closes: 2027-01-14T08:00", "at least one turn after"),
        ("turn_minutes: 10", "format: 2", "this release reads format 1"),
        ("members:", "events: [{at: '10:00', plant: coal, mw: 0}]\nmembers:", "no plant 'coal'"),
    ],
)
def test_a_fault_in_a_scenario_is_named(written, old, new, complaint):
    with pytest.raises(TielineError, match=complaint):
        simulate(written(DAY.replace(old, new)))
