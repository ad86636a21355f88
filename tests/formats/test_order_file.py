from datetime import datetime

import pytest

from tieline.formats.order_file import OrderRow, read_orders
from tieline_core.calendar import Calendar, to_instant
from tieline_exchange.engine.commands import Amend, Cancel, CancelAll, Submit, SubmitBasket

MW = 10**6
HEADER = "order_id,member,hub,product,side,price,quantity"
ORDER = "m,H1,2027-01-BASE,buy,20,5"


def at(clock):
    return to_instant(datetime.fromisoformat(f"2026-12-01T{clock}+09:00"))


def submit(order_id, any_time=True, **more):
    terms = "H1", "2027-01-BASE", "buy", 20 * MW, 5 * MW
    return Submit("m", order_id, *terms, any_time=any_time, **more)


@pytest.fixture
def read(write):
    def read(columns, *rows):
        return read_orders(write("\n".join((HEADER + columns, *rows))), Calendar("Asia/Tokyo", 30))

    return read


def test_rows_count_from_one_and_blank_rows_do_not_count(read):
    rows = read("", f"a,{ORDER}", "", ",,,", f"007,{ORDER}")
    assert rows == [OrderRow(1, None, submit("a")), OrderRow(2, None, submit("007"))]


def test_a_header_alone_is_no_commands(read):
    assert read(",time,basket") == []


def test_an_empty_time_column_leaves_every_product_open(read):
    assert read(",time", f"a,{ORDER},") == [OrderRow(1, None, submit("a"))]


def test_an_empty_time_is_that_of_the_row_before_and_time_may_go_back(read):
    times = "2026-12-01 09:00", "", "2026-11-30T23:00Z"
    rows = read(",time", *(f"a,{ORDER},{time}" for time in times))
    assert [row.time for row in rows] == [at("09:00"), at("09:00"), at("08:00")]
    assert rows[0].command == submit("a", any_time=False)


def test_rows_before_the_first_time_are_a_fault(read, faults):
    found = faults(read, ",time", f"a,{ORDER},", f"b,{ORDER},2026-12-01 09:00")
    assert list(found) == ["t.csv, row 1, time"]


@pytest.mark.parametrize(
    ("cell", "condition"),
    [("fak", "IOC"), ("Ioc", "IOC"), ("GTC", ""), ("Fill-or-kill", "FOK"), ("aon", "AON")],
)
def test_conditions_go_by_their_usual_names(read, cell, condition):
    assert read(",condition", f"a,{ORDER},{cell}")[0].command == submit("a", condition=condition)


def test_sides_go_by_their_usual_names(read):
    rows = read("", *(f"a,m,H,P,{side},1,1" for side in ("B", "Bid", "買", "SELL", "ask", "売り")))
    assert [row.command.side for row in rows] == ["buy"] * 3 + ["sell"] * 3


def test_a_peak_of_zero_is_no_iceberg(read):
    rows = read(",peak", *(f"a,{ORDER},{peak}" for peak in ("", "0.0", "2", "-1")))
    assert [row.command.peak for row in rows] == [None, None, 2 * MW, -MW]


def test_an_expiry_is_on_the_markets_clock(read):
    assert read(",expires", f"a,{ORDER},2026-12-01 18:00")[0].command.expires == at("18:00")


def test_cancels_and_amends_read_only_their_own_cells(read):
    rows = read(
        ",action", "a,m,?,?,?,?,?,Cancel", "a,m,?,?,?,0,,amend", "a,m,,,,,2,amend",
        ",m,,,,,,cancel_all", ",m,H1,2027-01-BASE,,,,Cancel All",
    )  # fmt: skip
    assert [row.command for row in rows] == [
        Cancel("m", "a"),
        Amend("m", "a", price=0),
        Amend("m", "a", quantity=2 * MW),
        CancelAll("m"),
        CancelAll("m", product="2027-01-BASE", hub="H1"),
    ]


def test_an_empty_member_is_that_of_the_first_earlier_submit(read):
    cancel, amend = "a,,,,,,,cancel", "a,,,,,1,,amend"
    rows = read(",action", cancel, f"a,{ORDER},", "a,other,H,P,buy,1,1,", cancel, amend)
    assert [row.command.member for row in rows] == ["", "m", "other", "m", "m"]


def test_consecutive_rows_with_one_label_are_a_basket_at_its_last_row(read):
    labels = {"a": "", "b": "x", "c": "x", "d": "y", "e": ""}
    assert read(",basket", *(f"{id},{ORDER},{label}" for id, label in labels.items())) == [
        OrderRow(1, None, submit("a")),
        OrderRow(3, None, SubmitBasket((submit("b"), submit("c")))),
        OrderRow(4, None, SubmitBasket((submit("d"),))),
        OrderRow(5, None, submit("e")),
    ]


def test_a_basket_may_not_be_interrupted(read, faults):
    found = faults(read, ",basket,action", f"a,{ORDER},x,", "z,,,,,,,x,cancel", f"b,{ORDER},x,")
    assert list(found) == ["t.csv, row 3, basket"]


def test_the_legs_of_a_basket_share_one_time(read, faults):
    times = "2026-12-01 09:00", "", "2026-12-01 09:01"
    found = faults(read, ",basket,time", *(f"a,{ORDER},x,{time}" for time in times))
    assert list(found) == ["t.csv, row 3, time"]


def test_what_the_market_should_judge_is_passed_through(read):
    order = Submit("m", "a", "nowhere", "soon", "sell", 20_000_001, -MW, any_time=True)
    rows = read("", *["a,m,nowhere,soon,sell,20.000001,-1"] * 2)
    assert [row.command for row in rows] == [order, order]


def test_every_fault_is_listed_in_the_files_order(read, faults):
    found = faults(
        read,
        ",action,condition",
        "a,m,H,P,hold,x,1.0000001,,soon",
        f"{'b' * 129},m\x07,,P,buy,1,1",
        "c,m,H,P,buy,1,1,replace",
        "d,m,,,,,,amend",
        ",,,,,,,cancel",
        ",,,,,,,cancel_all",
    )
    assert [place.removeprefix("t.csv, row ") for place in found] == [
        *("1, side", "1, price", "1, quantity", "1, condition"),
        *("2, member", "2, order_id", "2, hub"),
        *("3, action", "4, price", "5, order_id", "6, member"),
    ]


def test_the_list_of_faults_is_capped_and_says_how_many_more(read, faults):
    found = faults(read, "", *["a,m,H,P,hold,x,1"] * 1500)
    assert list(found)[-2:] == ["t.csv, row 500, price", "t.csv"]
    assert found["t.csv"].startswith("and 2,000 more")


def test_a_real_day_of_bids_is_read_whole(reference_data):
    path = reference_data / "continuous/italy-2025-04-02/orders.csv.gz"
    rows = read_orders(path, Calendar("Europe/Rome", 60))
    assert [row.row for row in rows] == list(range(1, 17_738))
