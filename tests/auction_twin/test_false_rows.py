"""Results in which a row is missing, repeated or changed."""

from random import Random

import pytest
from msgspec.structs import fields, replace

from tests.auction_twin.books import SEEDS, book_of
from tests.auction_twin.cleared import cleared
from tests.auction_twin.sketches import (
    block,
    book,
    buy,
    line,
    plant,
    sell,
    triangle,
    with_row,
    with_terms,
)
from tieline_exchange.auction.orders import Fixed
from tieline_exchange.auction.result import Note, Uplift
from tieline_exchange.auction.verify import verify

TABLES = ("prices", "fills", "flows", "decisions")
#: The prices of period 1 are 10 and 60. Nothing trades in period 2.
BOOK = book(
    sell("cheap", (1, 100, 10)),
    sell("dear", (1, 100, 60), zone="B"),
    sell("idle", (1, 10, 90), (2, 10, 90)),
    buy("load", (1, 50, 100), zone="B"),
    block("big", 500, 5),
    block("child", 1, 5, parent="big"),
    block("loser", 5, 80),
    block("winner", 5, 1),
    plant("plant", (1, 10, 5), fixed_cost=20),
    plant("costly", (1, 10, 5), fixed_cost=2000),
    ties=[line(30), line(30, 2)],
)
MESH = book(sell("x", (1, 100, 10)), buy("d", (1, 90, 100), zone="C"), meshes=[triangle(40)])
STEPPED = book(sell("x", (1, 100, 10)), buy("d", (1, 90, 100), zone="B"), ties=[line(30, step=20)])
SCHEDULES = book(
    *(Fixed(order_id=side, zone="A", side=side, profile=((1, 5),)) for side in ("buy", "sell"))
)
#: The block is taken whole, though at the divisible book's price of 30 the buyer "low" loses 100.
RELAXED = book(
    buy("high", (1, 50, 100), member="h"),
    buy("low", (1, 50, 20), member="l"),
    block("k", 60, 30, member="k"),
    block("left", 55, 29.5, member="m", periods=(1, 2)),
    pricing="relaxation",
)
A1, A2, AB1 = {"zone": "A", "period": 1}, {"zone": "A", "period": 2}, {"line": "AB", "period": 1}


def faults_of(real, result):
    assert verify(real, cleared(real)) == []
    return "\n".join(map(str, verify(real, result)))


@pytest.mark.parametrize("table", TABLES)
def test_a_missing_row_is_refused(table):
    result = cleared(BOOK)
    short = replace(result, **{table: getattr(result, table)[1:]})
    assert f"the result has no {table[:-1]} for it" in faults_of(BOOK, short)


@pytest.mark.parametrize("table", TABLES)
def test_a_repeated_row_is_refused(table):
    rows = getattr(cleared(BOOK), table)
    doubled = replace(cleared(BOOK), **{table: rows + rows[:1]})
    assert f"the result has 2 {table} for it" in faults_of(BOOK, doubled)


@pytest.mark.parametrize(
    ("table", "name"), [*zip(TABLES, ("zone", "order_id", "line", "member"), strict=True)]
)
def test_a_row_that_the_book_does_not_know_is_refused(table, name):
    rows = getattr(cleared(BOOK), table)
    longer = replace(cleared(BOOK), **{table: (*rows, replace(rows[0], **{name: "stranger"}))})
    assert "the book calls for none" in faults_of(BOOK, longer)


CHANGED_ROWS = {
    "an imbalance": (
        BOOK,
        "fills",
        {"order_id": "dear"},
        {"accepted": 21},
        "zone B, period 1: 1 MW",
    ),
    "a mesh's imbalance": (
        MESH,
        "fills",
        {"order_id": "x"},
        {"accepted": 1},
        "zones A, B, C, period",
    ),
    "a negative volume": (BOOK, "fills", {"order_id": "idle"}, {"accepted": -1}, "is negative"),
    "a rejected block's volume": (BOOK, "fills", {"order_id": "big"}, {"accepted": 1}, "not 0 of"),
    "a zone's purchases": (BOOK, "prices", A1, {"volume": 1}, "1 MW is said to be bought"),
    "a zone's sales": (BOOK, "prices", A1, {"sold": 1}, "1 MW is said to be sold"),
    "a price withheld": (BOOK, "prices", A1, {"price": None}, "it has no price, though"),
    "a price of no trade": (BOOK, "prices", A2, {"price": 0, "reference": 0}, "nothing trades"),
    "a price of no bid": (SCHEDULES, "prices", A1, {"price": 0, "reference": 0}, "no order bounds"),
    "a price unlike its reference": (BOOK, "prices", A1, {"price": 11}, "limits give 10"),
    "a tie's shadow price": (BOOK, "flows", AB1, {"shadow_price": 50.00001}, "its shadow price is"),
    "an idle shadow price": (BOOK, "flows", {"period": 2}, {"shadow_price": 1e-6}, "does not hold"),
    "a tie's rent": (BOOK, "flows", AB1, {"rent": 1500.000001}, "comes to 1500"),
    "a branch's flow": (MESH, "flows", {}, {"flow": 39.999999}, "but is 40 MW"),
    "a branch's loss": (MESH, "flows", {}, {"loss": 1}, "it has no losses"),
    "a branch's rent": (MESH, "flows", {}, {"rent": 1}, "comes to 5400"),
    "a branch's shadow price": (MESH, "flows", {}, {"shadow_price": 135.00002}, "explain"),
    "a surplus": (BOOK, "decisions", {"order_id": "plant"}, {"surplus": 50}, "comes to 30"),
    "a step's ratio": (BOOK, "decisions", {"order_id": "cheap"}, {"ratio": 1}, "it has a ratio"),
    "no ratio": (BOOK, "decisions", {"order_id": "big"}, {"ratio": None}, "has no ratio"),
    "half a plant": (BOOK, "decisions", {"order_id": "plant"}, {"ratio": 0.5}, "neither 0 nor 1"),
    "a loss": (RELAXED, "uplifts", {"bidder": "l"}, {"loss": 99}, "bidder l: its loss"),
    "an opportunity": (RELAXED, "uplifts", {"bidder": "l"}, {"lost_opportunity": 1}, "comes to 0"),
    "a stranger's uplift": (RELAXED, "uplifts", {"bidder": "l"}, {"bidder": "z"}, "is no bidder"),
}


