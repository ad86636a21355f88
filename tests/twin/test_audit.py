"""The audit passes a right replay, and names each kind of wrong one."""

import gzip
from pathlib import Path

import pytest

from tests.twin.audit import audit

FIRST = "2027-01-15T13:00+09:00/PT1H"
SECOND = "2027-01-15T14:00+09:00/PT1H"
BLOCK = "2027-01-15T13:00+09:00/PT2H"

HEAD = "{tick: 0.01, lot: 0.1, period_minutes: 60, hubs: [A, B, C, D], "
TRIANGLE = (
    HEAD
    + """capacity: capacity.csv, lines: [
    {id: AB, from: A, to: B, reactance: 1, forward: 50, backward: 50},
    {id: BC, from: B, to: C, reactance: 1, forward: 50, backward: 50},
    {id: AC, from: A, to: C, reactance: 1, forward: 50, backward: 50}]}"""
)
DOMAIN = HEAD + "domain: domain.csv}"
TABLES = {
    "capacity.csv": "line,start,forward,backward\nAC,2027-01-15T05:00Z,20,10\n",
    "domain.csv": "constraint,start,limit,A,B,C,D\nX,2027-01-15T04:00Z,10,0.5,0,0.1,0\n",
}


@pytest.fixture
def check(tmp_path: Path):
    """Trades are (row, buy, sell, price, quantity), in the product of the first row."""

    def run(rows, trades=(), resting=None, market=TRIANGLE, rejected=()):
        for name, text in {**TABLES, "market.yaml": market}.items():
            (tmp_path / name).write_text(text)
        header = "order_id,member,hub,product,side,price,quantity,condition,action"
        (tmp_path / "orders.csv.gz").write_bytes(gzip.compress("\n".join([header, *rows]).encode()))
        keys = ("row", "buy_order", "sell_order", "price", "quantity")
        product = rows[0].split(",")[3]
        result = {
            "trades": [dict(zip(keys, trade, strict=True), product=product) for trade in trades],
            "rejected": [{"row": row} for row in rejected],
            "resting": [{"order_id": name, "quantity": q} for name, q in (resting or {}).items()],
        }
        return "\n".join(audit(tmp_path / "market.yaml", tmp_path / "orders.csv.gz", result))

    return run


def pair(product=FIRST, seller="A", buyer="C", condition=""):
    return [
        f"s,m1,{seller},{product},sell,10,100",
        f"b,m2,{buyer},{product},buy,12,100,{condition}",
    ]


def cross(check, quantity, rows=None, price=10, **options):
    left = round(100 - quantity, 6)
    resting = {"s": left, "b": left} if left > 0 else {}
    return check(rows or pair(), [(2, "b", "s", price, quantity)], resting, **options)


def test_a_line_filled_to_its_limit_is_no_finding(check):
    assert cross(check, 75) == ""


def test_a_line_over_its_limit_is_found(check):
    assert "row 2: AC forward is over its limit by 0.0667 MW" in cross(check, 75.1)


def test_a_block_is_held_to_the_capacity_of_each_period_and_direction(check):
    assert cross(check, 30, pair(BLOCK)) == ""
    assert "AC forward is over its limit" in cross(check, 30.1, pair(BLOCK))
    assert "AC backward is over its limit" in cross(check, 15.1, pair(BLOCK, "C", "A"))


def test_an_overload_is_found_though_a_later_row_relieves_it(check):
    rows = [*pair(), f"s2,m1,C,{FIRST},sell,10,100", f"b2,m2,A,{FIRST},buy,12,100"]
    found = check(rows, [(2, "b", "s", 10, 100), (4, "b2", "s2", 10, 100)])
    assert found.startswith("row 2: AC forward is over its limit")


def test_a_domain_row_over_its_limit_is_found(check):
    assert cross(check, 25, market=DOMAIN) == ""
    assert "X is over its limit by 0.0400 MW" in cross(check, 25.1, market=DOMAIN)


@pytest.mark.parametrize(("market", "rows"), [(DOMAIN, pair(SECOND)), (TRIANGLE, pair(buyer="D"))])
def test_hubs_that_nothing_joins_may_stay_crossed_but_not_trade(check, market, rows):
    assert check(rows, resting={"s": 100, "b": 100}, market=market) == ""
    assert "nothing joins" in cross(check, 1, rows, market=market)


def test_a_price_outside_the_limits_is_found(check):
    assert "outside their limits" in cross(check, 75, price=9.99)


def test_the_newer_orders_price_is_found(check):
    assert "not at the older order's price" in cross(check, 75, price=12)


def test_a_new_price_makes_an_order_the_newer(check):
    rows = [f"s,m1,A,{FIRST},sell,13,5", f"b,m2,A,{FIRST},buy,12,5", "s,m1,,,,11,,,amend"]
    assert check(rows, [(3, "b", "s", 12, 5)]) == ""
    assert "older order's price" in check(rows, [(3, "b", "s", 11, 5)])


def test_a_trade_beyond_an_orders_size_is_found(check):
    assert "more than is open of s" in cross(check, 100.1, pair(buyer="A"))


def test_a_trade_off_the_lot_is_found(check):
    assert "not in whole lots" in cross(check, 74.95)


def test_a_trade_with_a_cancelled_order_is_found(check):
    sell, buy = pair(buyer="A")
    found = check([sell, "s,m1,,,,,,,cancel", buy], [(3, "b", "s", 10, 100)])
    assert "more than is open of s" in found


def test_a_trade_on_a_rejected_row_is_found(check):
    assert "no accepted command" in cross(check, 75, rejected=[2])


def test_a_part_filled_fill_or_kill_order_is_found(check):
    assert "traded in part" in check(pair(condition="FOK"), [(2, "b", "s", 10, 75)], {"s": 25})


@pytest.mark.parametrize("resting", [{"s": 25}, {"s": 25, "b": 24.9}, {"s": 25, "b": 25, "x": 1}])
def test_resting_quantities_that_do_not_add_up_are_found(check, resting):
    assert "rests with" in check(pair(), [(2, "b", "s", 10, 75)], resting)


def test_a_crossed_pair_that_could_trade_one_lot_is_found(check):
    assert cross(check, 74.9) == "b and s are left crossed, and could trade 0.1 MW"


def test_all_or_none_and_one_members_orders_may_stay_crossed(check):
    resting = {"s": 100, "b": 100}
    assert check(pair(condition="AON"), resting=resting) == ""
    assert check([row.replace("m2", "m1") for row in pair()], resting=resting) == ""


def test_a_market_that_the_audit_does_not_know_is_refused(check):
    with pytest.raises(ValueError, match="DC links"):
        check(pair(), market=TRIANGLE.replace("reactance: 1", "dc: true"))
