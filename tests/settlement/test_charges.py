"""One hour at a time, with figures worked out on paper."""

from collections import Counter
from datetime import date

import pytest

from tests.settlement.world import World, rules
from tieline_core.errors import Refused
from tieline_core.units import MAX_AMOUNT, MICRO
from tieline_settlement.books.amounts import share_out
from tieline_settlement.books.inputs import Terms

DAY = date(2027, 1, 15)


@pytest.fixture
def settle(new_desk):
    """Ash's generator sells 100 MW to cedar's load at 50. Birch's generator stands by."""

    def run(accepted, readings, dual_price=False):
        world = World(rules(minutes=60), DAY)
        world.register({"G1": ("ash", 0), "G2": ("birch", 0), "L": ("cedar", 1)})
        start = world.periods[-1]
        world.trade(world.products.period_code(start), "cedar", "ash", 50 * MICRO, 100 * MICRO)
        world.notified = {("G1", start): 100 * MICRO, ("L", start): -100 * MICRO}
        for unit, megawatts, price, *line in accepted:
            world.accept(start, unit, megawatts * MICRO, price * MICRO, *line)
        world.readings = {(u, start): e * MICRO for u, e in zip(world.units, readings, strict=True)}
        world.close([start])
        desk = new_desk(world)
        desk.runs.set_terms(DAY, Terms(0, dual_price))
        desk.catch_up(world)
        found = Counter()
        for member, totals in desk.settle(DAY).totals.items():
            found.update({f"{member} {kind}": amount / MICRO for kind, amount in totals.items()})
        assert (found.pop("ash trade"), found.pop("cedar trade")) == (5000, -5000)
        return {name: round(amount, 2) for name, amount in found.items()}

    return run


def test_those_who_do_as_they_traded_pay_nothing_more(settle):
    assert settle([], (100, 0, 100)) == {}


def test_the_short_pay_the_offers_price_and_an_offer_of_no_volume_does_not_set_it(settle):
    assert settle([("G2", 10, 60), ("G2", 0, 9999)], (90, 10, 100)) == {
        "birch acceptance": 600,
        "ash imbalance": -600,
        "ash balancing": -270,
        "birch balancing": -30,
        "cedar balancing": -300,
        "ash residual": 270,
        "birch residual": 30,
        "cedar residual": 300,
    }


def test_at_a_negative_price_the_long_pay(settle):
    found = settle([("G2", -10, -20)], (110, -10, 100))
    assert (found["birch acceptance"], found["ash imbalance"]) == (200, -200)


def test_with_no_acceptance_the_markets_price_holds(settle):
    assert settle([], (104, 0, 104)) == {"ash imbalance": 200, "cedar imbalance": -200}


@pytest.mark.parametrize(("dual_price", "paid"), [(False, 5 * 80), (True, 5 * 50)])
def test_a_dual_price_pays_the_long_only_the_markets_price_while_the_system_is_short(
    settle, dual_price, paid
):
    found = settle([("G2", 10, 80)], (85, 10, 95), dual_price)
    assert (found["ash imbalance"], found["cedar imbalance"]) == (-15 * 80, paid)


def test_a_unit_gains_nothing_by_an_offer_that_it_does_not_deliver(settle):
    found = settle([("G2", 20, 90, "NS"), ("G1", -20, 30, "NS")], (80, 0, 100))
    own = [found[f"birch {kind}"] for kind in ("acceptance", "imbalance", "non_delivery")]
    assert own == [20 * 90, -20 * 50, -20 * (90 - 50)]
    assert found["ash congestion"] + found["cedar congestion"] == -20 * (90 - 30)
    assert found["ash balancing"] + found["cedar balancing"] == 800


def test_with_every_meter_at_zero_all_share_alike(settle):
    found = settle([("G2", 10, 60)], (0, 0, 0))
    assert [found[f"{member} balancing"] for member in ("ash", "birch", "cedar")] == [-200] * 3


def test_shares_add_up_and_do_not_depend_on_the_order_of_members():
    weights = {"c": 1, "a": 1, "b": 1, "idle": 0}
    assert share_out(-5, weights) == {"a": -2, "b": -2, "c": -1, "idle": 0}
    assert share_out(-5, dict(sorted(weights.items()))) == share_out(-5, weights)


def test_a_sum_too_large_for_the_ledger_is_refused_until_the_trade_is_recalled(new_desk):
    world = World(rules(minutes=60), DAY)
    trade = world.trade(f"{DAY}-BASE", "ash", "birch", MAX_AMOUNT, MAX_AMOUNT)
    world.close()
    desk = new_desk(world)
    desk.catch_up(world)
    assert desk.accounts.find("ash").exposure == 24 * 10**18 * MICRO
    with pytest.raises(Refused, match="more than a ledger entry holds; recall the trade"):
        desk.settle(DAY)
    world.recall(trade)
    desk.catch_up(world)
    assert desk.settle(DAY).issued
    assert desk.accounts.find("ash").exposure == 0
