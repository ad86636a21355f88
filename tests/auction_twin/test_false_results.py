"""Results that balance and whose money adds up, and yet break a rule.

Most are the true result of a book that differs in one limit, offered as that of the real book.
"""

import pytest
from msgspec.structs import replace

from tests.auction_twin.cleared import cleared
from tests.auction_twin.sketches import (
    block,
    book,
    buy,
    line,
    micros,
    plant,
    repriced,
    sell,
    steps,
    triangle,
    with_order,
    with_terms,
    with_ties,
)
from tieline_exchange.auction.orders import Fixed, Flexible, Storage
from tieline_exchange.auction.verify import verify

DEMAND = buy("d", (1, 50, 100))
BACKSTOP = sell("s", (1, 100, 60))
TWO_PERIODS = buy("d", (1, 50, 100), (2, 50, 100)), sell("s", (1, 100, 20), (2, 100, 60))

PLAIN = book(DEMAND, BACKSTOP, sell("x", (1, 20, 10)))
SLOPE = book(DEMAND, sell("x", (1, 100, 0, 80)))
TIED = book(DEMAND, sell("x", (1, 60, 30)), sell("y", (1, 40, 30)))
RANKED = with_order(TIED, "y", rank=1)
FIXED = book(DEMAND, BACKSTOP, Fixed(order_id="x", zone="A", side="sell", profile=((1, 10**7),)))
COARSE = book(*TWO_PERIODS, sell("x", (1, 10, 30), length=2), period_minutes=30)
BLOCK = book(DEMAND, BACKSTOP, block("x", 20, 10, min_ratio=0.5))
BIG_BLOCK = book(DEMAND, BACKSTOP, block("x", 80, 10, min_ratio=0.75))
DEAR_PARENT = book(
    DEMAND, BACKSTOP, block("x", 20, 65, min_ratio=0.5), block("y", 5, 50, parent="x")
)
GROUP = book(
    DEMAND,
    BACKSTOP,
    block("x", 20, 10, group="g", min_ratio=0.25),
    block("y", 20, 20, group="g", min_ratio=0.25),
)
WINDOW = book(
    *TWO_PERIODS, Flexible(order_id="x", zone="A", side="sell", price=0, quantity=10**7, last=1)
)
RAMPED = book(*TWO_PERIODS, plant("x", (1, 40, 30), (2, 40, 30), ramp_up=10))
STOPPED = book(*TWO_PERIODS, plant("x", (1, 10, 5), (2, 10, 5), fixed_cost=9000))
INCOME = book(DEMAND, BACKSTOP, plant("x", (1, 20, 10), variable_cost=50, fixed_cost=201))
PAYMENT = book(BACKSTOP, plant("x", (1, 20, 90), side="buy", variable_cost=50, fixed_cost=199))
MINIMUM = book(*TWO_PERIODS, plant("x", (1, 20, 30, None, 10), (2, 20, 30)))
STORE = book(
    *TWO_PERIODS,
    Storage(order_id="x", zone="A", power=micros(20), energy=micros(8), efficiency=micros(0.8)),
)
SMALL_INVERTER = with_order(STORE, "x", power=5)
ACROSS = sell("x", (1, 100, 10), (2, 100, 10)), buy("d", (1, 8, 100), (2, 50, 100), zone="B")
LINE = book(*ACROSS, ties=[line(30), line(30, 2)])
RAMPED_LINE = with_ties(LINE, ramp=10)
MESH = book(sell("x", (1, 100, 10)), buy("d", (1, 90, 100), zone="C"), meshes=[triangle(40)])
#: Any price from 10 to 100 supports the steps; only the order "x" needs 40.
FREE_PRICE = buy("d", (1, 50, 100)), sell("s", (1, 30, 10))
WATT = 0.000001


def order(real, name="x", **fields):
    return real, with_order(real, name, **fields)


