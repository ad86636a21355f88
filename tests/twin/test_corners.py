"""Rules at the corners where the engine and its twin once parted."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from tests.twin.cycles import FIRST, LOT, corridor, crossing, order
from tests.twin.pair import Pair, rules_of
from tieline_core.errors import Refused
from tieline_core.market import Line, NetworkPlan
from tieline_exchange.engine.commands import Recall, UpdateNetwork
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_grid.updates import plan_update


@pytest.mark.parametrize(
    ("fault", "reason"), [({"id": 2}, "UNKNOWN_TRADE"), ({"buy_order": "x"}, "UNKNOWN_ORDER")]
)
def test_a_refused_recall_changes_nothing(fault, reason):
    pair = Pair(rules_of(LOT), corridor(1, 1))
    [trade] = [trade for o in crossing("A", "C", 1, FIRST) for trade in pair.apply(o)]
    before = take_snapshot(pair.engine)
    with pytest.raises(Refused) as refusal:
        pair.engine.apply(Recall(replace(trade, **fault)))
    assert refusal.value.reason == reason
    assert take_snapshot(pair.engine) == before


def test_a_view_cut_to_its_depth_keeps_the_earlier_of_two_orders_at_one_price():
    # The offer at A is the earlier, but is reached only once that at B has made room.
    pair = Pair(rules_of(LOT), corridor(1, 0.2, lots=0.9))
    pair.apply(order("sell", "A", 1, 1))
    pair.apply(order("sell", "B", 1, 3))
    assert pair.engine.state.view("C", FIRST, "sell", 1) == [(10, LOT, 1, 0)]
    pair.compare_view("C", FIRST, "sell", 1)


def test_a_link_that_is_turned_round_does_not_keep_its_schedule():
    def plan(*ends: str) -> NetworkPlan:
        links = (("one", *ends), ("two", "A", "B"))
        return NetworkPlan(("A", "B"), tuple(Line(*x, 9 * LOT, 9 * LOT, dc=True) for x in links))

    pair = Pair(rules_of(LOT), plan("A", "B"))
    for command in (*crossing("A", "B", 2, FIRST), UpdateNetwork(plan_update(plan("B", "A"), 2))):
        pair.apply(command)
    # Kept as +2 it would run from B to A, and the other link would have to carry 4.
    assert [cell.schedules() for cell in pair.engine.state.account.cells()] == [(-2 * LOT, 0)]
    pair.compare_grid()


def test_an_obstacle_is_never_a_line_that_the_transfer_does_not_touch():
    spur = Line("AB", "A", "B", 0, 0, Decimal(1))
    ring = (Line(x, *x, 9 * LOT, 9 * LOT, dc=True, step=2 * LOT) for x in ("BC", "CD", "DB"))
    pair = Pair(rules_of(LOT), NetworkPlan(tuple("ABCD"), (spur, *ring)))
    offer, bid = crossing("C", "D", 1, FIRST)
    pair.apply(offer)
    pair.apply(bid)
    state = pair.engine.state
    [obstacle] = state.obstacles(state.orders.find(bid.member, bid.order_id))
    assert obstacle.cause == "DC_STEP"
