import gzip
import json
from datetime import date

import pytest

from tieline.auction import Block, Complex, Curve, Fixed, Flexible, Step, Storage, read_orders
from tieline.auction.assembly import assemble
from tieline.auction.core_orders import from_core, to_core
from tieline.auction.inputs import Inputs
from tieline.formats.auction.source import MAX_BOOK_STEPS
from tieline_exchange.auction.book import Mesh

HEADER = "order_id,zone,side,period,price,quantity"
LINES = "line,from,to,period,forward,backward"
MW = 10**6


def table(*rows, more="", header=HEADER):
    return "\n".join([header + (more and f",{more}"), *rows]) + "\n"


def book(*files, **more):
    return assemble(Inputs(files, **more))[0]


EVERY_TYPE = [
    Curve("s", "A", "sell", (Step(1, price=10, quantity=5, price_to=12),), member="m", rank=2),
    Fixed("x", "A", "buy", {1: 3, 2: 3}),
    Block("p", "A", "sell", {1: 5, 3: 7}, price=20, min_ratio=0.5, group="g"),
    Block("c", "A", "sell", {2: 1}, price=9, parent="p"),
    Block("v", "A", "buy", {2: 1}, price=9, convertible=True),
    Flexible("f", "A", "sell", price=30, quantity=4, first=2, last=3),
    Complex(
        "k",
        "A",
        "sell",
        (Step(1, price=8, quantity=9, min_quantity=2),),
        fixed_cost=100,
        variable_cost=7,
        ramp_up=3,
        ramp_down=0,
        scheduled_stop=1,
    ),
    Storage("b", "A", power=2, energy=8, efficiency=0.75, spread=1, initial=4),
]


def test_each_type_of_order_is_read_with_all_its_terms(write):
    columns = "type member rank price_to min_ratio parent group convertible min_quantity "
    columns += "fixed_cost variable_cost ramp_up ramp_down scheduled_stop "
    columns = (columns + "energy efficiency spread initial").split()

    def row(start, **cells):
        return ",".join([start, *(str(cells.get(column, "")) for column in columns)])

    parent = {"type": "block", "min_ratio": 0.5, "group": "g"}
    costs = {"fixed_cost": 100, "variable_cost": 7, "ramp_up": 3, "ramp_down": 0}
    text = table(
        row("s,A,sell,1,10,5", member="m", rank=2, price_to=12),
        row("x,A,buy,1-2,,3", type="fixed"),
        row("p,A,sell,3,20,7", **parent),
        row("c,A,sell,2,9,1", type="block", parent="p"),
        row("p,A,sell,1,20,5", **parent),
        row("v,A,buy,2,9,1", type="block", convertible="yes"),
        row("f,A,sell,2-3,30,4", type="flexible"),
        row("k,A,sell,1,8,9", type="complex", min_quantity=2, scheduled_stop=1, **costs),
        row("b,A,,,,2", type="storage", energy=8, efficiency=0.75, spread=1, initial=4),
        more=",".join(columns),
    )
    assert read_orders(write(text)) == EVERY_TYPE


@pytest.mark.parametrize("order", EVERY_TYPE, ids=lambda order: order.order_id)
def test_an_order_is_the_same_after_a_trip_through_the_core(order):
    assert from_core(to_core(order, 60), None) == order


def test_an_hourly_order_covers_four_periods_of_a_quarter_hourly_book(write):
    rows = (
        "q,A,buy,2,9,1,,15",
        "s,A,sell,2,9,1,,",
        "k,A,sell,2,9,1,block,30",
        "f,A,buy,2,9,1,flexible,",
    )
    made = book(write(table(*rows, more="type,minutes")))
    quarter, hour, block, flexible = made.orders
    assert (made.terms.period_minutes, made.periods) == (15, (2, 3, 4, 5, 6, 7, 8))
    assert [(o.steps[0].period, o.length) for o in (quarter, hour)] == [(2, 1), (5, 4)]
    assert block.profile == ((3, MW), (4, MW))
    assert (flexible.first, flexible.last, flexible.length) == (5, 8, 4)
    assert from_core(flexible, 15) == Flexible(
        "f", "A", "buy", price=9, quantity=1, first=2, last=2, minutes=60
    )


def periods_of(write, text, **more):
    [block] = read_orders(write(table(f"k,A,sell,{text},9,1,block", more="type")), **more)
    return list(block.profile)


