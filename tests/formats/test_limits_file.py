import pytest

from tieline.formats.limits_file import read_capacities, read_domain
from tieline_core.calendar import Calendar
from tieline_core.market import Capacity, DomainRow, Line
from tieline_core.units import HOUR, PTDF_ONE

MW = 10**6
MADRID = Calendar("Europe/Madrid", 60)
LINES = [Line("L", "A", "B", MW, MW)]
#: 2027-01-15T13:00+01:00
START = 1_800_014_400 * 10**6


def test_a_start_with_no_offset_is_on_the_markets_clock(write):
    path = write("line,start,forward,backward\nL,2027-01-15 13:00,1.5,0\nL,2027-01-15T13:00Z,2,3")
    assert read_capacities(path, MADRID, LINES) == (
        Capacity("L", START, 1_500_000, 0),
        Capacity("L", START + HOUR, 2 * MW, 3 * MW),
    )


def test_faults_of_cells_and_of_the_network_come_together(write, faults):
    path = write(
        "line,start,forward,backward\n"
        "L,2027-01-15 12:00,x,1\n"
        "M,2027-01-15 13:00,1,1\n"
        "L,2027-01-15 13:30,1,1\n"
        "L,2027-01-15 14:00,1,-1\n"
        "L,2027-01-15T13:00Z,1,1\n"
    )
    assert list(faults(read_capacities, path, MADRID, LINES)) == [
        "t.csv, row 1, forward",
        "t.csv, row 2, line",
        "t.csv, row 3, start",
        "t.csv, row 4, backward",
        "t.csv, row 5, start",
    ]


@pytest.mark.parametrize(
    ("columns", "hubs"),
    [("B,a", ["A", "B"]), ("no,NO", ["NO", "no"]), ("Start,Limit", ["Limit", "Start"])],
)
def test_factors_follow_the_hubs_whatever_the_order_of_the_columns(write, columns, hubs):
    path = write(f"constraint,start,limit,{columns}\nc,2027-01-15 13:00,-7,0.25,-1\n")
    row = DomainRow("c", START, -7 * MW, (-PTDF_ONE, PTDF_ONE // 4))
    assert read_domain(path, MADRID, hubs) == (row,)


def test_every_hub_needs_its_column(write, faults):
    found = faults(read_domain, write("constraint,start,limit,A\n"), MADRID, ["A", "B"])
    assert found == {"t.csv, line 1": "the column 'B' is missing"}


def test_a_hub_with_the_very_name_of_a_column_is_refused(write, faults):
    found = faults(read_domain, write("constraint,start,limit,limit\n"), MADRID, ["limit"])
    assert "rename the hub" in found["t.csv"]


def test_a_constraint_appears_once_in_a_period(write, faults):
    path = write("constraint,start,limit,A\n" + "c,2027-01-15,1,0\n" * 2 + "d,2027-01-15,1,\n")
    found = faults(read_domain, path, MADRID, ["A"])
    assert list(found) == ["t.csv, row 2, constraint", "t.csv, row 3, A"]
