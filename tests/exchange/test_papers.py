"""The worked examples of Marmioli and Yokoyama, and the conditions of Bichpuriya and Soman."""

import pytest

from tests.markets import MONTH, NOON, Desk, ac, dc, instant, plan
from tieline_core.booking import Transfer
from tieline_core.network import Network
from tieline_core.units import PTDF_ONE, from_micros
from tieline_grid.account import Account
from tieline_grid.flows import check_transfer, line_flows

ASKS = [(25, 155), (28, 100), (30, 180)]
BIDS = [(20, 100), (18, 170)]


def table_one(hub="H3", **settings):
    desk = Desk(**settings)
    for price, mw in ASKS:
        desk.sell(f"ask{price}", hub, price, mw)
    for price, mw in BIDS:
        desk.buy(f"bid{price}", hub, price, mw)
    return desk


def test_a_sell_at_the_best_bid_takes_it_whole():
    desk = table_one()
    assert desk.sell("s", "H3", 20, 100) == [("s", "bid20", 20, 100)]
    assert (desk.view("H3", "sell"), desk.view("H3", "buy")) == (ASKS, [(18, 170)])


def test_a_sell_above_the_best_bid_rests_as_the_best_ask():
    desk = table_one()
    assert desk.sell("s", "H3", 22, 120) == []
    assert (desk.view("H3", "sell"), desk.view("H3", "buy")) == ([(22, 120), *ASKS], BIDS)


@pytest.mark.parametrize("matching", ["ptdf", "ask_tso"])
@pytest.mark.parametrize("earlier", [[], [(22, 120)]], ids=["from table 1", "from table 3"])
def test_a_match_that_the_grid_cannot_carry_leaves_both_orders_resting(matching, earlier):
    desk = table_one("B", network=plan(ac("A", "B", 0)), matching=matching)
    for price, mw in earlier:
        desk.sell(f"ask{price}", "B", price, mw)
    assert desk.sell("ask20", "A", 20, 100) == []
    book = {f"ask{price}": mw for price, mw in [(20, 100), *earlier, *ASKS]}
    assert desk.resting() == book | {f"bid{price}": mw for price, mw in BIDS}


class GridSide:
    """The grid's account, fed with a desk's bookings."""

    def __init__(self, desk):
        self.desk, self.products = desk, desk.state.products
        self.updates = {1: desk.state.network.as_update()}
        self.account = Account(Network(), {}, self.products)

    def lines(self):
        """The flows, forward and backward headroom of the three AC lines."""
        for booking in self.desk.engine.take_bookings():
            self.account.enter(booking, self.updates, check=True)
        flows = line_flows(self.account.network.at(instant(NOON)), self.account.at(instant(NOON)))
        return [[from_micros(line[n]) for line in flows[:3]] for n in (1, 2, 3)]

    def most(self, source, sink):
        self.lines()
        asked = Transfer(MONTH, source, sink, 0), self.products.parse(MONTH)
        lot = self.desk.state.rules.lot
        return from_micros(check_transfer(self.account, *asked, self.products.calendar, lot).most)


def test_three_hubs_fill_a_line_and_a_counterflow_frees_it():
    desk = table_one()
    grid = GridSide(desk)
    to_hub_3 = [[(f - row[2]) / PTDF_ONE for f in row[:3]] for row in grid.updates[1].topology.ptdf]
    thirds = [[2, 1, 0], [1, -1, 0], [1, 2, 0]]
    assert to_hub_3[:3] == [pytest.approx([n / 3 for n in row], abs=1e-6) for row in thirds]
    assert grid.most("H1", "H3") == 75

    assert desk.sell("first", "H1", 20, 100, condition="IOC") == [("first", "bid20", 20, 75)]
    assert grid.lines() == [[50, 25, 25], [0, 25, 25], [100, 75, 75]]
    assert (grid.most("H2", "H3"), grid.most("H2", "H1")) == (0, 75)

    desk.buy("mill", "H1", 21, 30)
    assert desk.sell("second", "H2", 21, 30) == [("second", "mill", 21, 30)]
    assert grid.lines() == [[40, 5, 35], [10, 45, 15], [90, 55, 85]]
    # The paper's text has the last trade the other way round, which would allow 135 MW.
    assert (grid.most("H1", "H3"), grid.most("H3", "H1")) == (15, 135)

    assert desk.sell("third", "H1", 20, 25) == [("third", "bid20", 20, 15)]
    assert grid.lines()[0] == [50, 10, 40]
    assert desk.resting()["bid20"] == 10


@pytest.mark.parametrize(("asked", "accepted"), [(15, 0), (20, 20), (35, 20), (75, 60)])
def test_the_frequency_converter_carries_multiples_of_20_mw(asked, accepted):
    assert Desk(plan(dc("East", "West", step=20))).send("East", "West", asked) == accepted


@pytest.mark.parametrize(
    ("opposing", "condition", "filled", "removed"),
    [
        ((15, 5), "AON", [0, 0], 20),
        ((15, 5), "", [15, 5], 0),
        ((15, 5), "FOK", [0, 0], 20),
        ((15, 5), "IOC", [15, 0], 5),
        ((15, 20), "AON", [0, 20], 0),
        ((15, 20), "", [15, 5], 0),
        ((15, 20), "FOK", [0, 0], 20),
        ((15, 20), "IOC", [15, 0], 5),
        *(((20, 0), condition, [20, 0], 0) for condition in ("AON", "", "FOK", "IOC")),
    ],
)
def test_a_20_mw_offer_over_two_time_blocks(opposing, condition, filled, removed):
    desk = Desk()
    second, end = "2026-12-01T11:00+09:00", "2026-12-01T12:00+09:00"
    desk.set_time("2026-12-01T10:00+09:00")
    desk.buy("early", "H1", 30, opposing[0], expires=instant(second))
    blocks = [desk.sell("offer", "H1", 30, 20, condition=condition, expires=instant(end))]
    desk.set_time(second)
    blocks.append(desk.buy("late", "H1", 30, opposing[1]) if opposing[1] else [])
    desk.set_time(end)
    assert [sum(trade[3] for trade in block) for block in blocks] == filled
    assert desk.find("offer").status != "open"
    assert from_micros(desk.find("offer").remaining) == removed
