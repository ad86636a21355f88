import gzip
import io
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

from tieline.formats import table as table_module
from tieline.formats.cells import text_of
from tieline.formats.table import Columns, TableOptions, read_table
from tieline_core.calendar import Calendar

COLUMNS = Columns(("hub_name", "price"), ("peak",))
CLEAN = "hub_name,price\nA,20.5\nB,-3\n"
ROWS = [("A", 20_500_000), ("B", -3_000_000)]
MADRID = Calendar("Europe/Madrid", 60)


def read(path, **options):
    table = read_table(path, COLUMNS, TableOptions(**options))
    names, prices = table.names("hub_name"), table.required("price", table.numbers("price").micros)
    table.check()
    return list(zip(names, prices, strict=True))


@pytest.fixture
def prices(write):
    def prices(*cells, separator=",", **options):
        rows = "".join(f'A{separator}"{cell}"\n' for cell in cells)
        path = write(f"hub_name{separator}price\n{rows}")
        return [price / 10**6 for _, price in read(path, **options)]

    return prices


def read_times(path, **options):
    table = read_table(path, Columns(("start",)), TableOptions(**options))
    instants = table.required("start", table.times(MADRID, "start").instant)
    table.check()
    return list(map(MADRID.format, instants))


@pytest.fixture
def times(write):
    return lambda *cells, **options: read_times(
        write("start\n" + "".join(f'"{cell}"\n' for cell in cells)), **options
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"Price" list, by hub\n\n' + CLEAN.replace("\nB", "\n , \n\nB"),
        ',PRICE,"Hub\nName"\n,20.5,A\n,-3,B\n',
        "hubName,price,peak\nA,20.5\nB,-3\n",
        gzip.compress(CLEAN.encode()),
    ],
)
def test_every_way_of_saving_a_table_reads_the_same(write, content):
    assert read(write(content)) == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Zürich 東京", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((name, "cp1252") for name in ("Müller", "Société", "O\u2019Brien", "Conceição")),
        *((name, "cp932") for name in ("東京", "関西電力A", "エネルギー", "買")),
    ],
)
def test_the_usual_encodings_are_recognised(write, name, encoding):
    assert read(write(f"hub_name,price\n{name},1\n".encode(encoding))) == [(name, 10**6)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京", "gbk")]
)
def test_another_code_page_must_be_named(write, faults, name, encoding):
    path = write(f"hub_name,price\n{name},1\n".encode(encoding))
    assert "--encoding" in faults(read, path)["t.csv, line 2"]
    assert read(path, encoding=encoding) == [(name, 10**6)]


def test_an_encoding_meant_for_another_file_leaves_utf8_alone(write):
    assert read(write("hub_name,price\nZürich,1\n"), encoding="cp932") == [("Zürich", 10**6)]


def test_an_unknown_encoding_is_refused(write, faults):
    assert list(faults(read, write(CLEAN), encoding="hex")) == ["--encoding"]


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.200", "8.125"], ",", [1.2, 8.125]),
        (["1,200", "20.5"], ",", [1200, 20.5]),
        (["1,200", "20,5"], ",", [1.2, 20.5]),
        (["1.200", "20,5"], ";", [1200, 20.5]),
        (["1.200", "0.125"], ";", [1.2, 0.125]),
        (["1.200", "1.000.000"], ";", [1200, 10**6]),
        (["1\u202f200,5", "\u22123"], ";", [1200.5, -3]),
        (["1'200.5", "+.5", "1E-3", "\uff11\uff12"], ",", [1200.5, 0.5, 0.001, 12]),
    ],
)
def test_a_files_own_numbers_settle_its_decimal_mark(prices, cells, separator, expected):
    assert prices(*cells, separator=separator) == expected


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"), [("1,200", ",", 1200, 1.2), ("1.200", ";", 1.2, 1200)]
)
def test_an_ambiguous_number_needs_the_option(prices, faults, cell, separator, point, comma):
    assert "--decimal" in faults(prices, cell, "7", separator=separator)["t.csv, row 1, price"]
    assert prices(cell, separator=separator, decimal=".") == [point]
    assert prices(cell, separator=separator, decimal=",") == [comma]


def test_a_decimal_mark_meant_for_another_file_does_not_override_proof(prices):
    assert prices("1.000", "0.25", decimal=",") == [1, 0.25]


def test_mixed_decimal_marks_are_a_fault(prices, faults):
    assert list(faults(prices, "20.5", "1,20", "3.25")) == ["t.csv, row 2, price"]


@pytest.mark.parametrize("cell", ["NaN", "inf", "1_0", "10²", "1,2,3", "-", ".", "1e999", "5 MW"])
def test_what_is_no_number_is_a_fault(prices, faults, cell):
    assert list(faults(prices, cell)) == ["t.csv, row 1, price"]


@pytest.mark.parametrize("text", ["hub_name,price\nA,20,5\n", "hub_name,price,peak\nA,20,5,\n"])
def test_a_bare_comma_in_a_number_is_not_read_as_two_cells(write, faults, text):
    assert "put quotes" in faults(read, write(text))["t.csv, row 1"]


@pytest.mark.parametrize(
    "cell",
    [
        "2027-01-15T13:00",
        "2027-01-15 12:00:00.000Z",
        "2027-01-15t21:00+0900",
        "2027-01-15 12:00 UTC",
        "20270115T1300",
        "2027/1/15 13:00",
        "15.01.2027 13:00",
        "15/01/2027 13:00",
        "1/15/27 1:00 PM",
        "15-Jan-27 13:00",
        "Friday, January 15, 2027 1:00 pm",
        "2027年1月15日 13時00分",
    ],
)
def test_the_usual_spellings_of_a_time_are_one_instant(times, cell):
    assert times(cell) == ["2027-01-15T13:00+01:00"]


