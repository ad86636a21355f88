import random
from datetime import date
from fractions import Fraction

import pytest
from msgspec import structs

from tieline_core.units import MICRO, MINUTE, from_micros, to_micros
from tieline_settlement.imbalance_price import Action, Parameters, imbalance_price
from tieline_settlement.imbalance_price.terms import british_parameters, market_index_price

DUAL = Parameters(dual=True)


def action(mwh, price, **more):
    fields = {"id": f"{mwh}@{price}", "acceptance": "1", "pair": 1} | more
    return Action(volume=to_micros(mwh), price=price and to_micros(price), **fields)


def price(*actions, market=None, **parameters):
    pricing = imbalance_price(actions, market and to_micros(market), Parameters(**parameters))
    assert pricing.buy_price == pricing.sell_price
    return float(from_micros(pricing.buy_price))


def test_each_step_leaves_what_the_worked_example_says():
    buys = [action(5, 20), action(10, 50), action(0.4, 80), action(20, 300, so_flag=True)]
    pricing = imbalance_price([*buys, action(0.05, 500), action(-3, 25), action(-8, 10)])

    def left(step):
        return [getattr(trail, step) / MICRO for trail in pricing.trails]

    assert left("after_de_minimis") == [5, 10, 0.4, 20, 0, -3, -8]
    assert left("after_arbitrage") == [2, 10, 0.4, 20, 0, 0, -8]
    assert [trail.unpriced for trail in pricing.trails] == [0, 0, 0, 1, 0, 0, 0]
    assert left("after_niv") == [2, 10, 0.4, 12, 0, 0, 0]
    assert left("after_par") == [0, 0, 0.4, 0.6, 0, 0, 0]
    assert (pricing.niv, pricing.replacement_price) == (24_400_000, 62_000_000)
    assert (pricing.buy_price, pricing.code) == (69_200_000, "P")


