from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.venues import cli
from tieline import entsoe
from tieline.formats.limits_file import read_capacities
from tieline.formats.market_file import load_market
from tieline_core.calendar import Calendar

FRANCE, BELGIUM = "10YFR-RTE------C", "10YBE----------2"
HOUR = ("2027-01-14T23:00Z", "2027-01-15T00:00Z")
MARKET = """\
timezone: Europe/Brussels
currency: EUR
price_per: MWh
tick: 0.01
lot: 0.1
period_minutes: 60
hubs: [FR, BE]
lines: [{id: FR-BE, from: FR, to: BE, reactance: 1, forward: 1, backward: 1}]
"""


def document(points, *, kind="A44", curve="A03", span=HOUR, step="PT15M", way=(FRANCE, FRANCE)):
    field = "price.amount" if kind == "A44" else "quantity"
    listed = "".join(
        f"<Point><position>{n}</position><{field}>{value}</{field}></Point>" for n, value in points
    )
    return f"""<?xml version="1.0" encoding="utf-8"?>
<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">
  <type>{kind}</type>
  <TimeSeries>
    <in_Domain.mRID>{way[1]}</in_Domain.mRID><out_Domain.mRID>{way[0]}</out_Domain.mRID>
    <currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType>
    <Period>
      <timeInterval><start>{span[0]}</start><end>{span[1]}</end></timeInterval>
      <resolution>{step}</resolution>{listed}
    </Period>
  </TimeSeries>
</Publication_MarketDocument>"""


def test_a_value_that_is_left_out_holds_to_the_very_end(write):
    prices = entsoe.read(write(document([(1, 50), (3, -5)]))).prices
    assert [own.price for own in prices] == [50, 50, -5, -5]
    assert (prices[-1].area, prices[-1].end) == ("FR", datetime(2027, 1, 15, tzinfo=UTC))


def test_points_go_by_their_position_and_not_their_order(write):
    prices = entsoe.read(write(document([(3, "-5.25"), (1, 50)]))).prices
    assert [own.price for own in prices] == [50, 50, Decimal("-5.25"), Decimal("-5.25")]


def test_a_day_is_the_clocks_day(write):
    span = ("2027-03-26T23:00Z", "2027-03-29T22:00Z")
    days = entsoe.read(write(document([(1, 7)], span=span, step="P1D"))).prices
    assert [(own.end - own.start).total_seconds() / 3600 for own in days] == [24, 23, 24]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            document([(1, 50), (3, -5)], curve="A01"),
            "position 2, from 2027-01-14T23:15Z, is missing",
        ),
        (document([(2, 50)]), "position 1"),
        (document([(1, 50), (5, 1)]), "position 5 is outside"),
        (document([(1, 50), (1, 60)]), "repeated"),
        (document([(1, "NaN")]), "position 1, price.amount"),
        (document([(1, 50)], step="hourly"), "resolution"),
        (document([(1, 50)], kind="A75"), "A75"),
        (document([(1, 50)])[:-40], "not XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not XML"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No matching data</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            "No matching data",
        ),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_its_cause(write, faults, content, cause):
    [(place, message)] = faults(entsoe.read, write(content, "t.xml")).items()
    assert cause in f"{place} {message}"


def test_overlapping_files_count_once_unless_they_differ(write, faults):
    first, again = (write(document([(1, 50)]), name) for name in ("a.xml", "b.xml"))
    assert len(entsoe.read(first, again).prices) == 4
    [message] = faults(entsoe.read, first, write(document([(1, 51)]), "c.xml")).values()
    assert "differs" in message


def test_capacities_become_a_table_that_the_market_loads(write):
    write(document([(1, 900), (4, 700)], kind="A61", way=(FRANCE, BELGIUM)), "out.xml")
    write(document([(1, 400)], kind="A61", way=(BELGIUM, FRANCE)), "back.xml")
    market = write(MARKET, "market.yaml")
    assert "both directions" in cli("entsoe", "out.xml", "--market", market, status=2).stderr
    cli("entsoe", "out.xml", "back.xml", "--market", market, "--out", "capacity.csv")
    lines = load_market(market).network.lines
    [row] = read_capacities("capacity.csv", Calendar("Europe/Brussels", 60), lines)
    assert (row.line, row.forward, row.backward) == ("FR-BE", 700_000_000, 400_000_000)
