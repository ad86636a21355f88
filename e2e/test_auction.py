"""A forward trade, a contract, two auctions and an intraday trade, in turn on one line."""

from datetime import datetime, timedelta

import pytest

from e2e.stack import eventually, running_stack
from tieline import Submit
from tieline.auction import Curve, Step
from tieline.formats.auction_export import verify_export

CLOCK = datetime.fromisoformat("2027-01-14T09:00+09:00")
DAY, NOON = "2027-01-15", "2027-01-15T12:00+09:00/PT30M"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auction")
    with running_stack(folder, market="three-hub", clock=CLOCK.isoformat()) as stack:
        yield stack


@pytest.fixture(scope="module")
def operator(stack):
    with stack.client() as operator:
        for name in ("north", "south"):
            operator.register_member(name)
        eventually(lambda: operator.market().status.leased)
        yield operator


def trade(operator, product, mw):
    operator.submit(Submit("H1", product, "sell", price=20, quantity=mw, member="north"))
    bid = Submit("H3", product, "buy", price=20, quantity=mw, condition="IOC", member="south")
    trades = operator.submit(bid).trades
    operator.cancel_all(member="north")
    return sum(trade.quantity for trade in trades)


def bid_across(operator, auction, mw):
    offer = Curve("offer", "H1", "sell", [Step(25, price=10, quantity=mw)], member="north")
    bid = Curve("bid", "H3", "buy", [Step(25, price=30, quantity=mw)], member="south")
    operator.submit_auction_orders(auction, [offer, bid])


def bought(operator, auction):
    assert operator.auction(auction, wait=True).status == "published"
    [decision] = operator.auction_decisions(auction, member="south")
    return sum(fill.quantity for fill in decision.fills)


def test_every_way_of_trading_draws_on_one_line_and_a_crash_publishes_one_result(
    stack, operator, tmp_path
):
    """L13 has 50 MW, and takes two thirds of what H1 sends to H3: so 75 MW can be sent."""
    assert trade(operator, f"{DAY}-BASE", 30) == 30
    terms = {"quantity": 5, "counterparty": "south", "counterparty_hub": "H3", "member": "north"}
    contract = operator.nominate_contract("H1", NOON, "sell", **terms)
    operator.confirm_contract(contract.id, member="south")

    gate = CLOCK + timedelta(hours=3)
    bid_across(operator, operator.schedule_auction(DAY, gate).name, 25)
    # A halt keeps the result back, so the exchange dies between gate closure and publication.
    operator.halt()
    operator.set_clock(gate)
    exchange = stack.containers()["exchange"]
    exchange.kill()
    assert exchange.wait()["StatusCode"] == 137
    exchange.start()
    operator.resume()
    assert bought(operator, DAY) == 25

    assert trade(operator, NOON, 9) == 9
    gate += timedelta(hours=20)
    bid_across(operator, operator.schedule_auction(NOON, gate, name="intraday").name, 500)
    operator.set_clock(gate)
    assert (bought(operator, "intraday"), trade(operator, NOON, 1)) == (6, 0)

    with stack.client("tso") as tso:
        [period] = tso.flows(NOON)
        assert ({each.line: each.flow for each in period.lines}["L13"], tso.overloads()) == (50, [])
    results = operator.records("auction-results", from_start=True)
    assert [next(results).key, next(results).key] == [DAY, "intraday"]
    (tmp_path / "export.json").write_bytes(operator.export_auction(DAY))
    assert verify_export(tmp_path / "export.json") == []
