from datetime import date

import pytest

from tests.physics.networks import triangle
from tieline import InputError
from tieline.congestion import Bid, read_bids, read_profile
from tieline.formats.cases.exports import write_factors
from tieline.formats.cases.study_tables import read_borders
from tieline.grid import Zone, flow_based_domain, hub_ptdf, read_zones, write_market

CASE = triangle(rating=200)
BIDS = "member,bus,side,price,quantity,price_to\n"
READERS = {
    "bids": lambda path: read_bids(path, CASE),
    "zones": lambda path: read_zones(path, CASE),
    "borders": read_borders,
    "profile": read_profile,
}


@pytest.fixture
def read(tmp_path):
    def read(kind, text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return READERS[kind](tmp_path / "table.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        BIDS + "a,1,sell,-5.25,10.1234567,\nb,3,buy,40,5,20\n",
        "\ufeffBids of Monday\r\n\r\nMember;Bus;Side;Price;Quantity;Price to\r\n"
        "a;1,0;Sell;-5,25;10,1234567;\r\n;;;;;\r\n b ;3;BUY;40;5;20\r\n",
    ],
)
def test_bids_are_read_to_their_last_digit_however_they_were_saved(read, text):
    assert read("bids", text) == (
        Bid("a", 1, "sell", -5.25, 10.1234567),
        Bid("b", 3, "buy", 40, 5, 20),
    )


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("bids", BIDS + "a,1,sell,5,1,\nb,4,sell,5,1,\n", "row 2.*, bus: the case has no bus"),
        ("bids", BIDS + "a,1,hold,5,1,\nb,1,sell,5,-1,\n", "row 1.*side.*\n.*row 2.*quantity"),
        ("bids", BIDS + "a,1,sell,5,1,4\n", "price_to: must not be below price"),
        ("bids", BIDS + "a,1,sell,nan,1,\n", "row 1.*, price"),
        ("bids", BIDS, "has no rows"),
        ("zones", "bus,zone\n1,A\n2,A\n", "bus 3 is in no zone"),
        ("zones", "bus,zone\n1,A\n2,A\n3,B\n2,B\n", "row 4.*bus: 2 is in row 2 already"),
        ("zones", "bus,zone,shift_key\n1,A,0\n2,A,0\n3,B,\n", "zone A are all zero"),
        ("borders", "from,to,forward,backward\nA,B,1,1\nB,A,2,2\n", "A - B is in row 1 already"),
        ("profile", "hour,factor\n1,0.5\n2,-1\n", "row 2.*factor: must be from 0"),
    ],
)
def test_a_fault_is_named_by_file_row_and_column(read, kind, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(kind, text)


def test_the_zones_beside_a_market_file_read_back(tmp_path):
    zones = Zone("NO", (1, 2), (0.25, 0.75)), Zone("1", (3,))
    _, table = write_market(tmp_path / "m.yaml", flow_based_domain(CASE, zones), zones)
    assert read_zones(table, CASE) == zones


def test_a_domain_covers_each_period_of_a_long_day(tmp_path):
    domain = flow_based_domain(CASE, [Zone("A", (1, 2)), Zone("B", (3,))])
    day = {"first_day": date(2027, 10, 31), "timezone": "Europe/Oslo"}
    _, table = write_market(tmp_path / "m.yaml", domain, **day)
    assert len(table.read_text().splitlines()) == 1 + 25 * len(domain.constraints)


def test_a_zones_name_is_never_written_as_a_formula(tmp_path):
    zones = [Zone("=1+1", (1, 2)), Zone("B", (3,))]
    with pytest.raises(InputError, match="rename the zone"):
        write_market(tmp_path / "m.yaml", flow_based_domain(CASE, zones), zones)
    assert not list(tmp_path.iterdir())
    write_factors(tmp_path / "ptdf.csv", hub_ptdf(CASE, zones))
    assert (tmp_path / "ptdf.csv").read_text().startswith("branch,from,to,'=1+1,B\n")