def test_the_standard_blocks_are_those_of_paper_001(write, reference_data):
    case = json.loads((reference_data.parent / "papers/cases/001_standard_blocks.json").read_text())
    given = case["inputs"]
    nordic = ["nordic_night", "nordic_day", "nordic_evening", "base", "nordic_extended"]
    blocks = given["eex"] | {
        name: [hours] for name, hours in zip(nordic, given["nord_pool"], strict=True)
    }
    blocks |= {f"{a}-{b}": [[a, b]] for a, b in given["powernext_other"]}
    for name, ranges in blocks.items():
        assert periods_of(write, name) == [n for a, b in ranges for n in range(a, b + 1)], name
    lengths = [len(periods_of(write, f"{a}-{b}")) for a, b in given["powernext_short"]]
    assert lengths == case["recomputed"]["powernext_short_hours"]


@pytest.mark.parametrize(
    ("day", "hours", "first_of_peak"),
    [(date(2027, 3, 28), 23, 8), (date(2027, 6, 1), 24, 9), (date(2027, 10, 31), 25, 10)],
)
def test_standard_blocks_follow_the_wall_clock(write, day, hours, first_of_peak):
    where = {"day": day, "timezone": "Europe/Madrid"}
    assert len(periods_of(write, "Base", period_minutes=15, **where)) == 4 * hours
    assert periods_of(write, "peak", **where) == list(range(first_of_peak, first_of_peak + 12))


def test_a_standard_block_is_refused_where_periods_cannot_be_hours(write, faults):
    name = write(table("a,A,buy,96,9,1,", "k,A,sell,peak,9,1,block", more="type"))
    assert "--period-minutes" in faults(book, name)["t.csv, row 2, period"]
    assert book(name, period_minutes=15).orders[1].profile[0][0] == 33


def test_a_zero_row_is_a_gap_in_a_block_or_a_complex_order(write):
    rows = "k,A,sell,1,9,5,block", "k,A,sell,2,,0,block", "c,A,sell,1,9,0,complex"
    block, other = book(write(table(*rows, "c,A,sell,3,9,5,complex", more="type"))).orders
    assert (block.profile, [step.period for step in other.steps]) == (((1, 5 * MW),), [3])


@pytest.mark.parametrize(
    ("more", "rows", "place", "words"),
    [
        ("", ["a,A,sell,1,9,0"], "row 1, quantity", "order 'a': 0 MW must be more than zero"),
        ("", ["a,A,sell,1,9,1", "a,A,sell,2,9,-1"], "row 2, quantity", "more than zero"),
        ("", ["a,A,sell,1,9,1", "a,A,buy,1,9,1"], "row 2, side", "order 'a': differs from row 1"),
        ("", ["a,A,sell,1,9,1", "a,B,sell,1,9,1"], "row 2, zone", "differs from row 1"),
        ("", ["a,A,sell,0,9,1"], "row 1, period", "order 'a': period 0 is outside the day"),
        ("", ["a,A,sell,101,9,1"], "row 1, period", "at most 100"),
        ("", ["a,A,sell,1.5,9,1"], "row 1, period", "is not a period"),
        ("", ["a,A,sell,paek,9,1"], "row 1, period", "did you mean 'peak'"),
        ("", ["a,A,sell,9-2,9,1"], "row 1, period", "runs backwards"),
        ("", ["a,A,sell,,9,1"], "row 1, period", "must not be empty"),
        ("", ["a,A,sell,1,,1"], "row 1, price", "must not be empty"),
        ("", ["a,A,,1,9,1"], "row 1, side", "must not be empty"),
        ("", ["a,A,sell,1,nan,1"], "row 1, price", "is not a number"),
        ("", ["a,A,sell,1,1e99,1"], "row 1, price", "beyond the limit"),
        ("minutes", ["a,A,sell,26,9,1,60"], "row 1, period", "at most 25 of 60 minutes"),
        ("minutes", ["a,A,sell,1,9,1,20"], "row 1, minutes", "15, 30 or 60"),
        ("minutes", ["a,A,sell,1,9,1,15", "b,A,buy,30,9,1,"], "row 2, period", "outside the day"),
        ("parent", ["a,A,sell,1,9,1,b"], "row 1, parent", "is for block orders"),
        ("type", ["a,A,sell,1,9,1,blok"], "row 1, type", "must be step, block"),
        ("type", ["a,A,sell,1,9,1,fixed"], "row 1, price", "has no price"),
        ("type", ["a,A,,,,1,storage"], "row 1, energy", "needs the MWh"),
        ("type", ["a,A,sell,off_peak,9,1,flexible"], "row 1, period", "unbroken"),
        ("type", ["a,A,sell,,9,1,flexible"] * 2, "row 2, order_id", "has one row"),
        ("type", ["k,A,sell,1,,0,block"], "row 1, quantity", "more than zero"),
        ("type", ["k,A,sell,1,9,1,block", "k,A,sell,2,8,1,block"], "row 2, price", "one price"),
        ("type", ["k,A,sell,1-3,9,1,block", "k,A,sell,2,9,1,block"], "row 2, period", "twice"),
        ("type,parent", ["k,A,sell,1,9,1,block,z"], "row 1, parent", "no block 'z'"),
        (
            "type,parent",
            ["k,A,sell,1,9,1,block,j", "j,A,sell,1,9,1,block,k"],
            "row 1, parent",
            "cycle: k -> j -> k",
        ),
        (
            "type,minutes",
            ["a,A,buy,1,9,1,,15", "k,A,sell,2,9,-1,block,", "k,A,sell,1,9,1,block,"],
            "row 2, quantity",
            "more than zero",
        ),
        (
            "type,fixed_cost",
            ["c,A,sell,1,9,1,complex,5", "c,A,sell,2,9,1,complex,"],
            "row 2, fixed_cost",
            "differs from row 1",
        ),
    ],
)
def test_a_fault_names_its_row_and_column(write, faults, more, rows, place, words):
    found = faults(book, write(table(*rows, more=more)))
    assert list(found) == [f"t.csv, {place}"]
    assert words in found[f"t.csv, {place}"]


