"""The balancing mechanism in the running grid service, and its commands."""

from datetime import time

import pytest

from tests.balancing.market import (
    CLOCK,
    DAY,
    HALF_HOUR,
    HOUR,
    Parties,
    code,
    left,
    taken,
    write_triangle,
)
from tests.venues import buy, cli, cli_json, frozen, kill, sell
from tieline import Capacity, InputError, LocalVenue, Refused
from tieline.balancing import Notification, Pair, Unit, UnitPairs


@pytest.fixture(scope="module")
def parties(tmp_path_factory):
    market = write_triangle(tmp_path_factory.mktemp("triangle"))
    with LocalVenue(market, clock=CLOCK, settlement=False) as venue:
        yield Parties(venue)


@pytest.fixture
def noon(parties):
    return parties.next_noon()


def refusal(call, *arguments, **options):
    with pytest.raises(Refused) as refused:
        call(*arguments, **options)
    return refused.value


def test_an_overload_is_relieved_at_least_cost_and_paid_as_bid(parties, noon):
    """120 MW put 80 on NS, which carries 60. Each MW moved from N to S takes two thirds off it."""
    parties.plan(noon, 120)
    outcome = parties.close(noon)
    assert taken(outcome) == [("gas", 1, 30, "NS"), ("wind", 1, -30, "NS")]
    assert [acceptance.cost for acceptance in outcome.acceptances] == [30 * 45 / 2, -30 * 10 / 2]
    assert [(f.notified, f.flow) for f in outcome.flows if f.line == "NS"] == [(80, 60)]

    [own] = parties.ember.balancing(code(noon))
    assert taken(own) == [("gas", 1, 30, "NS")] and not own.flows
    assert [injection.unit for injection in own.injections] == ["gas"]


def test_a_shortfall_is_met_for_energy_and_what_cannot_be_is_reported(parties, noon):
    parties.plan(noon, 30)
    parties.volt.notify([Notification("town", noon, 200)])
    outcome = parties.close(noon)
    assert sum(mw for _, _, mw, line in taken(outcome) if not line) == 150
    assert [(kind, mw) for kind, _, mw in left(outcome)] == [("SHORT", 20)]


def test_an_overload_that_a_cut_leaves_is_countertraded(parties, noon):
    parties.gale.submit(sell("N", code(noon), 20, 90))
    parties.volt.submit(buy("S", code(noon), 20, 90))
    parties.plan(noon, 90)
    parties.tso.set_capacities([Capacity("NS", noon, 40, 40)])
    assert [overload.excess for overload in parties.tso.overloads()] == [pytest.approx(20)]
    assert taken(parties.close(noon)) == [("gas", 1, 30, "NS"), ("wind", 1, -30, "NS")]


def test_each_submission_has_its_deadline_and_only_its_owner_makes_it(parties, noon):
    gale, plan = parties.gale, [Notification("wind", noon, 10)]
    assert refusal(parties.volt.notify, plan).reason == "UNKNOWN_UNIT"
    gale.notify(plan, initial=True)
    due = parties.tso.balancing_rules().initial_deadline
    parties.operator.set_clock((noon - DAY).replace(hour=due.hour, minute=due.minute))
    assert refusal(gale.notify, plan, initial=True).reason == "DEADLINE_PASSED"
    assert not parties.volt.submissions(code(noon))

    outcome = parties.close(noon)
    assert refusal(gale.notify, plan).reason == "GATE_CLOSED"
    pairs = [UnitPairs("wind", noon, [Pair(bid=1, bid_price=1)])]
    assert refusal(gale.submit_pairs, pairs).reason == "GATE_CLOSED"
    # With no final notification, the initial one counts.
    assert {own.unit: own.notified for own in outcome.injections}["wind"] == 10


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        ([Pair(offer=1, offer_price=n) for n in range(11)], "at most 10 pairs"),
        ([Pair(offer=1, offer_price=9), Pair(offer=1, offer_price=8)], "must not be below"),
        ([Pair(offer=1, offer_price=5, bid=1, bid_price=6)], "above the unit's lowest offer"),
        ([Pair(offer=1)], "an offer needs a price"),
    ],
)
def test_pairs_that_make_no_sense_are_refused_with_all_that_came_with_them(
    parties, noon, pairs, said
):
    sound = UnitPairs("hydro", noon, [Pair(offer=1, offer_price=1)])
    assert said in str(refusal(parties.gale.submit_pairs, [sound, UnitPairs("wind", noon, pairs)]))
    assert not parties.gale.submissions(code(noon))


