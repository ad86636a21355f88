import json
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from tests.venues import CLOCK, MESH, buy, eventually, frozen, members, redis_of, sell, write_mesh
from tieline import Capacity, DomainRow, InputError, LocalVenue, Move, Refused, replay
from tieline_core.calendar import to_instant

MONTH = "2027-01-BASE"


def lines(client, product):
    return {f.line: (f.flow, f.forward_headroom) for f in client.flows(product)[0].lines}


def test_a_trade_is_in_redis_by_the_time_that_it_is_acknowledged(venue, traders, product, start):
    north, south = traders
    assert north.check_transfer("H1", "H3", product, 75).feasible
    north.submit(sell("H1", product, 20, 60))
    south.submit(buy("H4", product, 20, 60))
    redis, prefix = redis_of(venue.data)
    stored = json.loads(redis.hget(f"{prefix}:periods", str(to_instant(start))))
    assert stored["headroom"][:2] == [10_000_000, 90_000_000]
    assert lines(north, product) == {
        "L13": (40, 10),
        "L12": (20, 30),
        "L23": (20, 30),
        "FC": (60, 240),
    }
    answer = north.check_transfer("H1", "H3", product, 16)
    assert (answer.feasible, answer.max_quantity, answer.bottleneck.line) == (False, 15, "L13")
    answer = north.check_transfer("H3", "H4", product, 30)
    assert (answer.feasible, answer.max_quantity, answer.bottleneck.cause) == (
        False,
        240,
        "DC_STEP",
    )
    assert north.check_transfer("H2", "H2", product, 999).max_quantity is None


def test_the_grid_serves_its_ptdf_matrix(tso):
    matrix = tso.ptdf()
    transfer = {row.line: round(3 * (row.ptdf[0] - row.ptdf[2]), 9) for row in matrix.rows}
    assert transfer == {"L13": 2, "L12": 1, "L23": 1}


def test_new_capacity_is_in_force_when_answered_and_matches_resting_orders(
    tso, traders, product, start
):
    north, south = traders
    north.submit(sell("H1", product, 20, 200))
    south.submit(buy("H3", product, 20, 200))
    change = tso.set_capacities([Capacity("L13", start, 80, 80)], request_id="more")
    assert change.in_force
    assert [trade.quantity for trade in north.trades(product=product)] == [75, 45]
    assert tso.set_capacities([Capacity("L13", start, 80, 80)], request_id="more") == change
    with pytest.raises(Refused, match="different request"):
        tso.set_capacities([Capacity("L13", start, 81, 80)], request_id="more")


def test_a_cut_leaves_trades_firm_and_reports_the_overload(tso, traders, product, start):
    north, south = traders
    north.submit(sell("H1", product, 20, 200))
    south.submit(buy("H3", product, 20, 60))
    tso.set_capacities([Capacity("L13", start, 25, 50)])
    assert south.submit(buy("H3", product, 20, 1)).trades == ()
    assert lines(tso, product)["L13"] == (40, -15)
    [found] = [overload for overload in tso.overloads() if overload.period == start]
    assert (found.kind, found.line, found.direction, found.excess) == (
        "OVER_LIMIT",
        "L13",
        "forward",
        15,
    )
    assert found in tso.day_report(start.date()).overloads


def test_bad_capacities_are_all_named_and_none_is_taken(tso, start, tmp_path):
    version = tso.network().latest_version
    rows = [
        Capacity("L13", start, 1, 1),
        Capacity("L99", start, 1, 1),
        Capacity("L12", start + timedelta(minutes=5), -1, 1),
    ]
    with pytest.raises(Refused) as refused:
        tso.set_capacities(rows)
    places = [line.partition(":")[0] for line in str(refused.value).splitlines()]
    assert places == ["capacities[1].line", "capacities[2].start", "capacities[2].forward_watts"]
    path = tmp_path / "morning.csv"
    path.write_text("line,start,forward,backward\nL13,2027-01-15T13:00,5,5\nL12,noon,5,5\n")
    with pytest.raises(InputError, match=r"morning\.csv, row 2, start"):
        tso.load_capacities(path)
    assert tso.network().latest_version == version


