"""A case that the TSO publishes: trading and balancing on it, and studies in the grid service."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from math import floor

import pytest
from pytest import approx

from tests.auctions import curve, freeze_worker
from tests.venues import buy, cli, cli_json, kill, members, running, sell
from tieline import LocalVenue, Refused, congestion, grid
from tieline.balancing import Notification, Pair, Unit, UnitPairs

CLOCK, NOON = datetime(2027, 1, 14, 8, tzinfo=UTC), datetime(2027, 1, 15, 12, tzinfo=UTC)
DAY, HOUR = "2027-01-15-BASE", timedelta(hours=1)
CASE = grid.read_case("nine-bus")
ZONES = (grid.Zone("A", (1, 4, 5, 9)), grid.Zone("B", (2, 7, 8)), grid.Zone("C", (3, 6)))
MARKET = """\
{name: nine, timezone: UTC, currency: EUR, price_per: MWh, tick: 0.01, lot: 0.1, period_minutes: 60,
 hubs: [A, B, C], lines: [{id: AB, from: A, to: B, reactance: 1, forward: 1, backward: 1}]}
"""


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    (market := tmp_path_factory.mktemp("case") / "market.yaml").write_text(MARKET)
    with LocalVenue(market, clock=CLOCK, settlement=False) as running:
        with pytest.raises(Refused, match="published no case"):
            running.client().power_flow()
        tso = running.client(role="tso")
        assert tso.publish_case(CASE, ZONES, product=DAY, secure=False).in_force
        yield running


@pytest.fixture(scope="module")
def traders(venue):
    return members(venue, "seller", "buyer")


def test_the_book_and_the_auction_trade_on_the_published_domain(venue, traders):
    (seller, buyer), operator = traders, venue.client()
    domain = grid.flow_based_domain(CASE, ZONES, secure=False)
    loads = [(row.ptdf[1] - row.ptdf[0], row.limit) for row in domain.constraints]
    most = min(limit / load for load, limit in loads if load > 0)
    seller.submit(sell("B", "2027-01-15T20:00Z/PT1H", 20, 900))
    [trade] = buyer.submit(buy("A", "2027-01-15T20:00Z/PT1H", 20, 900)).trades
    assert float(trade.quantity) == floor(most * 10) / 10 > 1

    name = operator.schedule_auction("2027-01-15", CLOCK + HOUR).name
    seller.submit_auction_orders(name, [curve("s", "B", "sell", 10, 900, (22,))])
    buyer.submit_auction_orders(name, [curve("b", "A", "buy", 30, 900, (22,))])
    operator.set_clock(CLOCK + HOUR)
    operator.auction(name, wait=True)
    bought = sum(price.bought for price in operator.auction_result(name).prices)
    assert most - 0.2 < bought <= most


def test_balancing_finds_an_overload_inside_a_hub(venue, traders):
    """Branch 1 is bus 1's only way out, and carries 250 MW."""
    (seller, buyer), tso = traders, venue.client(role="tso")
    tso.register_units(
        [
            Unit("one", "seller", "generator", "A", max=300, bus=1),
            Unit("four", "seller", "generator", "A", max=100, bus=4),
            Unit("town", "buyer", "load", "A", max=300, bus=9),
        ]
    )
    seller.notify([Notification("one", NOON, 270)])
    buyer.notify([Notification("town", NOON, 270)])
    down, up = Pair(bid=100, bid_price=5), Pair(offer=100, offer_price=50)
    seller.submit_pairs([UnitPairs("one", NOON, [down]), UnitPairs("four", NOON, [up])])
    venue.client().set_clock(NOON - HOUR)
    [outcome] = tso.balancing("2027-01-15T12:00Z/PT1H")
    taken = [(own.unit, own.quantity, own.line) for own in outcome.acceptances]
    assert taken == [("four", 20, "branch 1"), ("one", -20, "branch 1")]


def test_each_study_gives_what_the_library_gives(venue, traders):
    member, methods = traders[0], ["nodal", "zonal", "vbc"]
    assert (member.published_case().case, member.published_case().zones) == (CASE, ZONES)
    assert member.power_flow() == grid.power_flow(CASE)
    assert member.hub_ptdf() == grid.hub_ptdf(CASE, ZONES)
    assert member.lodf(outages=[2]) == grid.lodf(CASE, outages=[2])
    assert member.screen(threshold=50) == grid.screen(CASE, threshold=50)
    assert member.propose_hubs(most=2) == congestion.propose_hubs(CASE, most=2)
    theirs = member.compare_schemes(methods=methods).schemes
    ours = congestion.compare(CASE, zones=ZONES, methods=methods).schemes
    assert [scheme.cost for scheme in theirs] == approx([scheme.cost for scheme in ours])
    with pytest.raises(Refused, match="there is no branch 10"):
        member.bus_ptdf(branches=[10])
    with pytest.raises(Refused, match="needs the role"):
        member.publish_case(CASE, ZONES)


def test_a_study_that_takes_long_holds_up_no_booking(venue, traders):
    (seller, buyer), product = traders, "2027-01-15T23:00Z/PT1H"
    with ThreadPoolExecutor(1) as pool:
        studying = pool.submit(seller.compare_schemes)
        worker = freeze_worker(running(venue.data)["pids"]["grid"], "studies")
        try:
            seller.submit(sell("B", product, 20, 7))
            buyer.submit(buy("A", product, 20, 7))
            [period] = buyer.flows(product)
            assert {hub.hub: hub.export for hub in period.hubs}["B"] == 7 and not studying.done()
        finally:
            os.kill(worker, signal.SIGCONT)
        assert len(studying.result(120).schemes) == len(congestion.METHODS)


def test_the_commands_show_and_study_the_case_after_a_restart(venue):
    kill(venue.data, "grid")
    assert "9 buses and 9 branches" in cli("case", "show", "--data", venue.data).stdout
    served = cli_json("case", "congestion", "--method", "nodal", "--data", venue.data)
    assert served["cost"] == approx(congestion.clear(CASE, "nodal").cost)
    assert "constraints shape the domain" in cli("case", "domain", "--data", venue.data).stdout
