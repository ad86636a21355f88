"""Halts, recalls, new hubs, and the older rule."""

import pytest

from tests.markets import MONTH, NOON, Desk, ac, plan
from tieline_core.errors import Refused
from tieline_core.network import Move
from tieline_core.units import from_micros
from tieline_exchange.engine.commands import Halt, Recall, Resume


def positions(desk):
    return {key[:2]: from_micros(net) for key, net in desk.state.positions.held.items() if net}


def test_a_halt_stops_all_but_cancelling_and_resume_matches_what_was_freed():
    desk = Desk(plan(ac("A", "B", 0)))
    desk.sell("s", "A", 10, 10, product=NOON)
    desk.sell("spare", "A", 90, 10, product=NOON)
    desk.buy("b", "B", 20, 10, product=NOON)
    desk.apply(Halt(NOON))
    for attempt in (lambda: desk.buy("x", "A", 20, 1, product=NOON), lambda: desk.amend("s", 9)):
        with pytest.raises(Refused, match="halted"):
            attempt()
    desk.cancel("spare")
    desk.buy("elsewhere", "A", 20, 1)
    assert desk.set_capacity("AB", NOON, 50) == []
    assert desk.apply(Resume(NOON)) == [("s", "b", 10, 10)]


def test_a_recall_returns_the_capacity_and_the_positions_once():
    desk = Desk(plan(ac("A", "B", 10)))
    desk.sell("s", "A", 10, 10)
    desk.buy("mistake", "B", 99, 10)
    desk.sell("t", "A", 11, 10)
    desk.buy("waiting", "B", 20, 6)
    assert desk.apply(Recall(desk.made[0])) == [("t", "waiting", 11, 6)]
    assert positions(desk) == {("t", "A"): -6, ("waiting", "B"): 6}
    with pytest.raises(Refused, match="already"):
        desk.apply(Recall(desk.made[0]))


def test_a_link_that_a_recall_leaves_off_step_takes_only_what_puts_it_right():
    desk = Desk()
    desk.send("H3", "H4", 40)
    desk.send("H3", "H4", 20)
    desk.apply(Recall(desk.made[0]))
    assert desk.schedules() == [20]
    assert desk.send("H3", "H4", 10) == 0
    assert desk.send("H1", "H2", 10) == 10
    assert (desk.send("H3", "H4", 30), desk.schedules()) == (20, [40])


def test_a_split_moves_orders_and_positions_and_loads_the_new_line():
    desk = Desk(plan(hubs=["All"]))
    desk.sell("sold", "All", 10, 30, member="north")
    desk.buy("bought", "All", 10, 30, member="south")
    desk.sell("first", "All", 20, 100, member="north")
    desk.sell("second", "All", 20, 100, member="south")
    desk.redraw(plan(ac("N", "S", 50)), Move("All", "S"), Move("All", "N", "north"))
    assert positions(desk) == {("north", "N"): -30, ("south", "S"): 30}
    assert desk.buy("b", "S", 20, 40) == [("first", "b", 20, 20), ("second", "b", 20, 20)]
    desk.apply(Recall(desk.made[0]))
    assert desk.send("N", "S", 500) == 30


def test_a_merge_keeps_priority_across_the_old_hubs_and_matches_what_the_line_held_back():
    desk = Desk(plan(ac("A", "B", 0)))
    for order_id, hub in (("a1", "A"), ("b1", "B"), ("a2", "A")):
        desk.sell(order_id, hub, 30, 5)
    desk.sell("cheap", "A", 10, 5)
    desk.buy("dear", "B", 20, 5)
    assert desk.redraw(plan(hubs=["B"]), Move("A", "B")) == [("cheap", "dear", 10, 5)]
    assert [trade[0] for trade in desk.buy("b", "B", 30, 15)] == ["a1", "b1", "a2"]


def test_the_older_rule_refuses_a_match_whole_and_bars_its_hubs_for_the_day():
    desk = Desk(matching="ask_tso")
    desk.set_time("2026-12-01T10:00+09:00")
    desk.buy("bid", "H3", 20, 100)
    assert desk.view("H1", "buy") == [(20, 100)]
    assert desk.sell("large", "H1", 20, 100) == []
    assert desk.view("H1", "buy") == []
    desk.cancel("large")
    assert desk.sell("small", "H1", 20, 10) == []
    assert desk.obstacles("small")[0].cause == "BARRED"
    assert desk.sell("other", "H2", 20, 10) == [("other", "bid", 20, 10)]
    assert desk.set_time("2026-12-01T23:59+09:00") == []
    assert desk.set_time("2026-12-02T00:00+09:00") == [("small", "bid", 20, 10)]


def test_the_older_rule_asks_with_what_the_grid_has_not_yet_been_told():
    desk, questions = Desk(matching="ask_tso"), []
    desk.engine.take_bookings()
    desk.engine.ask_grid = lambda transfer, unbooked: not questions.append((transfer, unbooked))
    desk.sell("a", "H1", 10, 5)
    desk.sell("b", "H2", 11, 7)
    desk.buy("c", "H3", 20, 12)
    (first, none), (second, [booking]) = questions
    assert (first.source, second.source, second.product, none) == ("H1", "H2", MONTH, [])
    assert booking.transfers == (first,)