def test_the_days_report_has_what_was_traded_and_what_is_delivered(fresh):
    north, south = members(fresh, "north", "south")
    north.submit(sell("H1", MONTH, 20, 100))
    trades = [south.submit(buy("H3", MONTH, 20, mw)).trades[0] for mw in (10, 20, 4)]
    fresh.client().recall(trades[2].id)
    tso = fresh.client(role="tso")
    today, delivery = tso.day_report(CLOCK.date()), tso.day_report(date(2027, 1, 31))
    assert [(t.product, t.source, t.sink, t.quantity) for t in today.traded] == [
        (MONTH, "H1", "H3", 30)
    ]
    assert (today.delivered, delivery.traded, delivery.delivered) == ((), (), today.traded)
    assert len(tso.flows(MONTH)) == 1488


def test_a_change_is_pending_while_the_exchange_is_away_and_binds_when_it_is_back(fresh):
    (north, south), tso = members(fresh, "north", "south"), fresh.client(role="tso")
    north.submit(sell("H1", MONTH, 20, 100))
    cut = [Capacity("L13", datetime.fromisoformat("2027-01-15T12:00+09:00"), 10, 10)]
    with frozen(fresh.data, "exchange"):
        assert not tso.set_capacities(cut, request_id="cut").in_force
        assert (tso.network().version, tso.network().latest_version) == (1, 2)
    eventually(lambda: tso.set_capacities(cut, request_id="cut").in_force)
    south.submit(buy("H3", MONTH, 20, 100))
    assert eventually(south.trades)[0].quantity == 15


def test_a_silent_grid_ends_the_lease_and_the_booking_lands_later(fresh):
    north, south = members(fresh, "north", "south")
    north.execute([sell("H1", MONTH, 20, 100), sell("H3", MONTH, 30, 4)])
    with frozen(fresh.data, "grid"):
        assert south.submit(buy("H3", MONTH, 40, 30)).trades[0].sell_hub == "H1"
        assert [t.sell_hub for t in south.submit(buy("H3", MONTH, 40, 10)).trades] == ["H3"]
        assert not south.market().status.leased
    eventually(lambda: south.market().status.leased)
    assert [trade.quantity for trade in south.trades()] == [30, 4, 6]
    assert lines(south, MONTH)["L13"] == (24, 26)


def test_a_booking_that_fails_the_check_stops_trade_between_hubs_loudly(fresh):
    (north, south), tso = members(fresh, "north", "south"), fresh.client(role="tso")
    north.submit(sell("H1", MONTH, 20, 100))
    # Make the grid's account disagree with the exchange's, as a fault in either would.
    redis, prefix = redis_of(fresh.data)
    planted = {"exports": [60_000_000, 0, -60_000_000, 0], "schedules": [0], "headroom": [0] * 6}
    period = to_instant(datetime.fromisoformat("2027-01-15T12:00+09:00"))
    redis.hset(f"{prefix}:periods", str(period), json.dumps(planted))
    south.submit(buy("H3", MONTH, 20, 30))
    assert south.submit(buy("H3", MONTH, 20, 3)).trades == ()
    assert "booking 2: in the period from 2027-01-15T12:00+09:00, L13" in south.market().alarm
    assert all(
        "CRITICAL" in (fresh.data / f"logs/{s}.log").read_text() for s in ("grid", "exchange")
    )
    with pytest.raises(Refused, match="has not failed"):
        tso.accept_booking(3)
    south.cancel_all()
    tso.accept_booking(2)
    eventually(lambda: south.market().status.leased and not south.market().alarm)
    assert [overload.excess for overload in tso.overloads()] == [10]


