"""Auctions in the engine, with the real solver in this process."""

import random
import time
from collections import Counter
from datetime import date

import pytest
from msgspec import structs

from tests.exchange.floor import DAY, GATE, HOUR, LATER, MERGE, NAME, Floor, block, refusal, step
from tests.markets import MONTH, NOON, Desk, ac, dc, instant, plan
from tieline import auction as public
from tieline_core.market import Limits
from tieline_core.units import PTDF_ONE, from_micros, to_micros
from tieline_exchange.auction.clearing import clear
from tieline_exchange.auction_house.closure import Closure
from tieline_exchange.auction_house.publication import award
from tieline_exchange.auction_house.solver import approve
from tieline_exchange.engine import commands
from tieline_exchange.engine.auctions import Daily, Settings
from tieline_exchange.engine.award import Award, Sale
from tieline_exchange.engine.snapshot import restore, take_snapshot


def test_a_forward_trade_the_auction_and_an_intraday_trade_share_a_loop_in_turn():
    floor = Floor()
    assert floor.send("H1", "H3", 30, DAY) == 30
    floor.bid_across("H1", "H3", 25)
    floor.clear()
    assert (floor.position("s"), floor.position("b")) == ({"H1": -25}, {"H3": 25})
    assert (floor.send("H1", "H3", 99, NOON), floor.send("H1", "H3", 99, LATER)) == (20, 45)


def test_the_auction_gets_only_what_forward_trades_left_and_their_counterflow_too():
    floor = Floor()
    floor.send("H1", "H3", 60, NOON)
    floor.send("H3", "H1", 15, DAY)
    floor.bid_across("H1", "H3", 500)
    floor.clear()
    assert (floor.position("b"), floor.send("H1", "H3", 1, NOON)) == ({"H3": 30}, 0)


@pytest.mark.parametrize(("forward", "wanted", "given"), [(0, 30, 0), (40, 30, 20), (280, 90, 20)])
def test_a_links_step_and_minimum_hold_for_forward_and_auction_together(forward, wanted, given):
    floor = Floor()
    assert not forward or floor.send("H3", "H4", forward, DAY) == forward
    floor.bid_across("H3", "H4", wanted)
    floor.clear()
    assert floor.schedules() == [forward + given]
    assert floor.position("b").get("H4", 0) == given


@pytest.mark.parametrize("matching", ["ptdf", "ask_tso"])
def test_a_closed_auction_holds_its_periods_between_hubs_and_nothing_else(matching):
    floor = Floor(matching=matching)
    floor.bid_across("H1", "H3", 60)
    floor.sell("offer", "H1", 5, 15, product=DAY)
    floor.set_time(GATE)
    assert floor.buy("bid", "H3", 6, 15, product=DAY) == []
    assert [(o.cause, o.auction) for o in floor.obstacles("bid")] == [("HELD_FOR_AUCTION", NAME)]
    assert floor.view("H3", "sell", DAY) == []
    assert (floor.send("H3", "H1", 5, NOON), floor.send("H1", "H1", 5, NOON)) == (0, 5)
    assert floor.send("H1", "H3", 5, LATER) == 5
    assert floor.apply(floor.solved()) == [("offer", "bid", 5, 15)]


@pytest.mark.parametrize("end", [commands.CancelAuction(NAME), commands.FailAuction(NAME, 1, "no")])
def test_an_auction_that_ends_with_no_result_gives_its_capacity_back(end):
    floor = Floor()
    floor.set_time(GATE)
    floor.sell("offer", "H1", 5, 99, product=NOON)
    floor.buy("bid", "H3", 6, 99, product=NOON)
    assert floor.apply(end) == [("offer", "bid", 5, 75)]


def test_a_result_is_published_once():
    floor = Floor()
    floor.bid_across("H1", "H3", 10)
    floor.set_time(GATE)
    floor.apply(command := floor.solved())
    assert refusal(floor.apply, command)[0] == "WRONG_AUCTION_STATUS"
    assert floor.position("b") == {"H3": 10}


@pytest.mark.parametrize(
    ("change", "given"),
    [
        (lambda floor: floor.set_capacity("L13", NOON, 20), {"H3": 45}),
        (lambda floor: floor.apply(commands.Recall(floor.made[0])), {"H3": 75}),
        (lambda floor: floor.redraw(plan(ac("A", "B", 19)), *MERGE), {"B": 34}),
    ],
    ids=["cut", "recall", "redraw"],
)
def test_a_result_is_refused_once_the_grid_has_changed_and_a_new_one_fits(change, given):
    floor = Floor()
    floor.send("H3", "H1", 15, DAY)
    floor.bid_across("H1", "H3", 500)
    floor.set_time(GATE)
    stale = floor.solved()
    change(floor)
    assert "the grid has changed" in refusal(floor.apply, stale)[1]
    floor.apply(floor.solved())
    assert (floor.position("b"), floor.overloads()) == (given, [])


