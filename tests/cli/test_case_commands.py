"""`tieline grid` and `tieline congestion`, and the markets that they write."""

import csv
import json
import sys
from datetime import UTC, date, datetime
from math import floor
from pathlib import Path

import pytest
from pytest import approx

from tests.auctions import curve
from tests.physics.networks import PGLIB
from tests.venues import buy, members, sell
from tieline import LocalVenue
from tieline.cli import main
from tieline.congestion import METHODS

CASE118 = PGLIB / "pglib_opf_case118_ieee.m"
PAPER = "nine-bus", "--bids", "nine-bus"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The command in this process, which saves loading the solvers each time."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["tieline", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        if status:
            return printed.err
        return json.loads(printed.out) if "--json" in arguments else printed.out

    return run


def rows(text):
    return [line.split() for line in text.splitlines()]


def table(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_flow_has_its_keys_and_its_tables(run):
    ac, dc = (run("grid", "flow", "nine-bus", *more, "--json") for more in ([], ["--dc"]))
    assert (ac["loss"], dc["loss"]) == approx((5.223, 0), abs=1e-3)
    assert [ac["buses"][0][key] for key in ("bus", "vm", "va")] == approx([1, 1, 16.47], abs=0.01)
    first = [ac["branches"][0][key] for key in ("from", "to", "flow", "loading")]
    assert first == approx([1, 4, 250, 101.48], abs=0.01)
    assert ["1", "1", "4", "250.00", "43.22", "0.000", "101.48"] in rows(
        run("grid", "flow", "nine-bus")
    )


def test_factors_are_printed_and_exported_alike(run):
    asked = "grid", "ptdf", "nine-bus", "--branch", 1, "--bus", 1, "--bus", 5, "--slack", 3
    assert rows(run(*asked))[1] == ["1", "1", "4", "1.0000", "0.0000"]
    run(*asked, "--out", "ptdf.csv")
    assert table("ptdf.csv") == [{"branch": "1", "from": "1", "to": "4", "1": "1.0", "5": "0.0"}]
    ring = run("grid", "lodf", "nine-bus", "--outage", 2, "--json")
    assert [abs(row["factors"][0]) for row in ring["rows"]] == [0, 1, 1, 0, 1, 1, 0, 1, 1]


def test_screening_lists_the_worst_first(run):
    found = run("grid", "screen", CASE118, "--json")
    worst = max(found["overloads"], key=lambda overload: overload["loading"])
    assert rows(run("grid", "screen", CASE118))[5][:2] == [
        f"{worst['outage']}",
        f"{worst['branch']}",
    ]


def test_one_scheme_has_its_keys_and_its_tables(run):
    found = run("congestion", *PAPER, "--method", "vbc", "--json")
    totals = [found[key] for key in ("cost", "payment", "max_loading")]
    assert totals == approx([2273.2, 3648.5, 100], abs=0.05)
    assert (found["prices"][0]["bus"], found["prices"][0]["price"]) == (1, 11.4)
    first = found["dispatch"][0]
    assert (first["member"], round(first["quantity"], 2)) == ("G1", 246.44)
    assert ["1", "G1", "3.56", "G2", "3.38"] in rows(run("congestion", *PAPER, "--method", "VBC"))


def test_compare_runs_every_scheme_and_draws_them(run):
    found = run("congestion", *PAPER, "--method", "compare", "--report", "r.html", "--json")
    assert tuple(scheme["method"] for scheme in found["schemes"]) == METHODS
    assert Path("r.html").read_text(encoding="utf-8").count('class="network"') == len(METHODS)
    assert ["member", "side", *METHODS] in rows(run("congestion", *PAPER))


def test_one_command_prints_the_papers_day(run):
    printed = rows(run("congestion", *PAPER, "--profile", "nine-bus", "--method", "ac-auction,vbc"))
    assert [(row[0], row[1], row[-1]) for row in printed[1:3]] == [
        ("ac-auction", "24", "14"),
        ("vbc", "24", "0"),
    ]
    assert ["8", "1.00", "11.40", "2273.19", "3648.55", "5.05", "100.00", "1-4"] in printed
    shares = "8 250.00 30.22 40.00 78.07 9.44 12.49 1214.00 153.00 24.00 33.26 4.19 0.66"
    assert shares.split() in printed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("grid flow missing.m", "missing.m"),
        ("grid flow nine-bus --dc --reactive-limits", "no reactive power"),
        ("grid ptdf nine-bus --branch 10", "there is no branch 10"),
        ("grid ptdf nine-bus --out nowhere/ptdf.csv", "nowhere"),
        ("grid screen nine-bus --threshold nan", "above zero"),
        ("grid hubs nine-bus --hubs 0", "not of 0"),
        ("grid market nine-bus --out m.yaml --timezone Mars", "Mars"),
        ("grid market nine-bus --out m.yaml --days 7", "--first-day"),
        ("congestion nine-bus --method cheapest", "there is no scheme 'cheapest'"),
        ("congestion nine-bus --margin 10", "0.1 keeps back a tenth"),
        ("congestion nine-bus --method nodal --load-factor 3", "only 820 MW is offered"),
        ("congestion nine-bus --profile nine-bus --report r.html", "draws one hour"),
    ],
)
def test_bad_input_exits_with_a_message_and_writes_nothing(run, command, message):
    assert message in run(*command.split(), status=2)
    assert not list(Path().iterdir())