@pytest.mark.parametrize(
    ("real", "table", "where", "change", "fault"), CHANGED_ROWS.values(), ids=CHANGED_ROWS
)
def test_a_changed_row_is_refused(real, table, where, change, fault):
    assert fault in faults_of(real, with_row(cleared(real), table, where, **change))


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("cheap", "OUT_OF_THE_MONEY"),
        ("cheap", "NO_TRADE"),
        ("cheap", "FIXED"),
        ("dear", "CURTAILED"),
        ("load", "AT_THE_MONEY"),
        ("load", "ACCEPTED_AT_A_LOSS"),
        ("big", "OUT_OF_THE_MONEY"),
        ("big", "IN_THE_MONEY"),
        ("big", "PARENT_REJECTED"),
        ("big", "GROUP_EXCLUDED"),
        ("loser", "PARADOXICALLY_REJECTED"),
        ("winner", "CARRIED_BY_CHILDREN"),
        ("winner", "PARADOXICALLY_REJECTED"),
        ("plant", "CONDITION_NOT_MET"),
        ("costly", "PARADOXICALLY_REJECTED"),
        ("costly", "SCHEDULED_STOP"),
    ],
)
def test_an_untrue_reason_is_refused(name, why):
    result = with_row(cleared(BOOK), "decisions", {"order_id": name}, why=why)
    assert f"the reason given, {why}, is not true" in faults_of(BOOK, result)


@pytest.mark.parametrize("total", ["welfare", "buyer_surplus", "seller_surplus", "congestion_rent"])
def test_a_total_that_is_a_millionth_off_is_refused(total):
    result = cleared(BOOK)
    changed = {"welfare": result.welfare - 1, total: getattr(result, total) - 1}
    assert f"{total.replace('_', ' ')}: it is given" in faults_of(BOOK, replace(result, **changed))


def test_a_bound_below_the_welfare_is_refused():
    result = cleared(BOOK)
    assert "upper bound" in faults_of(BOOK, replace(result, upper_bound=result.welfare - 1))


@pytest.mark.parametrize("watts", [0, 1_500_000, 11_000_000])
def test_the_leeway_is_one_to_ten_whole_lots(watts):
    real = with_terms(BOOK, lot=1)
    assert "leeway" in faults_of(real, replace(cleared(real), leeway=watts))


def test_a_step_that_keeps_prices_apart_must_be_noted():
    assert "no note says so" in faults_of(STEPPED, replace(cleared(STEPPED), notes=()))


@pytest.mark.parametrize(
    ("kind", "subject"),
    [("PRICES_DISAGREE_WITH_FLOW", "AB"), ("PRICE_AT_LIMIT", "A"), ("OFF_LOT", "A")],
)
def test_an_untrue_note_is_refused(kind, subject):
    assert "note" in faults_of(BOOK, replace(cleared(BOOK), notes=(Note(kind, subject, 1, ""),)))


def test_an_uplift_may_be_neither_withheld_nor_repeated():
    result = cleared(RELAXED)
    assert "comes to 100" in faults_of(RELAXED, replace(result, uplifts=()))
    twice = replace(result, uplifts=(Uplift("l", 0, 0), *result.uplifts))
    assert "2 uplifts" in faults_of(RELAXED, twice)


def garbled(result, random):
    """One field of one row, set to something else of its type."""
    table = random.choice([name for name in TABLES if getattr(result, name)])
    rows = list(getattr(result, table))
    n = random.randrange(len(rows))
    name = random.choice([f.name for f in fields(rows[n]) if f.name not in ("message", "why")])
    own = getattr(rows[n], name)
    if name == "side":
        others = ["buy", "sell"]
    elif isinstance(own, str):
        others = ["stranger", *(getattr(row, name) for row in rows)]
    else:
        others = [False, True] if name == "converted" else [-(10**30), -(10**9), 10**9, 10**30]
    rows[n] = replace(rows[n], **{name: random.choice([each for each in others if each != own])})
    return replace(result, **{table: tuple(rows)}), name


def test_a_garbled_result_is_refused_and_never_crashes_the_verifier():
    for seed in SEEDS:
        real, random = book_of(seed), Random(seed)
        for _ in range(10 if cleared(real) else 0):
            result, name = garbled(cleared(real), random)
            # These may be bounded on one side only, or belong to a zone that is not published.
            assert verify(real, result) or name in ("reference", "shadow_price", "rent"), seed
