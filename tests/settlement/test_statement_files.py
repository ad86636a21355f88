"""Every form of a statement has the same figures, and keeps names as text."""

import csv
import io
import json
from dataclasses import replace
from decimal import Decimal

from openpyxl import load_workbook

from tieline import results
from tieline.formats.statement_file import statement_file
from tieline.reports.statement import WORDING
from tieline_settlement.books.lines import KINDS

NAME, UNIT = "=1+<b>北</b>", "#N/A"
LINES = [
    ("acceptance", "-1", "2027-01-15T13:00+09:00/PT30M", UNIT, "-5", "1.5", "-7500.000001"),
    ("residual", "", "2027-01-15T13:00+09:00/PT30M", "", "40", None, "0.000002"),
]


def line(kind, reference, product, place, energy, price, amount):
    sizes = {
        "energy": Decimal(energy),
        "price": price and Decimal(price),
        "amount": Decimal(amount),
    }
    return results.StatementLine(
        kind=kind, reference=reference, product=product, place=place, **sizes
    )


STATEMENT = results.Statement(
    market="m",
    currency="JPY",
    price_per="kWh",
    member=NAME,
    delivery="2027-01",
    run=2,
    difference=True,
    total=Decimal("-7499.999999"),
    totals=tuple(results.StatementTotal(kind=own[0], amount=Decimal(own[-1])) for own in LINES),
    lines=tuple(line(*own) for own in LINES),
)


def test_csv_is_exact_and_holds_no_formula():
    first, second = csv.DictReader(
        io.StringIO(statement_file(STATEMENT, "csv").decode("utf-8-sig"))
    )
    assert (first["member"], first["reference"], first["energy"]) == (f"'{NAME}", "'-1", "-5")
    assert (first["amount"], second["amount"], second["price"]) == ("-7500.000001", "0.000002", "")
    assert statement_file(replace(STATEMENT, member="ash"), "csv").startswith(
        b"member,delivery,run"
    )


def test_a_workbook_has_numbers_as_numbers_and_names_as_text():
    header, first, _ = load_workbook(io.BytesIO(statement_file(STATEMENT, "xlsx"))).active.rows
    cells = {
        name.value: (cell.value, cell.data_type) for name, cell in zip(header, first, strict=True)
    }
    assert [cells[name] for name in ("member", "place", "amount")] == [
        (NAME, "s"),
        (UNIT, "s"),
        (-7500.000001, "n"),
    ]


def test_json_has_numbers_and_null_for_no_price():
    found = json.loads(statement_file(STATEMENT, "json"), parse_float=Decimal)
    assert sum(own["amount"] for own in found["lines"]) == found["total"] == STATEMENT.total
    assert found["lines"][1]["price"] is None


def test_the_page_says_what_is_due_and_escapes_names():
    page = statement_file(STATEMENT, "html").decode()
    assert "7,499.999999 JPY is due from =1+&lt;b&gt;北&lt;/b&gt;" in page
    assert "run 2, less run 1" in page
    assert "<b>" not in page
    empty = replace(STATEMENT, lines=(), totals=(), total=Decimal(0))
    assert "No line has changed." in statement_file(empty, "html").decode()
    assert tuple(WORDING) == KINDS