def test_proposed_hubs_trade_on_their_ties_on_any_day(run):
    run("grid", "hubs", CASE118, "--most", 3, "--out", "m.yaml")
    Path("orders.csv").write_text(
        "order_id,member,hub,product,side,price,quantity\n"
        "s,a,H2,2031-05-BASE,sell,20,5000\nb,b,H3,2031-05-BASE,buy,30,5000\n"
    )
    [trade] = run("replay", "m.yaml", "orders.csv", "--json")["trades"]
    [line] = (line for line in Path("m.yaml").read_text().splitlines() if "H2-H3" in line)
    assert f"forward: {trade['quantity']}" in line and trade["quantity"] > 0
    zonal = run(
        "congestion", CASE118, "--zones", "m.zones.csv", "--method", "optimal-zonal", "--json"
    )
    assert zonal["cost"] == approx(93132.68, abs=0.01)


def test_proposed_hubs_run_as_a_live_market_and_its_auction_within_their_domain(run, tmp_path):
    run("grid", "hubs", CASE118, "--hubs", 4, "--out", "m.yaml", "--first-day", "2027-01-15")
    loads = [(float(r["H1"]) - float(r["H4"]), float(r["limit"])) for r in table("m.domain.csv")]
    most = min(limit / load for load, limit in loads if load > 0)
    hour, gate = "2027-01-15T12:00+00:00/PT1H", datetime(2027, 1, 14, 12, tzinfo=UTC)
    with LocalVenue(tmp_path / "m.yaml", clock=gate.replace(hour=9)) as venue:
        operator, (seller, buyer) = venue.client(), members(venue, "seller", "buyer")
        seller.submit(sell("H1", hour, 20, 5000))
        buyer.submit(buy("H4", hour, 30, 5000))
        assert [float(trade.quantity) for trade in operator.trades()] == [floor(most * 10) / 10]

        name = operator.schedule_auction(date(2027, 1, 15), gate).name
        seller.submit_auction_orders(name, [curve("s", "H1", "sell", 10, 5000, (13, 14))])
        buyer.submit_auction_orders(name, [curve("b", "H4", "buy", 30, 5000, (13, 14))])
        operator.set_clock(gate)
        assert operator.auction(name, wait=True).status == "published"
        prices = operator.auction_result(name).prices
        bought = {price.period: float(price.bought) for price in prices if price.hub == "H4"}
        # The forward trade has taken all of the thirteenth hour.
        assert (bought[13], bought[14]) == (0, approx(most, abs=0.2))
        assert bought[14] <= most and not operator.overloads()