def test_a_unit_keeps_its_owner_and_belongs_to_a_member(parties):
    register = parties.tso.register_units
    stolen, stray = (
        Unit("wind", "volt", "generator", "N", max=1),
        Unit("x", "y", "load", "N", max=1),
    )
    assert "an owner never changes" in str(refusal(register, [stolen]))
    assert refusal(register, [stray]).reason == "UNKNOWN_MEMBER"
    assert [unit.id for unit in parties.gale.units()] == ["hydro", "wind"]


def test_the_tso_adds_by_hand_once_and_balances_again_after_a_late_fault(parties, noon):
    tso = parties.tso
    parties.plan(noon, 60)
    assert "is open until" in str(refusal(tso.accept_by_hand, "gas", noon, 5))
    assert taken(parties.close(noon)) == []
    first, again = (tso.accept_by_hand("gas", noon, 45, request_id="hand") for _ in range(2))
    assert first == again and taken(first) == [("gas", 1, 40, ""), ("gas", 2, 5, "")]
    assert refusal(tso.accept_by_hand, "gas", noon, 56).reason == "QUANTITY_TOO_LARGE"
    assert refusal(parties.operator.accept_by_hand, "gas", noon, 1).reason == "NOT_PERMITTED"

    tso.set_capacities([Capacity("NS", noon, 4, 4)])
    latest = tso.rebalance(noon)
    assert latest.revision == 3 and latest.acceptances[:2] == first.acceptances
    assert not left(latest) and [f.flow for f in latest.flows if f.line == "NS"] == [4]


def test_periods_that_close_while_the_grid_is_down_are_balanced_once(parties, noon):
    starts = [noon + n * HALF_HOUR for n in range(3)]
    for start in starts:
        parties.plan(start, 120)
    with frozen(parties.venue.data, "grid"):
        parties.operator.set_clock(starts[-1] - HOUR)
    kill(parties.venue.data, "grid")
    outcomes = parties.tso.balancing(f"{noon.isoformat()}/PT90M")
    assert [(own.revision, len(own.acceptances)) for own in outcomes] == [(1, 2)] * 3


def test_the_commands_take_a_period_from_files_to_curtailment(parties, noon, tmp_path):
    def run(*words, **more):
        return cli(*words, "--data", parties.venue.data, **more)

    def table(name, text):
        (tmp_path / name).write_text(text.replace("T", f"{noon:%Y-%m-%d %H:%M}"))
        return tmp_path / name

    run("balancing", "rules", "--method", "curtailment", "--initial-deadline", "9:30")
    assert parties.gale.balancing_rules().initial_deadline == time(9, 30)
    run("units", "load", table("u.csv", "unit,owner,kind,hub,max\ngas,ember,generator,S,100\n"))
    plans = table("plans.csv", "unit;start;level\nwind;T;120,0\ntown;T;-120\n")
    assert "plans.csv, row 2" in run("balancing", "notify", plans, status=2).stderr
    run("balancing", "notify", table("plans.csv", "unit;start;level\nwind;T;120,0\ntown;T;120\n"))
    header = "unit,start,offer,offer_price,bid,bid_price\n"
    run("balancing", "pairs", table("pairs.csv", f"{header}wind,T,,,150,10\ngas,T,40,45,,\n"))
    assert "40 at 45" in run("balancing", "submissions", code(noon)).stdout
    parties.close(noon)
    assert "For lines: 525." in run("balancing", "show", code(noon), "--flows").stdout
    words = "balancing", "accept", "wind", noon.isoformat(), "--bid", 5, "--line", "NS"
    by_hand = cli_json(*words, "--data", parties.venue.data)["acceptances"][-1]
    assert (by_hand["quantity"], by_hand["by_hand"]) == (-5, True)
    with pytest.raises(InputError, match=r"row 1.*share"):
        parties.operator.load_line_owners(table("o.csv", "line,member,share\nNS,gale,0.5\n"))
