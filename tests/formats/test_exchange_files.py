"""JEPX's and OMIE's files: small ones in their layouts, and their own against their prices."""

import csv
from datetime import date
from decimal import Decimal
from itertools import permutations

import pytest

from tieline.auction import clear, verify
from tieline.auction.assembly import assemble
from tieline.auction.inputs import Inputs
from tieline_exchange.auction.orders import Block, Complex, Curve

MW = 10**6
JEPX = "電力受渡日,商品コード,入札価格(円/kWh),売入札量累積(MW),買入札量累積(MW),分断エリア連番\n"
# The system's curves overlap from 8 to 12. Group 3 has more on offer at 0.00 than anyone bids for.
CURVES = """20270115,1,0.00,0.0,90.0,
20270115,1,0.00,20.0,90.0,
20270115,1,5.00,20.0,90.0,
20270115,1,8.00,60.0,60.0,
20270115,1,12.00,100.0,60.0,
20270115,2,0.00,0.0,30.0,3
20270115,2,0.00,50.0,30.0,3
20270115,2,9.00,50.0,30.0,3
"""


def book(*files, **more):
    return assemble(Inputs(files, **more))[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932"])
def test_each_jepx_curve_clears_alone_at_its_lowest_price_above_the_floor(write, encoding):
    result = clear(write((JEPX + CURVES).encode(encoding)))
    assert {(p.zone, p.period): (p.price, p.volume) for p in result.prices} == {
        ("system", 1): (8, 60),
        ("3", 2): (Decimal("0.01"), 30),
    }
    assert (result.terms.period_minutes, result.terms.price_per) == (30, "kWh")


def test_jepx_curves_of_several_days_need_a_choice_of_day(write, faults):
    name = write(JEPX + CURVES + "20270116,7,1.00,5.0,5.0,\n")
    assert "pick one with --day" in faults(book, name)["t.csv"]
    assert book(name, day=date(2027, 1, 16)).periods == (7,)
    assert "not for 2027-01-17" in faults(book, name, day=date(2027, 1, 17))["--day"]


def test_a_cumulative_curve_may_not_shrink(write, faults):
    found = faults(book, write(JEPX + CURVES.replace("12.00,100.0", "12.00,59.0")))
    assert "less than 60 MW, in row 4" in found["t.csv, row 5, 売入札量累積(MW)"]


def offer(order, side="V", cost=0, area=1, entered="20270114"):
    start = f"{order:10}{1:5}{f'UNIT{order}':7}{'CENTRAL DE LA PEÑA':30}"
    return f"{start}{side}O{cost:17.3f}{500:7.1f}{area:2}{entered}113000\r\n"


def detail(order, period, price, mw, block=0, group=0, minimum=0, ratio=0):
    start = f"{order:10}{1:5}{period:3}{block:2}{1:2}{group:2}"
    return f"{start}{price:17.3f}{mw:7.1f}{minimum:7.1f}{ratio:5.3f}\r\n"


def border(day, periods):
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2027 - 13:40;;{day};;;;;\r\n\r\n"
    header = (
        "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;"
        "Capacidad libre de importación;Capacidad exportación;Ocupación exportación;"
        "Capacidad libre de exportación;\r\n"
    )
    rows = [
        f"{n};{day};2;-1.200,5;0;0;30,0;7,0;23,0;\r\n{n};{day};3;-9,0;0;0;9,0;0;0;\r\n"
        for n in periods
    ]
    return f"{title}{header}{''.join(rows)};;;;;;;;;\r\n"


@pytest.fixture
def omie(write):
    def omie(offers, details, capacity=None, encoding="latin-1"):
        texts = {"one": "".join(offers), "two": "".join(details), "three": capacity}
        return [write(text.encode(encoding), name) for name, text in texts.items() if text]

    return omie


def test_omies_files_are_known_by_content_in_any_order_and_encoding(omie):
    texts = [offer(1), offer(2, "C", area=2)], [detail(1, 1, 10, 50), detail(2, 1, 80, 40)]
    texts += (border("15/01/2027", [1]),)
    made = book(*omie(*texts))
    assert [(o.member, o.order_id, o.zone, o.side) for o in made.orders] == [
        ("UNIT1", "1", "ES", "sell"),
        ("UNIT2", "2", "PT", "buy"),
    ]
    assert [(t.line, t.forward, t.backward) for t in made.ties] == [("ES-PT", 30 * MW, 1200.5 * MW)]
    for encoding in ("latin-1", "utf-8-sig", "utf-16"):
        assert all(book(*files) == made for files in permutations(omie(*texts, encoding)))
    first, second, third = omie(*texts)
    assert book(first, second, capacity=third) == made


@pytest.mark.parametrize(
    ("day", "entered", "hours"),
    [
        ("28/03/2027", "20270327", 23),
        ("03/04/2027", "20270402", 24),
        ("31/10/2027", "20271030", 25),
    ],
)
@pytest.mark.parametrize("per_hour", [1, 4])
def test_an_omie_day_keeps_just_the_periods_that_it_has(omie, day, entered, hours, per_hour):
    offers = [offer(1, entered="20260101"), offer(2, entered=entered)]
    details = [detail(1, period, 10, 5) for period in range(1, 25 * per_hour + 1)]
    labels = [
        f"H{h + 1}Q{q + 1}" if per_hour > 1 else h + 1
        for h in range(hours)
        for q in range(per_hour)
    ]
    made = book(*omie(offers, details, border(day, labels)))
    assert made.periods == tuple(range(1, hours * per_hour + 1))
    assert (made.terms.period_minutes, len(made.ties)) == (60 // per_hour, hours * per_hour)
    assert book(*omie(offers, details)).periods == made.periods


def test_our_own_rows_take_the_periods_of_omies_day(omie, write):
    files = omie([offer(1)], [detail(1, 96, 10, 5)])
    own = write("order_id,zone,side,period,price,quantity\nFR,ES,buy,96,20,1\n")
    assert book(*files, own).periods == (96,)


def test_an_omie_offer_may_have_steps_and_blocks_in_an_exclusive_group(omie):
    blocks = [detail(1, n, 70, 5, block=n, group=1, ratio=0.4) for n in (1, 2)]
    steps, first, second = book(*omie([offer(1, "C")], [*blocks, detail(1, 1, 9, 5)])).orders
    assert isinstance(steps, Curve) and isinstance(first, Block)
    assert (first.order_id, first.side, first.min_ratio) == ("1-1", "buy", 400_000)
    assert first.group == second.group != ""


@pytest.mark.parametrize(
    ("side", "minimums"), [("V", {10: 5, 20: 3, 30: 0}), ("C", {30: 5, 20: 3, 10: 0})]
)
def test_a_minimum_volume_falls_on_the_steps_that_trade_first(omie, side, minimums):
    details = [detail(1, 1, 20, 5, minimum=8), detail(1, 1, 10, 5), detail(1, 1, 30, 5)]
    [order] = book(*omie([offer(1, side, cost=900)], details)).orders
    assert isinstance(order, Complex) and order.fixed_cost == 900 * MW
    assert {step.price / MW: step.min_quantity / MW for step in order.steps} == minimums


@pytest.mark.parametrize(
    ("offers", "line", "place", "words"),
    [
        ([offer(1, "X")], "", "one, line 1, side", "C or V"),
        ([offer(1, cost=-1)], "", "one, line 1, fixed cost", "negative"),
        ([offer(1)] * 2, "", "one, line 2, order", "on line 1 already"),
        ([offer(1)], detail(7, 1, 9, 5), "two, line 2, order", "lacks order 7"),
        ([offer(1)], detail(1, 1, 9, 5)[:40], "two, line 2", "cut short"),
        (
            [offer(1)],
            detail(1, 1, 9, 5).replace("9.000", "9.0x0"),
            "two, line 2, price",
            "not a number",
        ),
        ([offer(1)], detail(1, 2, 9, 5, minimum=6), "two, line 2, minimum volume", "is more than"),
        ([offer(1)], detail(1, 2, 9, -5), "two, line 2, quantity", "more than zero"),
    ],
)
def test_a_fault_of_omies_files_names_its_line_and_field(omie, faults, offers, line, place, words):
    assert words in faults(book, *omie(offers, [detail(1, 1, 9, 5), line]))[place]


def test_files_that_cannot_be_one_book_are_refused_by_name(omie, write, faults):
    cab, det, capacity = omie([offer(1)], [detail(1, 96, 9, 5)], border("15/01/2027", [1]))
    jepx = write(JEPX + CURVES)
    assert "needs the same day's DET" in faults(book, cab)[cab]
    assert "a book takes one" in faults(book, cab, det, det)[det]
    assert "is by the hour" in faults(book, cab, det, capacity)[capacity]
    assert "cannot be in one book with JEPX" in faults(book, cab, det, jepx)[cab]
    assert "cannot be in one book with --market" in faults(book, jepx, market="japan")[jepx]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def cents(result):
    return {(p.zone, str(p.period)): f"{p.price:.2f}" for p in result.prices}


def published(rows):
    return {(row["zone"], row["period"]): f"{Decimal(row['price']):.2f}" for row in rows}


def test_every_price_that_jepx_published_is_reproduced(reference_data):
    rows = rows_of(reference_data / "jepx/expected.csv")
    assert rows
    for day in {row["day"] for row in rows}:
        result = clear(reference_data / f"jepx/spot_bid_curves_{day.replace('-', '')}.csv")
        assert cents(result) == published(row for row in rows if row["day"] == day)


def test_every_price_that_omie_published_is_reproduced(reference_data):
    folder = reference_data / "omie"
    files = [next(folder.glob(name)) for name in ("CAB*", "DET*", "capacidad*", "france.csv")]
    result = clear(files)
    assert cents(result) == published(rows_of(folder / "expected.csv"))
    assert verify(result, files) == []