def test_a_change_in_other_periods_does_not_start_the_solve_again():
    floor = Floor()
    floor.bid_across("H1", "H3", 10)
    floor.set_time(GATE)
    command = floor.solved()
    floor.set_capacity("L13", LATER, 1)
    floor.apply(command)
    assert floor.auction.status == "published"


def test_of_two_auctions_on_one_period_the_second_gets_what_the_first_leaves():
    floor = Floor()
    floor.apply(commands.ScheduleAuction(NOON, instant(GATE), "second"))
    floor.bid_across("H1", "H3", 45)
    floor.bid_across("H1", "H3", 45, name="second")
    floor.set_time(GATE)
    stale = floor.solved("second")
    floor.apply(floor.solved())
    assert floor.send("H1", "H3", 1, NOON) == 0
    assert "the grid has changed" in refusal(floor.apply, stale)[1]
    floor.apply(floor.solved("second"))
    assert floor.position("b") == {"H3": 75}


@pytest.mark.parametrize(
    ("stop", "go", "reason"),
    [
        (commands.Halt(), commands.Resume(), "HALTED"),
        (commands.SetLease(False), commands.SetLease(True), "UNAVAILABLE"),
    ],
)
def test_publication_waits_out_a_halt_and_a_lost_lease(stop, go, reason):
    floor = Floor()
    floor.bid_across("H1", "H3", 10)
    floor.apply(stop)
    floor.set_time(GATE)
    command = floor.solved()
    assert refusal(floor.apply, command)[0] == reason
    floor.apply(go)
    floor.apply(command)
    assert floor.position("b") == {"H3": 10}


@pytest.mark.parametrize(
    ("sink", "extra", "fault"),
    [
        ("H3", {"s": 1, "b": 1}, "L13"),
        ("H3", {"s": -1}, "balance"),
        ("H4", {"s": -1, "b": -1}, "FC"),
    ],
)
def test_a_wrong_result_passes_neither_verification_nor_the_engine(sink, extra, fault):
    floor = Floor()
    floor.bid_across("H1", sink, 500)
    floor.set_time(GATE)
    task, before = Closure(floor.state, NAME).task(), take_snapshot(floor.engine)
    right = clear(task.book, 60, clock=time.monotonic)
    more = {member: to_micros(mw) for member, mw in extra.items()}
    fills = [structs.replace(f, accepted=f.accepted + more.get(f.member, 0)) for f in right.fills]
    flows = [structs.replace(f, flow=f.flow and f.flow + more.get("b", 0)) for f in right.flows]
    wrong = structs.replace(right, fills=tuple(fills), flows=tuple(flows))
    assert "fails verification" in approve(task, wrong)
    command = commands.PublishAuction(NAME, floor.auction.revision, award(task, wrong))
    assert fault in refusal(floor.apply, command)[1]
    assert take_snapshot(floor.engine) == before


def test_transfers_that_cancel_on_an_overloaded_line_are_booked():
    floor = Floor(plan(ac("A", "C"), ac("A", "B", 500), ac("B", "C", 500)))
    floor.send("A", "C", 75, NOON)
    floor.set_capacity("AC", NOON, 10)
    floor.bid(step("a", "A", "sell", 1, 30), step("c", "C", "sell", 9, 500))
    floor.bid(step("b", "B", "buy", 50, 60))
    floor.clear()
    assert (floor.position("a"), floor.position("c")) == ({"A": -30}, {"C": -30})
    assert [(o.line, from_micros(o.excess)) for o in floor.overloads()] == [("AC", 40)]


def test_positions_from_an_auction_move_with_a_redraw_and_still_load_the_lines():
    floor = Floor()
    floor.bid_across("H1", "H3", 30)
    floor.clear()
    floor.redraw(plan(ac("A", "B", 50)), *MERGE)
    assert (floor.position("b"), floor.send("A", "B", 99, NOON)) == ({"B": 30}, 20)


