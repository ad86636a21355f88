"""Each reader of tables, on its sample as people save it."""

import csv
import io
import re
from datetime import datetime
from functools import partial

import openpyxl
import pytest

from tieline import allocation, auction
from tieline.formats import balancing_files, imbalance_files, limits_file
from tieline.formats.cases import study_tables
from tieline.formats.cases.case_file import read_case
from tieline.formats.market_file import load_market
from tieline.formats.options import NO_OPTIONS
from tieline.formats.order_file import read_orders
from tieline.formats.readings_file import read_readings
from tieline_core.calendar import Calendar

CALENDAR = Calendar("Asia/Tokyo", 30)
NOON = "2027-01-15 12:00"
UNITS = "unit,owner,kind,hub,max\ngas,NAME,generator,H1,1200.5"


def units(path="units.csv"):
    return {own.id: own for own in balancing_files.read_units(path, {}, ["H1"])}


READERS = {
    "orders": (
        lambda path: read_orders(path, CALENDAR),
        "order_id,member,hub,product,side,price,quantity,time\n"
        f"a,NAME,H1,2027-02-BASE,sell,20.25,1200.5,{NOON}\nb,mill,H3,2027-02-BASE,buy,21,30,{NOON}",
    ),
    "capacities": (
        lambda path: limits_file.read_capacities(
            path, CALENDAR, load_market("three-hub").network.lines
        ),
        f"line,start,forward,backward\nL13,{NOON},1200.5,50",
    ),
    "domain": (
        lambda path: limits_file.read_domain(path, CALENDAR, ["H1", "H2"]),
        f"constraint,start,limit,H1,H2\nNAME,{NOON},1200.5,0.25,-0.5",
    ),
    "auction orders": (
        auction.read_orders,
        "order_id,member,zone,side,period,price,quantity\na,NAME,A,sell,1,20.25,1200.5",
    ),
    "bids": (
        lambda path: study_tables.read_bids(path, read_case("nine-bus")),
        "member,bus,side,price,quantity\nNAME,1,sell,20.25,1200.5",
    ),
    "zones": (
        lambda path: study_tables.read_zones(path, read_case("nine-bus")),
        "bus,zone,shift_key\n" + "\n".join(f"{bus},NAME,0.5" for bus in range(1, 10)),
    ),
    "borders": (study_tables.read_borders, "from,to,forward,backward\nNAME,South,1200.5,50"),
    "profile": (study_tables.read_profile, "hour,factor\n1,0.75\n2,1.25"),
    "stack": (
        lambda path: imbalance_files.read_periods([path], NO_OPTIONS)[None, None].actions,
        "id,volume,price\nNAME,1200.5,20.25\nB,-10,50",
    ),
    "readings": (
        lambda path: read_readings(path, CALENDAR).readings,
        f"unit,start,energy\nNAME,{NOON},1200.5",
    ),
    "units": (units, UNITS),
    "notifications": (
        lambda path: balancing_files.read_notifications(path, units(), CALENDAR),
        f"unit,start,level\ngas,{NOON},1100.5",
    ),
    "pairs": (
        lambda path: balancing_files.read_pairs(path, units(), CALENDAR),
        f"unit,start,offer,offer_price\ngas,{NOON},20.5,1200.25",
    ),
    "owners": (balancing_files.read_owners, "line,member,share\nL13,NAME,2"),
    "allocation": (
        allocation.read_rows,
        "unit,kind,power\nNAME,generator,1200.5\ntown,load,1200.5",
    ),
}
NUMBER = re.compile(r"-?\d+\.\d+")


def text(rows, separator=",", ending="\n", encoding="utf-8", title="", cell=str):
    lines = io.StringIO()
    writer = csv.writer(lines, delimiter=separator, lineterminator=ending)
    writer.writerows([map(cell, row) for row in rows])
    return (title + lines.getvalue()).encode(encoding)


def numbers(marks):
    table = str.maketrans(",.", marks)
    return lambda cell: f"{float(cell):,}".translate(table) if NUMBER.fullmatch(cell) else cell


def respelt(**words):
    return lambda cell: words.get("noon" if cell == NOON else cell, cell)


def workbook(rows):
    def typed(cell):
        if cell == NOON:
            return datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell

    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["Exported figures"], [], *rows]:
        book.active.append(list(map(typed, row)))
    book.save(content)
    return content.getvalue()


WAYS = {
    "a mark": partial(text, encoding="utf-8-sig", ending="\r\n"),
    "UTF-16 and tabs": partial(text, encoding="utf-16", separator="\t"),
    "Windows-1252": partial(text, encoding="cp1252"),
    "Shift-JIS": partial(text, encoding="shift_jis"),
    "decimal commas": partial(text, separator=";", cell=numbers(".,")),
    "thousands marks": partial(text, cell=numbers(",.")),
    "old line endings": partial(text, ending="\r"),
    "a title": partial(text, title="Exported figures\n\n"),
    "empty rows": lambda rows: text([own for row in rows for own in (row, [""] * len(row), [])]),
    "other headers": lambda rows: text(
        [[f" {name.upper().replace('_', ' ')} " for name in rows[0]], *rows[1:]]
    ),
    "another order": lambda rows: text([row[::-1] for row in rows]),
    "German dates": partial(text, cell=respelt(noon="15.01.2027 12:00", sell="S", buy="B")),
    "American dates": partial(text, cell=respelt(noon="1/15/2027 12:00 PM", sell="Ask", buy="BID")),
    "a workbook": workbook,
}


@pytest.fixture
def sample(write):
    def sample(reader, name):
        read, content = READERS[reader]
        write(UNITS.replace("NAME", name), "units.csv")
        return read, [line.split(",") for line in content.replace("NAME", name).splitlines()]

    return sample


@pytest.mark.parametrize("reader", READERS)
def test_every_way_of_saving_gives_the_clean_result(write, sample, reader):
    for way, save in WAYS.items():
        read, rows = sample(reader, "東京電力" if way == "Shift-JIS" else "Müller")
        clean = read(write(text(rows)))
        assert clean
        assert read(write(save(rows))) == clean, way


@pytest.mark.parametrize("reader", READERS)
def test_a_misspelt_column_is_named(write, sample, faults, reader):
    read, rows = sample(reader, "mill")
    rows[0][-1] += "x"
    assert rows[0][-1] in str(faults(read, write(text(rows))))
