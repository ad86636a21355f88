"""Payments, credit limits, and records that cannot be changed."""

from datetime import date

import pytest
import sqlalchemy as sa

from tests.settlement.world import World, busy_world, rules
from tieline_api import topics
from tieline_api.grid.v1.balancing_pb2 import QuietPeriods
from tieline_api.settlement.v1.credit_pb2 import CreditLimit
from tieline_api.times import to_timestamp
from tieline_core.errors import Refused
from tieline_core.units import MICRO
from tieline_settlement.books.inputs import Terms

DAY = date(2027, 1, 15)
WORKING = {"accounts", "alembic_version", "events", "members", "parked", "positions"}


def limits(desk):
    sent = [CreditLimit.FromString(record.value) for record in desk.outbox.records(0)[0]]
    assert [limit.version for limit in sent] == list(range(1, len(sent) + 1))
    return [(limit.member, limit.limit_micros // MICRO) for limit in sent]


def standing(account):
    names = ("balance", "unsettled", "exposure", "available", "margin_call")
    return tuple(getattr(account, name) // MICRO for name in names)


def test_exposure_margin_call_and_limit_follow_a_purchase_to_its_payment(new_desk):
    world = World(rules(minutes=60), DAY)
    desk = new_desk(world)
    desk.runs.set_terms(DAY, Terms(fee=MICRO))
    assert standing(desk.accounts.pay("c1", "ash", 1210 * MICRO, True)) == (0, 0, 0, 1210, 0)

    world.trade(f"{DAY}-BASE", "ash", "birch", 50 * MICRO, MICRO)
    world.close()
    desk.catch_up(world)
    assert standing(desk.accounts.find("ash")) == (0, -1200, 1200, 10, 0)
    desk.settle(DAY)
    assert standing(desk.accounts.find("ash")) == (-1224, 0, 1224, -14, 14)
    assert standing(desk.accounts.pay("p1", "ash", 1224 * MICRO, False)) == (0, 0, 0, 1210, 0)
    desk.accounts.pay("p2", "birch", -1176 * MICRO, False)

    # The exchange still counts the 1,200 as spent, and birch has never had a limit.
    assert limits(desk) == [("ash", 1210), ("ash", 1186), ("ash", 2410)]
    held = {name: amount // MICRO for name, amount in desk.balances().items() if amount}
    assert held == {"bank": -1258, "collateral:ash": 1210, "fees": 48}


def test_a_payment_is_booked_once_and_collateral_cannot_go_below_nothing(new_desk):
    desk = new_desk(World(rules(), DAY))
    desk.accounts.pay("none", "ash", 0, True)
    for _ in range(2):
        assert desk.accounts.pay("c1", "ash", 5 * MICRO, True).collateral == 5 * MICRO
    with pytest.raises(Refused, match="'c1' has been used for a different request"):
        desk.accounts.pay("c1", "ash", 5 * MICRO, False)
    with pytest.raises(Refused, match="has only 5 of collateral"):
        desk.accounts.pay("c2", "ash", -5 * MICRO - 1, True)
    desk.accounts.pay("c2", "ash", -5 * MICRO, True)
    assert limits(desk) == [("ash", 0), ("ash", 5), ("ash", 0)]


def test_terms_hold_from_their_day_and_a_change_makes_a_settled_day_ready_again(new_desk):
    world = World(rules(minutes=60), DAY, days=2)
    world.trade("2027-W02-BASE", "ash", "birch", 0, MICRO)
    world.close()
    desk = new_desk(world)
    desk.catch_up(world)
    for day in world.days:
        desk.settle(day)
    desk.runs.set_terms(world.days[1], Terms(fee=5))
    desk.runs.set_terms(world.days[1], Terms(fee=2))
    desk.runs.set_terms(date(2020, 1, 1), Terms(dual_price=True))
    assert [desk.status(day).state for day in world.days] == ["settled", "ready"]
    assert desk.settle(world.days[1]).totals["ash"] == {"fee": -48}


def test_the_database_itself_refuses_to_change_what_is_stored(new_desk, database_url):
    world = busy_world(4, rules(minutes=60), DAY)
    long_ago = to_timestamp(world.calendar.at(date(2020, 1, 1)))
    world.tell(topics.BALANCING, QuietPeriods(start=long_ago, end=long_ago))
    desk = new_desk(world, database_url)
    desk.catch_up(world)
    desk.runs.set_terms(DAY, Terms(1))
    desk.accounts.pay("c1", "ash", 1, True)
    desk.settle(DAY)
    with desk.store.transaction() as connection:
        connection.exec_driver_sql("INSERT INTO actions VALUES (1, 0, '', '', '', '', 0, NULL)")
        connection.exec_driver_sql("INSERT INTO action_outcomes VALUES (1, 'done')")

    for name in desk.store.tables.keys() - WORKING:
        column = desk.store.tables[name].c[0].name
        sweeping = f"TRUNCATE {name}"
        if database_url.startswith("sqlite"):
            sweeping = f"INSERT OR REPLACE INTO {name} SELECT * FROM {name}"
        for change in (f"UPDATE {name} SET {column} = {column}", f"DELETE FROM {name}", sweeping):
            with (
                pytest.raises(sa.exc.IntegrityError, match="append-only"),
                desk.store.transaction() as connection,
            ):
                connection.exec_driver_sql(change)