def test_hubs_are_split_and_merged_in_a_live_market(tmp_path):
    head = MESH[: MESH.index("hubs:")]
    one, two = tmp_path / "one.yaml", tmp_path / "two.yaml"
    one.write_text(head + "hubs: [All]\n")
    line = "{id: NS, from: N, to: S, reactance: 1, forward: 50, backward: 50}"
    two.write_text(head + f"hubs: [N, S]\nlines: [{line}]\n")
    with LocalVenue(one, clock=CLOCK) as venue:
        operator, (north, south) = venue.client(), members(venue, "north", "south")
        north.submit(sell("All", MONTH, 20, 100))
        south.submit(buy("All", MONTH, 20, 30))
        for client, moves, why in (
            (operator, [Move("All", "N", "north")], "names no member"),
            (operator, [Move("All", "S"), Move("All", "N", "nroth")], "no member 'nroth'"),
            (venue.client(role="tso"), [Move("All", "S")], "only the operator"),
        ):
            with pytest.raises(Refused, match=why):
                client.set_network(two, moves)
        assert operator.set_network(two, [Move("All", "S"), Move("All", "N", "north")]).in_force
        assert [(p.member, p.hub, p.net) for p in operator.positions()] == [
            ("south", "S", 30),
            ("north", "N", -30),
        ]
        assert lines(south, MONTH) == {"NS": (30, 20)}
        assert south.submit(buy("S", MONTH, 20, 50)).trades[0].quantity == 20
        assert operator.set_network(one, [Move("N", "All"), Move("S", "All")]).in_force
        assert [trade.quantity for trade in south.trades()] == [30, 20, 30]
        assert [(o.hub, o.remaining) for o in north.orders()] == [("All", 20)]


def test_an_outage_that_strands_firm_trades_is_reported(tmp_path):
    market, _ = write_mesh(tmp_path, 0)
    with LocalVenue(market, clock=CLOCK) as venue:
        north, south = members(venue, "north", "south")
        product = "2026-12-22T10:00/PT1H"
        north.submit(sell("B", product, 20, 10))
        south.submit(buy("D", product, 20, 10))
        market.write_text(
            MESH.replace("id: AB,", "id: AB, in_service: false,").replace(
                "id: BC,", "id: BC, in_service: false,"
            )
        )
        tso = venue.client(role="tso")
        assert tso.set_network(market).in_force
        assert {(o.kind, o.line, o.excess) for o in tso.overloads()} == {
            ("ISLANDED", "A", 10),
            ("ISLANDED", "B", 10),
        }
        north.submit(sell("A", product, 20, 10))
        assert south.submit(buy("C", product, 20, 10)).trades
        assert south.market().alarm is None


def test_a_domain_is_published_period_by_period(tmp_path):
    (tmp_path / "domain.csv").write_text("constraint,start,limit,A,B\nc,2026-12-22T09:00,1,1,0\n")
    (tmp_path / "m.yaml").write_text(
        MESH[: MESH.index("hubs:")] + "hubs: [A, B]\ndomain: domain.csv\n"
    )
    start, product = datetime.fromisoformat("2026-12-22T10:00+09:00"), "2026-12-22T10:00/PT1H"
    with LocalVenue(tmp_path / "m.yaml", clock=CLOCK) as venue:
        (north, south), tso = members(venue, "north", "south"), venue.client(role="tso")
        north.submit(sell("A", product, 20, 500))
        assert south.submit(buy("B", product, 20, 500)).trades == ()
        assert tso.check_transfer("A", "B", product).bottleneck.cause == "NO_DOMAIN"
        tso.set_capacities([DomainRow("cut", start, 30, {"B": "-0.1", "A": "0.2"})])
        assert south.trades()[0].quantity == 100
        assert tso.ptdf(start).rows[0].ptdf == (Decimal("0.2"), Decimal("-0.1"))
        assert tso.flows(product)[0].lines[0].backward_headroom is None


def test_the_older_rule_asks_the_grid_service_and_trades_as_in_process(tmp_path):
    market, orders = write_mesh(tmp_path, 600)
    market.write_text(MESH + "matching: ask_tso\n")
    with LocalVenue(market, data=tmp_path / "data", clock=CLOCK) as venue:
        redis, _ = redis_of(venue.data)
        connected = replay(market, orders, client=venue.client())
        crossing = sum(trade.buy_hub != trade.sell_hub for trade in connected.trades)
        assert redis.info("commandstats")["cmdstat_hmget"]["calls"] > crossing > 20
    assert connected == replay(market, orders)
    market.write_text(MESH)
    assert replay(market, orders).mwh > connected.mwh