def test_an_id_may_not_come_again_in_another_file(write, faults):
    first, second = (write(table("a,A,sell,1,9,1"), name) for name in ("1.csv", "2.csv"))
    assert "already used" in faults(book, first, second)["2.csv, row 1, order_id"]


def test_files_as_programs_save_them_give_the_same_book(write, workbook):
    more = "type,min_ratio,fixed_cost"
    rows = "a,Süd,buy,1,0.3,1200.5,,,", "k,Süd,sell,2,9,1,block,0.5,"
    clean = book(write(table(*rows, more=more)))
    frame = "a,Süd,BUY,1.0,0.30000000000000004,1200.5,step,1.0,0.0", rows[1] + "0.0"
    german = "Gebote\r\n\r\n" + table(*rows, more=more).replace(",", ";").replace(".", ",")
    cells = [["a", "Süd", "buy", 1, 0.1 + 0.2, 1200.5], ["k", "Süd", "sell", 2, 9, 1, "block", 0.5]]
    for name in (
        write(gzip.compress(table(*frame, more=more).encode()), "frame"),
        write(german.encode("cp1252"), "german"),
        write(german.encode("utf-16"), "wide"),
        workbook(bids=[f"{HEADER},{more}".split(","), *cells]),
    ):
        assert book(name) == clean, name


def test_only_a_market_refuses_a_seventh_decimal(write, faults):
    name = write(table("a,H1,buy,1,9.9999999,1"))
    assert book(name).orders[0].steps[0].price == 10 * MW
    assert "six decimals" in faults(book, name, market="three-hub")["t.csv, row 1, price"]