@pytest.mark.parametrize("seed", range(12))
def test_seeded_days_on_a_mesh_with_links_never_oversell(seed):
    rng = random.Random(seed)
    loop = ac("A", "B", 60, 0.3), ac("B", "C", 40, 0.7), ac("A", "C", 50, 1.1)
    floor = Floor(plan(*loop, dc("A", "D", 60, 10, 20), dc("C", "D", 45, 5), dc("D", "E", 30)))

    def trade(products):
        for _ in range(8):
            floor.send(*rng.sample("ABCDE", 2), rng.randrange(5, 60, 5), rng.choice(products))

    trade([DAY, HOUR, NOON])
    for n in range(24):
        hub, side, mw = rng.choice("ABCDE"), rng.choice(("buy", "sell")), rng.randrange(1, 900) / 10
        floor.bid(step(f"o{n}", hub, side, rng.randrange(5, 40), mw, rng.choice((25, 26))))
    floor.clear()
    trade([HOUR, NOON])
    exports = Counter()
    for (_, hub, product), net in floor.state.positions.held.items():
        exports[hub] -= net * (product in (DAY, HOUR, NOON))
    assert any(floor.position(f"o{n}") for n in range(24))
    assert floor.grid.at(instant(NOON)).exports == tuple(exports[hub] for hub in floor.state.hubs)
    assert floor.overloads() == []


@pytest.mark.parametrize("seed", range(15))
def test_rounding_to_the_watt_puts_no_line_more_than_a_watt_over_its_limit(seed):
    """With a lot of one watt every line that binds is filled to its last fraction of a watt."""
    rng = random.Random(seed)
    ends = ("AB", "BC", "CD", "DA", "AC")
    lines = [ac(*pair, rng.randrange(20, 60), rng.randrange(1, 99) / 37) for pair in ends]
    floor = Floor(plan(*lines), lot=1)
    for _ in range(4):
        floor.send(*rng.sample("ABCD", 2), rng.randrange(10**7) / 10**6, NOON)
    for n, hub in enumerate("ABCD"):
        price = rng.randrange(5, 40)
        floor.bid(step(f"s{n}", hub, "sell", price + 1, 300), step(f"b{n}", hub, "buy", price, 300))
    floor.clear()
    grid, exports = floor.grid.network.at(instant(NOON)), floor.grid.at(instant(NOON)).exports
    excess = max(
        sum(factor * export for factor, export in zip(c.ptdf, exports, strict=True))
        - limit * PTDF_ONE
        for c, limit in zip(grid.shape.constraints, grid.limits, strict=True)
    )
    assert -10 * PTDF_ONE < excess <= PTDF_ONE


@pytest.mark.parametrize("forward", [10, 20, 74.9])
def test_the_last_lot_of_a_line_is_sold_whichever_way_earlier_flows_round(forward):
    floor = Floor()
    floor.send("H1", "H3", forward, NOON)
    floor.bid_across("H1", "H3", 500)
    floor.clear()
    assert (floor.cell().exports()[0], floor.overloads()) == (to_micros(75), [])


@pytest.mark.parametrize("stray", [Sale("x", "H1", 25, 1, 0), Sale("s", "H1", 24, 1, 0)])
def test_an_award_to_a_stranger_or_in_another_period_is_refused(stray):
    floor = Floor()
    floor.bid_across("H1", "H3", 10)
    floor.set_time(GATE)
    command = commands.PublishAuction(NAME, floor.auction.revision, Award((stray,), ()))
    assert "has no order for it" in refusal(floor.apply, command)[1]


def test_a_snapshot_keeps_the_orders_the_hold_and_the_daily_schedule():
    floor = Floor()
    floor.apply(commands.SetDailyAuction(Daily(10 * 60, 2)))
    floor.bid_across("H1", "H3", 60)
    floor.set_time(GATE)
    floor.sell("offer", "H1", 5, 99, product=NOON)
    floor.buy("bid", "H3", 6, 99, product=NOON)
    twin = restore(floor.state.rules, take_snapshot(floor.engine))
    for command in (
        floor.solved(),
        commands.CancelAuction("2027-01-15"),
        commands.SetTime(instant("2027-01-15T10:00+09:00")),
    ):
        floor.apply(command)
        twin.apply(command)
    assert take_snapshot(twin) == take_snapshot(floor.engine)
    assert floor.resting() == {"offer": 84, "bid": 84}


def test_a_batch_with_one_bad_order_changes_nothing_and_names_it():
    floor = Floor()
    floor.bid(block("old"))
    bad = step("bad", "H1", "buy", "10.001", 5, member="m")
    reason, message = refusal(floor.bid, block("new"), bad, member="m", cancel_all=True)
    assert (reason, message.partition(":")[0]) == (
        "PRICE_OFF_TICK",
        "orders[1], order 'bad' of 'm', step 1, price",
    )
    assert floor.ids() == ["old"]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (block("old"), "DUPLICATE_ORDER_ID"),
        (block("child", parent="none"), "UNKNOWN_ORDER"),
        (block("dear", price=100_001), "PRICE_OUT_OF_RANGE"),
        (step("x", "H9", "buy", 1, 1), "UNKNOWN_HUB"),
        (step("x", "H1", "buy", 1, 1, period=24), "UNKNOWN_PRODUCT"),
        (step("x", "H1", "buy", 1, 501), "QUANTITY_TOO_LARGE"),
        (public.Fixed("x", "H1", "buy", {25: 1}, member="m"), "NOT_PERMITTED"),
    ],
)
def test_an_unsound_order_is_refused_by_name(order, reason):
    floor = Floor(limits=Limits(max_quantity=to_micros(500)))
    floor.bid(block("old"))
    found, message = refusal(floor.bid, order)
    assert (found, order.order_id in message) == (reason, True)