def test_midnight_has_four_spellings(times):
    cells = "2027-01-15", "2027-01-14T24:00", "2027-01-15 0:00", "2027-01-15 12:00 AM"
    assert times(*cells) == ["2027-01-15T00:00+01:00"] * 4


def test_day_and_month_are_settled_by_another_date_or_the_option(times, faults):
    assert "--day-first" in faults(times, "03/04/2027")["t.csv, row 1, start"]
    assert times("03/04/2027", day_first=True) == ["2027-04-03T00:00+02:00"]
    assert times("03/04/2027", day_first=False) == ["2027-03-04T00:00+01:00"]
    assert times("03/04/2027", "13/04/2027")[0] == "2027-04-03T00:00+02:00"
    assert times("03/04/2027", "04/13/2027")[0] == "2027-03-04T00:00+01:00"
    assert times("03.04.2027", "04/04/2027")[0] == "2027-04-03T00:00+02:00"


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("2022-10-30 02:30", "occurs twice"),
        ("2023-03-26 02:30", "skip"),
        ("27/01/15", "year"),
        ("2027-02-30", "day is out of range"),
        ("2027-01-15+09:00", "not a time"),
        ("9999-12-31 24:00", "not a time"),
        ("46372.375", "not a time"),
    ],
)
def test_a_time_that_is_not_one_instant_is_a_fault(times, faults, cell, cause):
    assert cause in faults(times, cell)["t.csv, row 1, start"]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("hub_name,prise", "unknown column 'prise'; did you mean 'price'?"),
        ("hub_name,price,peek", "unknown column 'peek'; did you mean 'peak'?"),
        ("hub_name,price,zz", "unknown column 'zz'; the columns are hub_name, price, peak"),
        ("hub_name,price,Price", "the column 'price' appears twice"),
        ("hub_name,peak", "the column 'price' is missing"),
    ],
)
def test_no_column_is_ignored_or_assumed(write, faults, header, message):
    assert faults(read, write(header)) == {"t.csv, line 1": message}


def test_data_above_the_header_is_no_title(write, faults):
    assert list(faults(read, write("A,1\n" + CLEAN))) == ["t.csv, line 1"]


def test_a_fault_also_names_its_line_where_that_is_not_evident(write, faults):
    found = faults(read, write("Title\nhub_name,price\nA,x\n\n\nB,y\n"))
    assert list(found) == ["t.csv, row 1 (line 3), price", "t.csv, row 2 (line 6), price"]


def test_an_open_quote_does_not_swallow_the_rest(write, faults):
    assert list(faults(read, write(CLEAN + '"C,1\nD,2\n'))) == ["t.csv, line 4"]


def test_a_workbook_gives_numbers_as_it_shows_them(workbook):
    rows = [["Title"], [], ["Hub name", "Price"], [7, 0.1 + 0.2], ["B", 1.125], ["C", "2,5"]]
    assert read(workbook(data=rows)) == [("7", 300_000), ("B", 1_125_000), ("C", 2_500_000)]


def test_date_cells_are_on_the_markets_clock(workbook):
    path = workbook(data=[["start"], [datetime.fromisoformat("2027-03-04T13:30")]])
    assert read_times(path) == ["2027-03-04T13:30+01:00"]


def test_a_workbook_is_known_by_content_not_by_name(workbook, write):
    content = Path(workbook(data=[["hub_name", "price"], ["A", 1]])).read_bytes()
    assert read(write(content, "t.csv")) == [("A", 10**6)]


def test_only_one_visible_sheet_may_hold_the_table(workbook, faults):
    old, new = ([["hub_name", "price"], [name, 1]] for name in ("old", "new"))
    assert "old, new" in faults(read, workbook(old=old, new=new))["t.xlsx"]
    assert read(workbook(old=old, new=new, hidden=["old"])) == [("new", 10**6)]


def test_a_spreadsheet_error_is_no_name(write, faults):
    assert list(faults(read, write("hub_name,price\n#N/A,1\n"))) == ["t.csv, row 1, hub_name"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no header"),
        (b"A,1\n", "no header"),
        (b"\x89PNG\r\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        pytest.param(b"," * 300_000, "a line of over", id="endless line"),
    ],
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(write, faults, content, cause):
    (message,) = faults(read, write(content)).values()
    assert cause in message


def test_a_missing_file_or_a_folder_is_refused(write, faults):
    assert faults(read, "none.csv") == {"none.csv": "there is no such file"}
    assert "cannot be read" in faults(read, ".")["."]


def test_size_is_limited_packed_and_unpacked(write, faults, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_BYTES", 2**20)
    large, archive = b"\n" * 2**21, io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/workbook.xml", large)
    assert faults(read, write(large)) == {"t.csv": "holds more than the limit of 1 MB"}
    for packed in (gzip.compress(large), archive.getvalue()):
        assert faults(read, write(packed)) == {"t.csv": "unpacks to more than the limit of 1 MB"}


def test_lines_beyond_the_limit_are_refused_not_dropped(write, faults, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_LINES", 2)
    assert read(write(CLEAN)) == ROWS
    assert "limit of 2 lines" in faults(read, write(CLEAN + "C,1\n"))["t.csv"]


def test_a_column_of_many_distinct_cells_keeps_them_all(write):
    names = [f"h{n}" for n in range(40_000)]
    table = read_table(write("hub_name,price\n" + ",1\n".join(names)), COLUMNS)
    assert table.required("hub_name", text_of) == names


def test_reading_text_does_not_load_the_workbook_library():
    code = "import sys, tieline.formats.market_file; sys.exit('openpyxl' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
