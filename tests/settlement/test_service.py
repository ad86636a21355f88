"""Settlement among the running services, with figures that can be checked by hand."""

import csv
from decimal import Decimal

import pytest

from tests.balancing.market import CLOCK, DAY, Parties, code, write_triangle
from tests.venues import buy, cli, cli_json, eventually, kill, sell
from tieline import LocalVenue, Reading, Refused


@pytest.fixture(scope="module")
def parties(tmp_path_factory):
    with LocalVenue(write_triangle(tmp_path_factory.mktemp("triangle")), clock=CLOCK) as venue:
        yield Parties(venue)


def deliver(parties):
    """90 MW trade at 20. The wind then plans 120, so 30 are bought back at 10 and offered at 45."""
    noon = parties.next_noon()
    parties.gale.submit(sell("N", code(noon), 20, 90))
    [trade] = parties.volt.submit(buy("S", code(noon), 20, 90)).trades
    parties.plan(noon, 120)
    parties.operator.set_clock(noon + DAY / 2)
    parties.outcome(noon)
    return noon, trade


def meter(parties, noon, **changes):
    energies = {"wind": 45, "hydro": 0, "gas": 15, "town": 60} | changes
    parties.tso.submit_readings([Reading(u, noon, e) for u, e in energies.items()], correct=True)


def settle(parties, noon):
    eventually(lambda: parties.operator.settlement_status(noon.date())[0].state == "ready")
    return parties.operator.settle(noon.date())


def totals(member, noon, **options):
    return {own.kind: own.amount for own in member.statement(noon.date(), **options).totals}


def test_a_period_goes_from_the_trade_to_statements_that_sum_to_zero(parties):
    noon, trade = deliver(parties)
    with pytest.raises(Refused, match="cannot be settled yet"):
        parties.operator.settle(noon.date())
    meter(parties, noon)
    run = settle(parties, noon)

    # The town took 15 MWh more than it bought, and the wind gave 15 more than it was left to sell.
    # The system was in balance, so both pay the market's price. Relief cost 15 x (45 - 10) = 525.
    assert totals(parties.volt, noon) == {"trade": -900, "imbalance": -300, "congestion": -262.5}
    gale = totals(parties.gale, noon)
    assert (gale["trade"], gale["acceptance"], gale["imbalance"]) == (900, -150, 300)
    assert totals(parties.ember, noon)["acceptance"] == 675
    assert sum(member.total for member in run.members) == 0
    [line] = (own for own in parties.volt.statement(noon.date()).lines if own.kind == "trade")
    assert (line.reference, line.energy) == (str(trade.id), -45)
    with pytest.raises(Refused) as refused:
        parties.volt.statement(noon.date(), member="gale")
    assert refused.value.reason == "NOT_PERMITTED"
    assert {entry.debit for entry in parties.volt.ledger()} == {"member:volt"}


def test_a_correction_and_a_recall_each_give_a_new_run_and_leave_the_old(parties):
    noon, trade = deliver(parties)
    meter(parties, noon)
    settle(parties, noon)
    first = parties.volt.statement(noon.date())
    assert not parties.operator.settle(noon.date()).issued

    meter(parties, noon, town=61)
    kill(parties.venue.data, "settlement")
    assert settle(parties, noon).run == 2
    assert totals(parties.volt, noon, difference=True)["imbalance"] == -20
    parties.operator.recall(trade.id)
    assert settle(parties, noon).run == 3
    assert totals(parties.volt, noon, difference=True)["trade"] == 900
    assert parties.volt.statement(noon.date(), run=1) == first
    assert cli_json("audit", "--data", parties.venue.data)["passed"]


def test_the_commands_take_a_day_from_its_readings_to_payment(parties, tmp_path):
    def run(*words, **more):
        return cli(*words, "--data", parties.venue.data, **more)

    noon, _ = deliver(parties)
    day, readings = noon.date(), tmp_path / "readings.csv"
    run("settlement", "terms", "--from", day, "--fee", "0.1", "--dual-price")
    rows = "".join(f"{unit};{day:%d.%m.%Y};25;{mwh}\n" for unit, mwh in (("wind", 45), ("gas", 15)))
    readings.write_text(f"unit;date;period;energy\n{rows}mill;{day:%d.%m.%Y};25;0,5\n")
    refused = run("settlement", "readings", readings, "--day-first", status=2).stderr
    assert "readings.csv, row 3" in refused and "no unit 'mill'" in refused
    readings.write_text(readings.read_text().replace("mill", "hydro"))
    assert "3 added" in run("settlement", "readings", readings, "--day-first").stdout
    assert "unit 'town' has no reading" in run("settlement", "status", day).stdout
    parties.tso.submit_readings([Reading("town", noon, 60)])
    assert "is issued" in run("settlement", "run", day, "--wait", 30).stdout

    saved = tmp_path / "statement.csv"
    assert "is due from volt" in run("statement", day, "--member", "volt", "--out", saved).stdout
    amounts = {row["kind"]: Decimal(row["amount"]) for row in csv.DictReader(saved.open())}
    assert amounts["fee"] == Decimal("-4.5")
    [before] = parties.volt.accounts()
    for _ in range(2):
        run("settlement", "payment", "volt", -before.balance, "--reference", "bank-1")
    run("settlement", "collateral", "volt", 1000)
    [after] = parties.volt.accounts()
    assert (after.balance, after.collateral, after.margin_call) == (0, 1000, 0)
    balances = cli_json("settlement", "ledger", "--balances", "--data", parties.venue.data)
    assert balances["balances"]["tso"] == balances["balances"]["imbalance"] == 0