OTHER_BOOKS = {
    "more than was offered": (*order(PLAIN, steps=steps((1, 20 + WATT, 10))), "more than the 20"),
    "a watt withheld": (*order(PLAIN, steps=steps((1, 20 - WATT, 10))), "due at least 20 MW"),
    "a fixed schedule cut": (*order(FIXED, profile=((1, 10**7 - 1),)), "must trade 10 MW"),
    "a tie not shared pro rata": (*order(TIED, rank=1), "smaller share"),
    "a tie shared two watts off": (*order(TIED, steps=steps((1, 60.00001, 30))), "smaller share"),
    "a rank ignored": (RANKED, TIED, "later rank"),
    "a coarse step that varies": (
        *order(COARSE, length=1, steps=steps((1, 10, 30), (2, 10, 30))),
        "not constant",
    ),
    "volumes off the lot": (
        with_terms(TIED, lot=20),
        with_terms(TIED, lot=10),
        "whole number of lots",
    ),
    "a ratio below the minimum": (*order(BIG_BLOCK, min_ratio=0.5), "below its minimum"),
    "a ratio of another profile": (*order(BLOCK, profile=((1, 19 * 10**6),)), "not 1 of its 20"),
    "a child without its parent": (*order(DEAR_PARENT, "y", parent=""), "exceeds that of its"),
    "two whole blocks of a group": (*order(GROUP, group=""), "add up to 2"),
    "a convertible block left rejected": (
        with_order(BIG_BLOCK, "x", convertible=True),
        BIG_BLOCK,
        "not converted",
    ),
    "a plain block converted": (*order(BIG_BLOCK, convertible=True), "not a convertible block"),
    "a flexible order outside its window": (*order(WINDOW, last=2), "calls for none"),
    "a flexible order in part": (*order(WINDOW, quantity=5), "whole 10 MW"),
    "a load gradient passed": (*order(RAMPED, ramp_up=10 + WATT), "more than its ramp"),
    "a load gradient not used": (*order(RAMPED, ramp_up=10 - 2 * WATT), "would earn it more"),
    "a stop that was not scheduled": (*order(STOPPED, scheduled_stop=1), "it is off, but trades"),
    "a minimum income missed": (*order(INCOME, fixed_cost=200), "less than its minimum income"),
    "a maximum payment passed": (*order(PAYMENT, fixed_cost=200), "more than its maximum"),
    "a minimum quantity missed": (
        *order(MINIMUM, steps=steps((1, 20, 30, None, 9), (2, 20, 30))),
        "less than its minimum of 10",
    ),
    "a store overfilled": (*order(STORE, energy=8.000004), "passes its 8 MWh"),
    "a store not filled": (*order(STORE, energy=7.99998), "would earn it more"),
    "a store without losses": (*order(STORE, efficiency=1), "more than its store held"),
    "a store's power passed": (*order(SMALL_INVERTER, power=6), "more than its power"),
    "a store's power not used": (*order(SMALL_INVERTER, power=4.99999), "would earn it more"),
    "a store left low": (
        with_order(STORE, "x", initial=2, energy=20),
        with_order(STORE, "x", efficiency=0.9),
        "ends with less",
    ),
    "a line overloaded": (LINE, with_ties(LINE, forward=30 + WATT), "is outside -30 MW to 30"),
    "a line held back": (LINE, with_ties(LINE, forward=30 - WATT), "another flow"),
    "a forced flow missed": (with_ties(LINE, backward=-9), LINE, "is outside 9 MW"),
    "a loss left out": (with_ties(LINE, loss=0.01), LINE, "it loses 0 MW"),
    "a loss made up": (LINE, with_ties(LINE, loss=0.01), "which is not 0 of"),
    "a ramp passed": (RAMPED_LINE, with_ties(LINE, ramp=10 + WATT), "more than its ramp"),
    "a ramp not used": (RAMPED_LINE, with_ties(LINE, ramp=10 - 2 * WATT), "another flow"),
    "the previous flow ignored": (with_ties(RAMPED_LINE, previous=-5), RAMPED_LINE, "by 13 MW"),
    "a link off its step": (with_ties(LINE, step=10), LINE, "not a multiple of its step"),
    "a link below its minimum": (with_ties(LINE, min_flow=10), LINE, "below its minimum flow"),
    "earlier trades on a link ignored": (
        with_ties(LINE, min_flow=5, scheduled=-10),
        with_ties(LINE, min_flow=5),
        "runs at -2 MW",
    ),
    "a branch overloaded": (MESH, replace(MESH, meshes=(triangle(40.000002),)), "over its limit"),
    "a branch held back": (MESH, replace(MESH, meshes=(triangle(39.9999),)), "short of that limit"),
    "one price split": (
        replace(MESH, meshes=(replace(triangle(40), branches=()),)),
        replace(MESH, meshes=()),
        "prices differ",
    ),
    "a price past its limit": (with_terms(PLAIN, max_price=59), PLAIN, "limits give 59"),
    "a price off the tick": (with_terms(SLOPE, tick=16), SLOPE, "not on the tick"),
    "uplifts under the European rule": (
        BIG_BLOCK,
        with_terms(BIG_BLOCK, pricing="relaxation"),
        "pays no uplift",
    ),
}


