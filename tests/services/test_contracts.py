"""Contracts, credit and gate closures through the real services."""

from dataclasses import replace
from datetime import UTC, timedelta

import pytest

from tests.auctions import curve
from tests.venues import (
    CLOCK,
    buy,
    cli,
    cli_json,
    eventually,
    frozen,
    kill,
    members,
    redis_of,
    sell,
)
from tieline import LocalVenue, Refused
from tieline_api.exchange.v1 import contract_service_pb2 as pb
from tieline_api.exchange.v1.contract_pb2 import Contract
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure


def name_of(start, who):
    return f"{who}-{start:%d%H%M}"


def nominate(seller, start, product, mw, **more):
    buyer = {"counterparty": name_of(start, "south"), "counterparty_hub": "H3"}
    return seller.nominate_contract("H1", product, "sell", quantity=mw, **buyer | more)


def reason(call, *arguments, **more):
    with pytest.raises(Refused) as refused:
        call(*arguments, **more)
    return refused.value.reason


def test_a_contract_and_a_trade_draw_on_one_line(venue, operator, tso, traders, start, product):
    north, south = traders
    first, second = (nominate(north, start, product, mw, price=-2) for mw in (60, 20))
    assert south.contracts(waiting_only=True) == [first, second]
    confirmed = south.confirm_contract(first.id)
    assert confirmed == replace(first, status="confirmed")
    with pytest.raises(Refused, match="L13 has 10 MW of forward headroom") as refused:
        south.confirm_contract(second.id)
    assert refused.value.reason == "NO_CAPACITY"
    assert south.cancel_contract(second.id).status == "declined"
    north.submit(sell("H1", product, 20, 99))
    assert [t.quantity for t in south.submit(buy("H3", product, 20, 99)).trades] == [15]
    assert [(p.hub, p.net) for p in south.positions()] == [("H3", 75)]
    [period] = tso.flows(product)
    assert {line.line: line.flow for line in period.lines}["L13"] == 50
    records = operator.records("private.contracts", from_start=True)
    sent = Contract.FromString(next(r for r in records if r.key == str(first.id)).value)
    assert (sent.quantity_watts, sent.price_micros, sent.buy_hub) == (60 * 10**6, -2 * 10**6, "H3")


def test_only_its_parties_and_the_operator_know_of_a_contract(
    venue, operator, tso, traders, start, product
):
    north, south = traders
    [other] = members(venue, name_of(start, "other"))
    since = operator.market().last_event
    contract = nominate(north, start, product, 1)
    other.submit(buy("H2", product, 1, 1))
    assert next(south.events(after=since)).contract == contract
    assert not any(e.contract for e in [next(other.events(after=since))])
    assert (other.contracts(), operator.contracts(member=contract.buyer)) == ([], [contract])
    assert reason(other.confirm_contract, contract.id) == "UNKNOWN_CONTRACT"
    assert reason(other.cancel_contract, contract.id) == "UNKNOWN_CONTRACT"
    for call in (other.contracts, other.credit):
        assert reason(call, member=contract.buyer) == "NOT_PERMITTED"
    for call in (other.confirm_contract, other.cancel_contract):
        assert reason(call, contract.id, member=contract.buyer) == "NOT_PERMITTED"
    assert reason(nominate, other, start, product, 1, member=contract.seller) == "NOT_PERMITTED"
    assert reason(nominate, north, start, product, 1, counterparty="tso") == "UNKNOWN_MEMBER"
    assert reason(tso.contracts) == reason(tso.credit) == "NOT_PERMITTED"


def test_a_confirmation_that_is_sent_again_is_done_once(traders, start, product):
    north, south = traders
    number = nominate(north, start, product, 5).id
    request = pb.ConfirmContractRequest(request_id="once", contract_id=number)
    assert south._send(request) == south._send(request)
    assert [position.net for position in south.positions()] == [5]
    other_kind = pb.CancelContractRequest(request_id="once", contract_id=number)
    assert reason(south._send, other_kind) == "REQUEST_ID_REUSED"


def test_the_commands_take_a_contract_from_nomination_to_credit(venue, traders, start, product):
    north, south = (
        ("--data", venue.data, "--member", name_of(start, n)) for n in ("north", "south")
    )
    terms = "--quantity", "2", "--price", "10", "--counterparty", south[-1]
    number = cli_json("contracts", "sell", "H2", product, *terms, *north)["id"]
    assert "confirmed" in cli("contracts", "confirm", str(number), *south).stdout
    assert cli("credit", *south).stdout.split()[-4:] == ["-", "10000", "0", "-"]


def test_collateral_sets_a_limit_that_holds_with_settlement_down_and_after_a_crash(product):
    with LocalVenue("three-hub", clock=CLOCK) as venue:
        operator, (north, south) = venue.client(), members(venue, "north", "south")
        operator.record_payment("south", 100_000, collateral=True)
        eventually(lambda: south.credit().limit == 100_000)
        with frozen(venue.data, "settlement"):
            north.submit(sell("H1", product, 10, 4))
            south.submit(buy("H1", product, 20, 8))
            kill(venue.data, "exchange")
            credit = south.credit()
            assert (credit.traded, credit.reserved, credit.available) == (20_000, 40_000, 40_000)
            assert reason(south.submit, sell("H2", product, -10, "8.1")) == "CREDIT_EXCEEDED"
            south.submit(sell("H2", product, -10, 8))
        operator.record_payment("south", 5_000, collateral=True)
        eventually(lambda: south.credit().available == 5_000)
        assert north.credit().limit is None


def closures_until(operator, end):
    found = []
    for record in operator.records("private.gate-closures", from_start=True):
        found.append(GateClosure.FromString(record.value))
        if found[-1].end.ToDatetime(UTC) >= end:
            return found
    raise AssertionError("the stream ended")


def test_a_closure_waits_for_its_auction_and_holds_all_that_delivers_through_a_crash(fresh):
    operator, (north, south) = fresh.client(), members(fresh, "north", "south")
    noon = CLOCK.replace(hour=12) + timedelta(days=2)
    period = f"{noon.isoformat(timespec='minutes')}/PT30M"
    terms = {"quantity": 7, "counterparty": "south", "counterparty_hub": "H3"}
    waiting = north.nominate_contract("H1", period, "sell", **terms)
    north.submit(sell("H1", period, 20, 3))
    south.submit(buy("H3", period, 20, 3))
    auction = operator.schedule_auction(period, noon - timedelta(days=1)).name
    north.submit_auction_orders(auction, [curve("s", "H1", "sell", 10, 500)])
    south.submit_auction_orders(auction, [curve("b", "H3", "buy", 30, 500)])
    kill(fresh.data, "exchange")
    south.confirm_contract(waiting.id)
    operator.set_clock(noon + timedelta(days=1))
    closures = closures_until(operator, noon + timedelta(days=1))
    [busy] = [closure for closure in closures if closure.positions]
    assert [(p.member, p.net_watts / 1e6) for p in busy.positions] == [
        ("north", -75),
        ("south", 75),
    ]
    assert (busy.revision, busy.last_trade_id) == (1, 1)
    assert (list(busy.contract_ids), list(busy.auctions)) == ([waiting.id], [auction])
    assert [c.start for c in closures[1:]] == [c.end for c in closures[:-1]]
    redis_of(fresh.data)[0].flushall()
    [flows] = fresh.client(role="tso").flows(period)
    assert {line.line: line.flow for line in flows.lines}["L13"] == 50