def test_no_change_may_leave_a_child_without_its_parent_or_in_a_cycle():
    floor = Floor()
    floor.bid(block("parent"), block("child", "parent"))
    assert "'child'" in refusal(floor.bid, member="m", cancel=("parent",))[1]
    assert "cycle" in refusal(floor.bid, block("parent", "child"), replace=True)[1]
    floor.bid(block("parent", price=11), replace=True)
    assert floor.auction.orders["m"]["parent"].price == to_micros(11)
    floor.bid(member="m", cancel=("parent", "child"))
    assert floor.ids() == []


def test_a_member_cannot_take_the_operators_fixed_order_away():
    floor = Floor()
    floor.bid(
        public.Fixed("must", "H1", "buy", {25: 1}, member="m"), block("own"), by_operator=True
    )
    assert refusal(floor.bid, member="m", cancel=("must",))[0] == "NOT_PERMITTED"
    assert refusal(floor.bid, block("must"), replace=True)[0] == "NOT_PERMITTED"
    floor.bid(member="m", cancel_all=True)
    assert floor.ids() == ["must"]


def test_a_members_orders_are_limited():
    floor = Floor(limits=Limits(max_open_orders=1500))
    floor.bid(*(block(f"b{n}") for n in range(1000)))
    assert "1,001 orders other than curves" in refusal(floor.bid, block("more"))[1]
    steps = [step(f"s{n}", "H1", "buy", 1, 1, member="m") for n in range(501)]
    assert "1,501 orders;" in refusal(floor.bid, *steps)[1]


def test_orders_are_taken_until_the_gate_closes_and_not_in_a_halt():
    floor = Floor()
    floor.bid(block("a"), block("b"))
    floor.apply(commands.Halt())
    assert refusal(floor.bid, block("c"))[0] == "HALTED"
    floor.bid(member="m", cancel=("a",))
    floor.set_time(GATE)
    assert refusal(floor.bid, member="m", cancel=("b",), by_operator=True)[0] == "GATE_CLOSED"


@pytest.mark.parametrize(
    ("delivery", "gate", "settings", "named"),
    [
        (MONTH, GATE, Settings(), "delivery"),
        ("2027-01-15-OFFPEAK", GATE, Settings(), "delivery"),
        ("tomorrow", GATE, Settings(), "delivery"),
        ("2027-01-15", "2027-01-14T09:00+09:00", Settings(), "gate_closure"),
        ("2027-01-15", "2027-01-14T23:01+09:00", Settings(), "gate_closure"),
        ("2027-01-15", GATE, Settings(time_limit=3601), "time_limit_seconds"),
        ("2027-01-15", GATE, Settings(min_price=10**7, max_price=10**7), "min_price"),
        ("2027-01-15", GATE, Settings(max_price=1), "max_price"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused_by_field(delivery, gate, settings, named):
    command = commands.ScheduleAuction(delivery, instant(gate), settings=settings)
    assert refusal(Floor().apply, command)[1].startswith(named)


def test_the_daily_auction_follows_the_wall_clock_through_a_clock_change():
    desk = Desk(timezone="Europe/Madrid")
    desk.set_time("2027-03-26T12:00+01:00")
    desk.apply(commands.SetDailyAuction(Daily(12 * 60, days=2)))
    desk.apply(commands.CancelAuction("2027-03-28"))
    assert desk.state.next_deadline() == instant("2027-03-27T12:00+01:00")
    desk.set_time("2027-03-28T12:00+02:00")
    auctions, calendar = desk.state.auctions, desk.state.calendar
    assert {a.name: (a.status, len(a.periods(calendar))) for a in auctions.known.values()} == {
        "2027-03-28": ("cancelled", 46),
        "2027-03-29": ("closed", 48),
        "2027-03-30": ("open", 48),
        "2027-03-31": ("open", 48),
    }
    desk.apply(commands.SetDailyAuction(None))
    desk.set_time("2027-04-09T00:00+02:00")
    assert max(auctions.known) == date(2027, 3, 31).isoformat()


def test_a_daily_auction_closes_no_later_than_the_days_first_period():
    floor = Floor()
    floor.apply(commands.SetDailyAuction(Daily(23 * 60)))
    assert "60 minutes" in refusal(floor.apply, commands.SetDailyAuction(Daily(23 * 60 + 1)))[1]
