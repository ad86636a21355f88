"""A day is not settled while anything is missing, and says what."""

from datetime import date

import pytest

from tests.settlement.world import UNITS, World, busy_world, rules
from tieline_api import topics
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import Trade
from tieline_api.grid.v1.balancing_pb2 import QuietPeriods
from tieline_api.times import to_timestamp
from tieline_core.errors import Refused

DAY = date(2027, 1, 15)
AUCTION = "the result or the fills of auction '2027-01-15' have not all arrived"


@pytest.fixture
def world():
    return busy_world(4, rules(minutes=60), DAY)


def is_rent(record):
    return Allocation.FromString(record.value).HasField("rent")


@pytest.mark.parametrize(
    ("topic", "pick", "lack"),
    [
        (topics.MEMBER_TRADES, lambda own: own[6], ("trades", "trade 7 has not arrived")),
        (topics.MEMBER_TRADES, lambda own: own[-2], ("trades", "trade 40 has not arrived")),
        (
            topics.MEMBER_TRADES,
            lambda own: own[-1],
            ("trades", "the recall of trade 1 has not arrived"),
        ),
        (topics.CONTRACTS, lambda own: own[0], ("contract", "contract 1 has not arrived")),
        (topics.AUCTION_FILLS, lambda own: own[1], ("auction", AUCTION)),
        (topics.AUCTION_RESULTS, lambda own: own[0], ("auction", AUCTION)),
        (topics.GATE_CLOSURES, lambda own: own[-1], ("gate_closure", "the gate has not closed")),
        (
            topics.BALANCING,
            lambda own: own[-1],
            ("balancing", "the grid's balancing outcome has not arrived"),
        ),
        (
            topics.ALLOCATIONS,
            lambda own: own[0],
            ("allocation", "the cost of congestion has not been allocated"),
        ),
        (
            topics.ALLOCATIONS,
            lambda own: next(filter(is_rent, own)),
            ("allocation", "the rent of auction '2027-01-15' has not been allocated"),
        ),
    ],
)
def test_any_one_missing_event_is_named_and_holds_the_day_up(new_desk, world, topic, pick, lack):
    desk, records = new_desk(world), world.news()
    late = pick([record for record in records if record.topic == topic.name])
    desk.hear([record for record in records if record is not late])
    # A period takes no reading until its gate is known to have closed.
    readings = world.meter_readings()
    last = max(reading.start for reading in readings)
    early = [own for own in readings if own.start < last or topic is not topics.GATE_CLOSURES]
    assert not desk.meters.take(early, False, "tso").flaws

    assert desk.missing(DAY) == {lack}
    with pytest.raises(Refused, match=lack[1]) as refused:
        desk.settle(DAY)
    assert refused.value.reason == "INPUTS_MISSING"
    assert not desk.balances()
    desk.hear([late])
    desk.catch_up(world)
    assert desk.settle(DAY).issued


def test_missing_readings_are_named_with_their_periods_and_never_count_as_zero(new_desk, world):
    desk, hours = new_desk(world), world.periods
    for hour in (2, 3, 9):
        del world.readings["L2", hours[hour]]
    desk.catch_up(world)
    assert desk.status(DAY).missing == [
        (hours[2], hours[4], "reading", "unit 'L2' has no reading"),
        (hours[9], hours[10], "reading", "unit 'L2' has no reading"),
    ]


def test_trades_that_do_not_add_up_to_the_exchanges_positions_hold_the_day_up(new_desk):
    world = World(rules(minutes=60), DAY)
    trade = world.trade(f"{DAY}-BASE", "ash", "birch", 5, 100)
    trade.quantity_watts += 1
    world.close()
    desk = new_desk(world)
    desk.catch_up(world)
    assert desk.missing(DAY) == {
        ("trades", "those of 'ash' do not add up to the exchange's position")
    }


def test_a_trade_before_the_first_period_waits_for_its_closure(new_desk):
    world = World(rules(minutes=60), DAY)
    world.close(world.periods[12:])
    desk = new_desk(world)
    desk.catch_up(world)
    assert desk.status(DAY).state == "ready"
    world.trade(world.products.period_code(world.periods[0]), "ash", "birch", 5, 100)
    desk.catch_up(world)
    assert desk.missing(DAY) == {
        ("gate_closure", "the exchange's revised gate closure has not arrived")
    }


def test_a_day_on_which_nothing_happened_settles_to_nothing(new_desk):
    world = World(rules(), DAY, days=3)
    world.register(UNITS)
    ends = {"start": to_timestamp(world.periods[0]), "end": to_timestamp(world.periods[-1])}
    world.tell(topics.GATE_CLOSURES, GateClosure(revision=1, **ends))
    desk = new_desk(world)
    desk.catch_up(world)
    assert desk.status(world.days[1]).state == "incomplete"
    world.tell(topics.BALANCING, QuietPeriods(**ends))
    desk.catch_up(world)
    assert desk.settle(world.days[1]) == (1, True, {}, {})
    assert desk.status(world.days[2]).state == "incomplete"


def test_an_event_that_is_unreadable_or_contradicts_another_is_parked_alone(new_desk, world):
    desk = new_desk(world)
    desk.catch_up(world)
    accounts, forged = desk.accounts.all(), Trade()
    forged.CopyFrom(world.trades[3])
    forged.price_micros += 1
    for key, (topic, message) in enumerate(
        [
            (topics.MEMBER_TRADES, forged),
            (
                topics.MEMBER_TRADES,
                Trade(id=99, product="soon", buyer="a", seller="b", quantity_watts=1),
            ),
            (topics.MEMBER_TRADES, Trade(id=99, product=f"{DAY}-BASE", quantity_watts=1)),
            (topics.GATE_CLOSURES, GateClosure(revision=1)),
            (
                topics.ALLOCATIONS,
                Allocation(
                    period=to_timestamp(world.periods[0]), cost={"revision": 1, "total": "1"}
                ),
            ),
            (
                topics.ALLOCATIONS,
                Allocation(
                    period=to_timestamp(world.periods[0]), rent={"shares": [{"amount": "NaN"}]}
                ),
            ),
        ]
    ):
        world.tell(topic, message, str(key))
    desk.inbox.take(world.news(), {"test": 1})

    assert len(desk.inbox.parked()) == 6
    assert "trade 4 differs" in desk.inbox.parked()[0].reason
    assert desk.accounts.all() == accounts
    assert desk.status(DAY).state == "ready"
