"""Readings that cannot be right are named, by file, row and column."""

from datetime import UTC, date, datetime

import pytest

from tests.settlement.world import UNITS, World, rules
from tieline.formats.readings_file import read_readings
from tieline_core.calendar import Calendar, to_instant
from tieline_core.errors import InputError
from tieline_settlement.books.readings import Reading

LONDON = Calendar("Europe/London", 30)
DAY = date(2027, 1, 15)


def utc(*parts):
    return to_instant(datetime(*parts, tzinfo=UTC))


@pytest.fixture
def read(tmp_path):
    def run(text, calendar=LONDON):
        (path := tmp_path / "m.csv").write_text(text)
        return read_readings(path, calendar)

    return run


@pytest.fixture
def desk(new_desk):
    world = World(rules(), DAY)
    world.register(UNITS)
    world.close(world.periods[:4])
    world.register({"new": ("ash", 0)})
    desk = new_desk(world)
    desk.catch_up(world)
    return desk


def faults(action):
    with pytest.raises(InputError) as error:
        action()
    return [str(fault).partition("m.csv")[2].removeprefix(", ") for fault in error.value.faults]


def test_periods_are_counted_on_the_markets_clock_when_it_changes(read):
    rows = [f"G,2023-10-29,{n},1" for n in (1, 3, 5, 50)] + ["G,2023-03-26,46,1"]
    assert [
        start for _, start, _ in read("\n".join(["unit,date,period,energy", *rows])).readings
    ] == [
        utc(2023, 10, 28, 23),
        utc(2023, 10, 29, 0),
        utc(2023, 10, 29, 1),
        utc(2023, 10, 29, 23, 30),
        utc(2023, 3, 26, 22, 30),
    ]


def test_a_day_that_has_no_midnight_has_a_first_period(read):
    file = read("unit,date,period,energy\nG,2027-09-05,1,1", Calendar("America/Santiago", 60))
    assert file.readings == [("G", utc(2027, 9, 5, 4), 10**6)]


def test_a_spreadsheets_file_reads_as_a_clean_one(read):
    clean = read("unit,start,energy\nG,2027-01-15T00:30Z,1234.5\nL,2027-01-15T01:00Z,0.3")
    saved = "\ufeffMeters\r\nDate;Period;Unit;Energy\r\n15.01.2027;2;G;1.234,5\r\n\r\n"
    assert read(saved + "15.01.2027;3;L ;0,30000000000000004\r\n").readings == clean.readings


def test_a_period_that_the_day_lacks_and_an_empty_cell_are_refused(read):
    rows = (
        "2027-01-15,49,1",
        "2023-03-26,47,1",
        "2027-01-15,1.5,1",
        "2027-01-15 13:00,1,1",
        "2027-01-15,1,",
    )
    assert faults(lambda: read("\nG,".join(["unit,date,period,energy", *rows]))) == [
        "row 1, period: 2027-01-15 has periods 1 to 48 in Europe/London, not 49",
        "row 2, period: 2023-03-26 has periods 1 to 46 in Europe/London, not 47",
        "row 3, period: must be a whole number",
        "row 4, date: must be a date with no time of day",
        "row 5, energy: must not be empty",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,start,energy\nG,2023-10-29 01:00,1", "occurs twice"),
        ("unit,period,energy\nG,1,1", "needs either the column 'start'"),
        ("unit,start,date,period,energy\nG,2027-01-15,2027-01-15,1,1", "needs either"),
        ("unit,start,energy\n", "must have from 1 to 1,000,000 rows, not 0"),
    ],
)
def test_a_file_that_leaves_the_period_in_doubt_is_refused(read, text, words):
    [fault] = faults(lambda: read(text))
    assert words in fault


def test_settlement_names_every_wrong_reading_and_takes_none(read, desk):
    rows = [
        "G1,2027-01-15 00:00,5",
        "G9,2027-01-15 00:00,5",
        "G1,2027-01-15 00:00,5",
        "G1,2027-01-15 00:10,5",
        "G1,2027-01-15 02:00,5",
        "G1,2027-01-14 23:30,5",
        "new,2027-01-15 00:00,5",
        "L1,2027-01-15 00:00,-5",
    ]
    file = read("\n".join(["unit,start,energy", *rows]))
    taken = desk.meters.take([Reading(*row) for row in file.readings], False, "tso")
    assert faults(lambda: file.check(flaw[:3] for flaw in taken.flaws)) == [
        "row 2, unit: there is no unit 'G9'",
        "row 3, start: repeats the reading of 'G1' at 2027-01-15T00:00+00:00",
        "row 4, start: 2027-01-15T00:10+00:00 does not start a 30-minute period",
        "row 5, start: 2027-01-15T02:00+00:00 has not been delivered: its gate has not closed",
        "row 6, start: 2027-01-14T23:30+00:00 is before the market's first period",
        "row 7, start: 'new' was registered after that period's gate closed",
        "row 8, energy: 'L1' is a load, so write what it took as a positive number",
    ]
    assert not desk.store.rows(desk.store.tables["readings"].select())


def test_a_reading_changes_only_as_a_correction_and_the_old_one_is_kept(desk):
    def take(energy, correct=False):
        return desk.meters.take([Reading("G1", utc(2027, 1, 15), energy)], correct, "tso")

    assert take(None).flaws[0].message == "must not be empty"
    assert [take(0)[1:], take(0)[1:]] == [(1, 0, 0), (0, 0, 1)]
    assert (
        take(7).flaws[0].message == "differs from the earlier reading of 0; send it as a correction"
    )
    assert [take(7, True)[1:], take(0, True)[1:], take(0)[1:]] == [(0, 1, 0), (0, 1, 0), (0, 0, 1)]
    stored = desk.store.rows(desk.store.tables["readings"].select())
    assert sorted((row.version, row.energy) for row in stored) == [(1, 0), (2, 7), (3, 0)]