def faults_of(real, result):
    return "\n".join(map(str, verify(real, result)))


@pytest.mark.parametrize(("real", "other", "fault"), OTHER_BOOKS.values(), ids=OTHER_BOOKS)
def test_the_result_of_another_book_is_refused(real, other, fault):
    assert verify(other, cleared(other)) == []
    assert fault in faults_of(real, cleared(other))


def flexible(price):
    return Flexible(order_id="x", zone="A", side="sell", price=micros(price), quantity=micros(20))


#: A book, a price that only just holds, one that only just does not, and the fault.
OTHER_PRICES = {
    "above a step that is cut": (PLAIN, 60, 60.000002, "order s, zone A, period 1: it trades 30"),
    "below a step that is cut": (PLAIN, 60, 59.999998, "due at most 0 MW"),
    "a tick off": (with_terms(PLAIN, tick=0.01), 60, 60.01, "due at least 100 MW"),
    "off a linear segment": (SLOPE, 40.000001, 40.000003, "it is due at least 50.00000"),
    "a block at a loss": (book(*FREE_PRICE, block("x", 20, 40)), 40, 39.999998, "it loses"),
    "a family at a loss": (
        book(
            *FREE_PRICE, block("x", 10, 60), block("y", 10, 20, parent="x"), price_choice="lowest"
        ),
        40,
        39.999998,
        "with its descendants it loses",
    ),
    "a child carried by its parent": (
        book(*FREE_PRICE, block("x", 10, 0), block("y", 10, 40, parent="x")),
        40,
        39.999998,
        "order y, zone A: it is accepted, but it loses",
    ),
    "a flexible order at a loss": (book(*FREE_PRICE, flexible(40)), 40, 39.999998, "but loses"),
    "a fixed cost not covered": (
        book(*FREE_PRICE, plant("x", (1, 20, 10), fixed_cost=600)),
        40,
        39.999998,
        "it is on, but loses",
    ),
    "a curtailed block that would gain": (
        book(DEMAND, block("x", 80, 40, min_ratio=0.5)),
        40,
        40.000002,
        "a higher ratio",
    ),
    "a curtailed block that loses": (
        book(DEMAND, block("x", 80, 40, min_ratio=0.5)),
        40,
        39.999998,
        "a lower ratio",
    ),
    "a family that would gain from more": (
        book(
            DEMAND, block("x", 40, 60, min_ratio=0.5), block("y", 40, 20, min_ratio=0.5, parent="x")
        ),
        40,
        40.000002,
        "order x, zone A: a higher ratio",
    ),
    "a group that would gain from a swap": (
        book(
            DEMAND,
            block("x", 80, 25, min_ratio=0.1, group="g"),
            block("y", 40, 10, min_ratio=0.1, group="g"),
        ),
        40,
        40.00001,
        "group g would earn more with less of it and more of x",
    ),
}


@pytest.mark.parametrize(("real", "good", "bad", "fault"), OTHER_PRICES.values(), ids=OTHER_PRICES)
def test_a_price_that_does_not_support_the_volumes_is_refused(real, good, bad, fault):
    result = cleared(real)
    assert verify(real, repriced(real, result, good)) == []
    assert fault in faults_of(real, repriced(real, result, bad))


def test_under_the_relaxation_better_steps_still_go_first():
    real = with_terms(
        book(DEMAND, sell("x", (1, 60, 20)), sell("y", (1, 40, 30)), block("k", 5, 10)),
        pricing="relaxation",
    )
    other = with_order(real, "x", steps=steps((1, 30, 20)))
    assert "passed over for a worse price of order y" in faults_of(real, cleared(other))