def test_ranges_cannot_blow_a_small_file_up_past_the_limit(write, faults):
    name = write(table(*["a,A,buy,1-100,9,1"] * (MAX_BOOK_STEPS // 100 + 1)))
    assert "limit of 2,000,000 steps" in faults(book, name)["t.csv"]


def test_without_a_network_all_zones_are_joined_in_the_periods_that_orders_name(write):
    made = book(
        write(table("a,B,buy,96,9,1", "b,A,sell,3,9,1", "f,A,buy,,9,1,flexible", more="type"))
    )
    assert made.meshes == (Mesh(3, ("A", "B")), Mesh(96, ("A", "B")))
    assert made.terms.period_minutes == 60


@pytest.mark.parametrize(("window", "periods"), [("3-4", range(3, 5)), ("", range(1, 25))])
def test_windows_give_the_periods_where_nothing_else_does(write, window, periods):
    name = write(table(f"f,A,buy,{window},9,1,flexible", more="type"))
    assert book(name).periods == tuple(periods)


def test_capacities_are_in_the_books_periods_unless_they_state_minutes(write):
    orders = write(table("a,A,buy,1-3,9,1,30", more="minutes"))
    rows = "L,A,B,1,10,-2,60,,4,6", "L,A,B,3-48,20,0,,0.05,,", "M,B,C,9,1,1,,,,"
    made = book(
        orders, capacity=write(table(*rows, header=LINES, more="minutes,loss,ramp,previous"), "c")
    )
    assert made.zones == ("A", "B", "C")
    assert [(t.period, t.forward, t.backward, t.loss, t.ramp, t.previous) for t in made.ties] == [
        (1, 10 * MW, -2 * MW, 0, 4 * MW, 6 * MW),
        (2, 10 * MW, -2 * MW, 0, 4 * MW, None),
        (3, 20 * MW, 0, 50_000, None, None),
    ]


@pytest.mark.parametrize(
    ("more", "row", "column", "words"),
    [
        ("", "M,A,A,1,5,5", "to", "two different zones"),
        ("", "L,B,A,2,5,5", "from", "from A to B in row 1"),
        ("", "L,A,B,1,5,5", "period", "has a row already"),
        ("", "L,A,B,101,5,5", "period", "outside the day"),
        ("", "L,A,B,2,5,-6", "forward", "at least 6 MW and at most 5 MW"),
        ("loss", "L,A,B,2,5,5,1", "loss", "below 1"),
        ("loss,step", "L,A,B,2,5,5,0.1,5", "loss", "no step"),
        ("ramp", "L,A,B,2,5,5,-1", "ramp", "negative"),
        ("minutes", "L,A,B,9,5,5,15", "minutes", "shorter than the book's"),
    ],
)
def test_a_fault_of_capacity_names_its_row_and_column(write, faults, more, row, column, words):
    capacity = write(table("L,A,B,1,5,5", row, header=LINES, more=more), "c.csv")
    found = faults(book, write(table("a,A,buy,1,9,1")), capacity=capacity)
    assert words in found[f"c.csv, row 2, {column}"]


def test_a_zone_that_the_network_lacks_is_refused_by_name(write, faults):
    capacity = write(table("L,A,B,1,5,5", header=LINES), "c.csv")
    found = faults(book, write(table("a,Z,buy,1,9,1")), capacity=capacity)
    assert found == {"t.csv, row 1, zone": "order 'a': there is no zone 'Z'; the zones are A, B"}


def test_one_workbook_may_hold_both_orders_and_capacities(workbook):
    name = workbook(
        orders=[HEADER.split(","), ["a", "A", "buy", 1, 9, 1]],
        lines=[LINES.split(","), ["L", "A", "B", 1, 5, 5]],
    )
    made = book(name, capacity=name)
    assert (len(made.orders), len(made.ties)) == (1, 1)


MARKET = """timezone: Europe/Madrid
currency: EUR
price_per: MWh
tick: 0.01
lot: 0.1
period_minutes: 60
hubs: [A, B]
"""


@pytest.mark.parametrize(
    ("day", "last"), [(date(2027, 3, 28), 23), (None, 24), (date(2027, 10, 31), 25)]
)
def test_a_markets_day_has_as_many_periods_as_its_clock_gives_it(write, faults, day, last):
    where = {"market": write(MARKET, "m.yaml"), "day": day}
    assert book(write(table("a,A,buy,base,9,1")), **where).periods[-1] == last
    found = faults(book, write(table(f"a,A,buy,{last + 1},9,1")), **where)
    assert f"which has {last} of 60 minutes" in found["t.csv, row 1, period"]


def test_a_domain_gives_the_day_and_closes_the_periods_that_it_lacks(write, faults):
    domain = "constraint,start,limit,A,B\nX,2027-10-31T23:00+01:00,7,0.5,0\n"
    market, orders = write(MARKET + "domain: d.csv", "m.yaml"), write(table("a,A,buy,24-25,9,1"))
    write(domain, "d.csv")
    [mesh] = book(orders, market=market).meshes
    assert (mesh.period, mesh.branches[0].forward) == (25, 7 * MW)
    write(domain + "X,2027-11-01T00:00+01:00,8,0.5,0\n", "d.csv")
    assert "pick one with --day" in faults(book, orders, market=market)["m.yaml"]
    assert book(orders, market=market, day=date(2027, 10, 31)).meshes == (mesh,)


def test_a_market_sets_the_tick_the_lot_and_the_shortest_period(write, faults):
    found = faults(book, write(table("a,H1,buy,1,9.001,1.01")), market="three-hub")
    assert "tick" in found["t.csv, row 1, price"] and "lot" in found["t.csv, row 1, quantity"]
    found = faults(book, write(table("a,H1,buy,1,9,1,15", more="minutes")), market="three-hub")
    assert "30 minutes" in found["t.csv, row 1, minutes"]
    assert book(write(table("a,H1,buy,2,9,1")), market="three-hub", period_minutes=60).periods == (
        3,
        4,
    )