@pytest.mark.parametrize("dmat", [0, MICRO // 10])
def test_an_offer_with_no_volume_does_not_touch_the_price(dmat):
    assert price(action(10, 60), action(0, 9999), dmat=dmat) == 60


def test_de_minimis_sums_a_units_pair_but_tests_an_adjustment_alone():
    def niv(*actions):
        return imbalance_price(actions).niv / MICRO

    assert niv(action(0.06, 9, acceptance="1"), action(0.04, 9, id="0.06@9", acceptance="2")) == 0.1
    assert niv(action(0.06, 9, pair=1), action(0.06, 9, pair=2)) == 0
    assert niv(action(0.06, 9, id="A"), action(-0.06, 9, id="A")) == 0
    assert niv(action(0.06, 9, acceptance=""), action(0.06, 9, acceptance="")) == 0


def test_all_unpriced_actions_lose_the_same_fraction():
    flagged = [action(10, 200, so_flag=True), action(30, 900, cadl_flag=True)]
    trails = imbalance_price([*flagged, action(5, 50), action(-20, 1)]).trails
    assert [trail.after_niv / MICRO for trail in trails] == [5, 15, 5, 0]


def test_a_flagged_action_keeps_its_price_unless_it_is_dearer_than_all_unflagged_ones():
    assert price(action(0.5, 50), action(5, 40, so_flag=True)) == 45
    assert price(action(0.5, 50), action(5, 60, so_flag=True)) == 50
    assert price(action(-0.5, 50), action(-5, -60, so_flag=True)) == 50


def test_with_no_priced_volume_the_market_price_replaces_and_else_zero():
    stack = [action(5, 60, so_flag=True), action(1, None, acceptance="")]
    assert price(*stack, market=42, buy_adjuster=MICRO) == 43
    assert price(*stack) == 0
    assert imbalance_price(stack).defaulted


def test_a_balanced_system_takes_the_market_price_with_no_adjuster():
    stack, adjusted = [action(5, 60), action(-5, 10)], Parameters(sell_adjuster=7, buy_adjuster=7)
    known, unknown = (imbalance_price(stack, market, adjusted) for market in (42, None))
    assert (known.buy_price, known.sell_price, known.code, known.main_price) == (42, 42, "K", None)
    assert (unknown.buy_price, unknown.sell_price, unknown.code) == (0, 0, "L")


def test_each_side_has_its_own_adjuster():
    adjusters = {"buy_adjuster": 2 * MICRO, "sell_adjuster": -3 * MICRO}
    assert (price(action(5, 60), **adjusters), price(action(-5, 60), **adjusters)) == (62, 57)


def test_loss_multipliers_weigh_the_price_but_not_the_volumes():
    halved = {"loss_multiplier": Fraction(1, 2)}
    assert price(action(0.5, 90, **halved), action(5, 30)) == 50
    assert price(action(0.5, 90, acceptance="", **halved), action(5, 30)) == 60
    assert price(action(0.5, 90, stor=True, **halved), action(5, 30)) == 60


def test_reserve_costs_at_least_the_scarcity_price_and_demand_control_the_value_of_lost_load():
    scarce = {"scarcity_price": 600 * MICRO}
    assert price(action(5, 100, stor=True), action(5, 200), **scarce) == 600
    assert price(action(5, 700, stor=True), **scarce) == 700
    assert price(action(-5, 100, stor=True), **scarce) == 100
    assert price(action(5, None, demand_control=True), action(5, 200)) == 6000
    assert price(action(5, None, demand_control=True, so_flag=True), action(5, 200)) == 200


@pytest.mark.parametrize(
    ("minutes", "flagged"),
    [
        ([(0, 9)], [True]),
        ([(0, 10)], [False]),
        ([(0, 4), (8, 10), (4, 8)], [False, False, False]),
        ([(0, 6), (7, 13)], [True, True]),
        ([(0, 20), (1, 2), (19, 21), (30, 31)], [False, False, False, True]),
    ],
)
def test_a_chain_of_acceptances_is_flagged_when_shorter_than_the_limit(minutes, flagged):
    own = [action(1, 50, span=(start * MINUTE, end * MINUTE)) for start, end in minutes]
    other = action(1, 50, id="another unit", span=(0, 60 * MINUTE))
    assert [trail.flagged for trail in imbalance_price([*own, other]).trails] == [*flagged, False]


@pytest.mark.parametrize(
    ("mwh", "market", "expected"),
    [
        (5, 40, (60, 40, "A")),
        (5, 70, (60, 60, "B")),
        (5, None, (60, 60, "C")),
        (-5, 70, (70, 60, "F")),
        (-5, 40, (60, 60, "G")),
        (-5, None, (60, 60, "H")),
        (0, 40, (40, 40, "K")),
    ],
)
def test_the_dual_reverse_price_is_the_markets_but_never_crosses_the_main(mwh, market, expected):
    pricing = imbalance_price([action(mwh, 60)], market and market * MICRO, DUAL)
    assert (pricing.buy_price / MICRO, pricing.sell_price / MICRO, pricing.code) == expected


@pytest.mark.parametrize(
    ("day", "dual", "dmat", "par", "rpar", "lost_load"),
    [
        ("2015-11-04", True, 1, 500, 100, 6000),
        ("2015-11-05", False, 1, 50, 1, 3000),
        ("2018-10-31", False, 1, 50, 1, 3000),
        ("2018-11-01", False, 1, 1, 1, 6000),
        ("2019-03-31", False, 1, 1, 1, 6000),
        ("2019-04-01", False, 0.1, 1, 1, 6000),
    ],
)
def test_the_parameters_change_on_the_codes_dates(day, dual, dmat, par, rpar, lost_load):
    p = british_parameters(date.fromisoformat(day))
    figures = [figure / MICRO for figure in (p.dmat, p.par, p.rpar, p.value_of_lost_load)]
    assert [p.dual, *figures] == [dual, dmat, par, rpar, lost_load]


def test_an_illiquid_provider_is_left_out_of_the_market_price():
    assert market_index_price([(40, 25 * MICRO), (80, 75 * MICRO), (999, 24 * MICRO)]) == 70
    assert market_index_price([(999, 24 * MICRO)]) is None


def naive(actions, par, rpar, market):
    """The method on lists of single MWh. A flag goes with a price, so ties need no sharing."""

    def units(sign):
        own = [a for a in actions if a.volume * sign > 0]
        return sorted(
            (sign * a.price, a.so_flag) for a in own for _ in range(abs(a.volume) // MICRO)
        )

    buys, sells = units(1), units(-1)
    niv = len(buys) - len(sells)
    while buys and sells and buys[0][0] <= -sells[0][0]:
        del buys[0], sells[0]
    if not niv:
        return 0, market
    sign, side = (1, buys) if niv > 0 else (-1, sells)
    unflagged = [cost for cost, flag in side if not flag]
    priced = [cost for cost, _ in side[: abs(niv)] if unflagged and cost <= max(unflagged)]
    mean = Fraction(sum(priced[-rpar:]), len(priced[-rpar:])) if priced else sign * market
    dearest = sorted(priced + [mean] * (abs(niv) - len(priced)))[-par:]
    return niv * MICRO, round(sign * Fraction(sum(dearest)) / len(dearest))


def random_stack(rng):
    prices = [rng.randint(-5, 12) for _ in range(rng.randint(0, 12))]
    flags = {price: rng.random() < 0.4 for price in prices}
    return [
        action(rng.choice((1, -1)) * rng.randint(1, 9), price, so_flag=flags[price])
        for price in prices
    ]


def test_the_price_is_that_of_a_naive_twin_that_counts_single_megawatt_hours():
    rng = random.Random(1)
    for _ in range(600):
        stack, par, rpar = random_stack(rng), rng.randint(1, 20), rng.randint(1, 20)
        pricing = imbalance_price(stack, 3 * MICRO, Parameters(par=par * MICRO, rpar=rpar * MICRO))
        assert (pricing.niv, pricing.buy_price) == naive(stack, par, rpar, 3 * MICRO)


def test_neither_the_order_of_the_actions_nor_halving_one_changes_the_price():
    rng = random.Random(2)
    for _ in range(200):
        stack = [
            structs.replace(
                own,
                so_flag=rng.random() < 0.3,
                loss_multiplier=Fraction(rng.randint(90, 110), 100),
            )
            for own in random_stack(rng)
        ]
        halves = [structs.replace(own, volume=own.volume // 2) for own in stack[:3]]
        other = [*halves, *halves, *stack[3:]]
        rng.shuffle(other)
        assert price(*other, par=5 * MICRO) == price(*stack, par=5 * MICRO)
