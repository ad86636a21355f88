"""A user's program, written against release 0.2. Its one argument is a new folder for the market.

Under that release it printed printed.txt, and left the market that is stored beside it.
"""

import sys
import time
from datetime import date, datetime
from pathlib import Path

from tieline import Capacity, LocalVenue, Reading, Submit
from tieline.auction import Curve, Step
from tieline.balancing import Notification, Pair, Unit, UnitPairs

DAY, NOON = date(2027, 1, 15), datetime.fromisoformat("2027-01-15T12:00+09:00")
PERIOD, LATER = "2027-01-15T12:00+09:00/PT30M", "2027-02-BASE"


def wait_for(condition):
    while not condition():
        time.sleep(0.05)


def trade(operator):
    for member, hub, side in (("north", "H1", "sell"), ("south", "H3", "buy")):
        for product, mw in ((PERIOD, 30), (LATER, 100)):
            terms = {"price": 20, "quantity": mw, "order_id": product, "member": member}
            print(operator.submit(Submit(hub, product, side, **terms)).trades)
    contract = operator.nominate_contract(
        "H1",
        PERIOD,
        "sell",
        quantity=10,
        price=18,
        counterparty="south",
        counterparty_hub="H3",
        reference="supply",
        member="north",
    )
    print(operator.confirm_contract(contract.id, member="south"))


def hold_auction(operator):
    gate = datetime.fromisoformat("2027-01-14T12:00+09:00")
    name = operator.schedule_auction(PERIOD, gate).name
    for member, hub, side, price in (("north", "H1", "sell", 10), ("south", "H3", "buy", 30)):
        curve = Curve(member, hub, side, [Step(25, price=price, quantity=50)])
        operator.submit_auction_orders(name, [curve], member=member)
    operator.set_clock(gate)
    print(operator.auction(name, wait=True).status, operator.auction_result(name).flows)


def deliver(operator, tso):
    tso.register_units(
        [
            Unit("hydro", "north", "generator", "H1", max=200),
            Unit("gas", "south", "generator", "H3", max=200),
            Unit("city", "south", "load", "H3", max=200),
        ]
    )
    tso.set_capacities([Capacity("L13", NOON, 40, 40)])
    plans = {"hydro": 75, "gas": 0, "city": 75}
    operator.notify([Notification(unit, NOON, mw) for unit, mw in plans.items()])
    pairs = {"hydro": Pair(bid=75, bid_price=5), "gas": Pair(offer=50, offer_price=40)}
    operator.submit_pairs([UnitPairs(unit, NOON, [pair]) for unit, pair in pairs.items()])
    operator.set_clock(datetime.fromisoformat("2027-01-16T01:00+09:00"))
    print(tso.balancing(PERIOD)[0].acceptances)
    read = {"hydro": 30, "gas": 7, "city": 38}
    tso.submit_readings([Reading(unit, NOON, mwh) for unit, mwh in read.items()])
    wait_for(lambda: operator.settlement_status(DAY)[0].state != "incomplete")
    print(operator.settle(DAY), operator.allocations(PERIOD), operator.ledger(), sep="\n")
    print(operator.statement(DAY, member="south"))


clock = datetime.fromisoformat("2027-01-14T10:00")
with LocalVenue("three-hub", data=Path(sys.argv[1]), clock=clock) as venue:
    operator, tso = venue.client(), venue.client(role="tso")
    for name in ("north", "south"):
        operator.register_member(name)
    operator.record_payment("south", 5_000_000_000, collateral=True, reference="deposit")
    trade(operator)
    hold_auction(operator)
    deliver(operator, tso)
    print(operator.members(), operator.positions(), operator.orders(), sep="\n")
