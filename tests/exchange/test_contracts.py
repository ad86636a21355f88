"""Bilateral contracts in the engine, with the grid's own account beside it."""

import pytest

from tests.exchange.floor import DAY, GATE, MERGE, Floor, refusal
from tests.markets import NOON, ac, instant, plan
from tieline_core.units import to_micros
from tieline_exchange.engine import commands
from tieline_exchange.engine.snapshot import restore, take_snapshot


def nominate(floor, source, sink, mw, product=NOON, **more):
    terms = {"member": "s", "reference": f"r{len(floor.state.contracts.known)}", "hub": source}
    terms |= {"product": product, "side": "sell", "quantity": to_micros(mw)}
    terms |= {"counterparty": "b", "counterparty_hub": sink}
    floor.apply(commands.NominateContract(**terms | more))
    return len(floor.state.contracts.known)


def confirm(floor, number):
    return floor.apply(commands.ConfirmContract("b", number))


def status(floor, number):
    return floor.state.contracts.known[number].status


@pytest.mark.parametrize("matching", ["ptdf", "ask_tso"])
def test_a_contract_takes_capacity_when_it_is_confirmed_and_all_or_none(matching):
    floor = Floor(matching=matching)
    first, second = nominate(floor, "H1", "H3", 60, DAY), nominate(floor, "H1", "H3", 10)
    assert floor.send("H1", "H3", 10, NOON) == 10
    confirm(floor, first)
    before = take_snapshot(floor.engine)
    reason, message = refusal(confirm, floor, second)
    assert (reason, "L13" in message, take_snapshot(floor.engine)) == ("NO_CAPACITY", True, before)
    assert floor.send("H3", "H1", 5, NOON) == 5
    confirm(floor, second)
    assert (floor.position("b"), floor.position("s", DAY)) == ({"H3": 10}, {"H1": -60})
    assert floor.grid.at(instant(NOON)).exports == tuple(map(to_micros, (75, 0, -75, 0)))


def test_a_contract_against_the_flow_lets_resting_orders_trade_at_once():
    floor = Floor()
    floor.sell("offer", "H1", 5, 99, product=NOON)
    floor.buy("bid", "H3", 6, 99, product=NOON)
    assert confirm(floor, nominate(floor, "H3", "H1", 20, DAY)) == [("offer", "bid", 5, 20)]


def test_a_contract_over_a_link_must_suit_its_step_and_minimum():
    floor = Floor()
    small, odd, fitting = (nominate(floor, "H3", "H4", mw) for mw in (20, 50, 40))
    assert [refusal(confirm, floor, n)[0] for n in (small, odd)] == ["NO_CAPACITY"] * 2
    confirm(floor, fitting)
    confirm(floor, small)
    assert (floor.schedules(), floor.overloads()) == ([60], [])


@pytest.mark.parametrize(
    ("obstacle", "said"),
    [(commands.SetLease(False), "lease"), (commands.SetTime(instant(GATE)), "auction noon holds")],
)
def test_with_no_capacity_to_draw_on_only_a_contract_inside_a_hub_is_confirmed(obstacle, said):
    floor = Floor()
    across, inside = nominate(floor, "H1", "H3", 1), nominate(floor, "H1", "H1", 999)
    floor.apply(obstacle)
    assert said in refusal(confirm, floor, across)[1]
    confirm(floor, inside)
    assert (status(floor, across), floor.position("b")) == ("nominated", {"H1": 999})


def test_the_auction_gets_what_a_contract_leaves():
    floor = Floor()
    confirm(floor, nominate(floor, "H1", "H3", 60))
    floor.bid_across("H1", "H3", 500, seller="x", buyer="y")
    floor.clear()
    assert floor.position("y") == {"H3": 15}


def test_only_the_other_party_confirms_and_either_ends_it_until_then():
    floor = Floor()
    withdrawn, declined, firm = (nominate(floor, "H1", "H2", 1) for _ in range(3))
    assert refusal(floor.apply, commands.ConfirmContract("s", firm))[0] == "NOT_PERMITTED"
    floor.apply(commands.CancelContract("s", withdrawn))
    floor.apply(commands.CancelContract("b", declined))
    confirm(floor, firm)
    assert [status(floor, n) for n in (1, 2, 3)] == ["withdrawn", "declined", "confirmed"]
    for late in (commands.ConfirmContract("b", withdrawn), commands.CancelContract("s", firm)):
        assert refusal(floor.apply, late)[0] == "WRONG_CONTRACT_STATUS"


def test_a_halt_stops_nomination_and_confirmation_but_not_withdrawal():
    floor = Floor()
    number = nominate(floor, "H1", "H1", 1)
    floor.apply(commands.Halt(NOON))
    assert refusal(nominate, floor, "H1", "H1", 1)[0] == "HALTED"
    assert refusal(confirm, floor, number)[0] == "HALTED"
    floor.apply(commands.CancelContract("s", number))
    assert status(floor, number) == "withdrawn"


def test_a_nomination_expires_with_its_products_gate_also_after_a_snapshot():
    floor = Floor()
    nominate(floor, "H1", "H3", 1)
    floor.set_time("2027-01-15T10:59+09:00")
    state = (engine := restore(floor.state.rules, take_snapshot(floor.engine))).state
    assert state.next_deadline() == instant("2027-01-15T11:00+09:00")
    engine.apply(commands.SetTime(state.next_deadline()))
    assert state.contracts.known[1].status == "expired"


def test_a_redraw_moves_contracts_whether_they_wait_or_are_firm():
    floor = Floor()
    confirm(floor, nominate(floor, "H1", "H3", 30))
    waiting = nominate(floor, "H2", "H4", 15)
    floor.redraw(plan(ac("A", "B", 50)), *MERGE)
    confirm(floor, waiting)
    assert (floor.position("b"), floor.send("A", "B", 99, NOON)) == ({"B": 45}, 5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"reference": "r0"}, "DUPLICATE_CONTRACT"),
        ({"reference": ""}, "INVALID_FIELD"),
        ({"counterparty": "s"}, "INVALID_FIELD"),
        ({"counterparty_hub": "H9"}, "UNKNOWN_HUB"),
        ({"product": "2027-01-14-BASE"}, "GATE_CLOSED"),
        ({"product": "2029-01-BASE"}, "PRODUCT_NOT_OPEN"),
        ({"price": 1}, "PRICE_OFF_TICK"),
        ({"quantity": 1}, "QUANTITY_OFF_LOT"),
        ({"quantity": -(10**6)}, "QUANTITY_NOT_POSITIVE"),
    ],
)
def test_an_unsound_nomination_is_refused_and_changes_nothing(change, reason):
    floor = Floor()
    nominate(floor, "H1", "H3", 1)
    before = take_snapshot(floor.engine)
    assert refusal(nominate, floor, "H1", "H3", 1, **change)[0] == reason
    assert take_snapshot(floor.engine) == before
