"""A user's program, written against release 0.1. Its one argument is a new folder for the market.

Under that release it printed printed.txt, and left the market that is stored beside it.
"""

import sys
from datetime import datetime
from pathlib import Path

from tieline import Capacity, LocalVenue, Refused, Submit

CLOCK = datetime.fromisoformat("2027-01-14T10:00")
DAY, NOON = "2027-01-15-BASE", "2027-01-15T12:00+09:00/PT30M"
EVENING, PAST = "2027-01-15T18:00+09:00/PT1H", "2027-01-14T13:00+09:00/PT30M"


def trade(operator, name, product, price, mw, sink="H3"):
    offer = Submit("H1", product, "sell", price=price, quantity=mw, order_id=name, member="north")
    bid = Submit(sink, product, "buy", price=price, quantity=mw, order_id=name, member="south")
    operator.submit(offer)
    print(operator.submit(bid).trades)


def first_morning(venue):
    operator = venue.client()
    for name in ("north", "south"):
        operator.register_member(name)
    trade(operator, "day", DAY, 20, 30)
    trade(operator, "past", PAST, -2, 4, sink="H1")
    trade(operator, "mistake", EVENING, 22, 10)
    operator.recall(3)


def next_morning(venue):
    operator, tso = venue.client(), venue.client(role="tso")
    since = operator.market().last_event
    noon = datetime.fromisoformat(NOON.partition("/")[0])
    print(tso.set_capacities([Capacity("L13", noon, 40, 40)]).in_force)
    trade(operator, "noon", NOON, 25, 100)
    iceberg = {"price": 18, "quantity": 50, "peak": 5, "order_id": "iceberg", "member": "south"}
    operator.submit(Submit("H2", EVENING, "buy", **iceberg))
    try:
        operator.cancel("day", member="north")
    except Refused as refused:
        print(refused.reason)
    operator.set_clock(datetime.fromisoformat("2027-01-15T06:00+09:00"))
    print(operator.explain("noon", member="south").obstacles)
    print(operator.book("H1", EVENING), operator.positions(), tso.flows(NOON), sep="\n")
    last = operator.market().last_event
    for event in operator.events(after=since):
        # The lease comes and goes at its own pace.
        if not event.status:
            print(event.order or event.trade or event.recall or event.price)
        if event.sequence >= last:
            break


for morning in (first_morning, next_morning):
    with LocalVenue("three-hub", data=Path(sys.argv[1]), clock=CLOCK) as venue:
        morning(venue)
