"""The grid's own check of the exchange's bookings."""

import pytest

from tests.markets import MONTH, NOON, THREE_HUB, instant
from tieline_core.booking import Booking, LinkSchedules, Transfer
from tieline_core.market import Capacity
from tieline_core.network import Network, NetworkUpdate
from tieline_core.products import Products
from tieline_core.units import to_micros
from tieline_grid.account import Account, BookingFailed
from tieline_grid.flows import overloads
from tieline_grid.updates import plan_update

PRODUCTS = Products(THREE_HUB.rules)
CUT = Capacity("L13", instant(NOON), to_micros(20), to_micros(20))
UPDATES = {1: plan_update(THREE_HUB.network), 2: NetworkUpdate(2, capacities=(CUT,))}


@pytest.fixture
def account():
    account = Account(Network(), {}, PRODUCTS)
    account.enter(Booking("redraw", 1, 0), UPDATES, check=True)
    return account


def book(account, source, sink, mw, link=None, product=MONTH, kind="trade", version=None):
    spans = PRODUCTS.parse(product).spans
    schedules = () if link is None else (LinkSchedules(spans, (to_micros(link),)),)
    transfers = (Transfer(product, source, sink, to_micros(mw)),)
    booking = Booking(kind, version or account.network.version, 0, transfers, schedules)
    account.enter(booking, UPDATES, check=True)


def found(account):
    return list(overloads(account.network.at(instant(NOON)), account.at(instant(NOON))))


def test_a_line_may_be_filled_but_not_passed_by_a_kilowatt(account):
    book(account, "H1", "H3", 75)
    before = dict(account.periods)
    with pytest.raises(BookingFailed, match=r"12:00\+09:00, L13 would carry 50.001 MW forward"):
        book(account, "H1", "H3", "0.0015", product=NOON)
    assert account.periods == before


@pytest.mark.parametrize(
    ("mw", "link", "fault"),
    [
        (40, None, "no line or link carries"),
        (40, 60, "no line or link carries"),
        (50, 50, "FC cannot run at 50"),
        (20, 20, "FC cannot run at 20"),
        (320, 320, "FC cannot run at 320"),
    ],
)
def test_a_link_must_carry_the_transfer_on_a_valid_schedule(account, mw, link, fault):
    with pytest.raises(BookingFailed, match=fault):
        book(account, "H3", "H4", mw, link)


def test_a_booking_is_checked_on_the_version_that_it_was_matched_on(account):
    book(account, "H1", "H3", 60)
    account.enter(Booking("update", 2, 0), UPDATES, check=True)
    assert found(account) == [("OVER_LIMIT", "L13", "forward", to_micros(20))]
    with pytest.raises(BookingFailed, match="version 1"):
        book(account, "H1", "H3", 3, version=1)


def test_an_overload_may_shrink_but_not_grow(account):
    book(account, "H1", "H3", 60)
    account.enter(Booking("update", 2, 0), UPDATES, check=True)
    book(account, "H3", "H1", 3)
    with pytest.raises(BookingFailed, match="L13"):
        book(account, "H1", "H3", "0.1")


def test_a_recall_is_taken_whatever_it_leaves_and_that_is_reported(account):
    book(account, "H3", "H4", 60, 60)
    book(account, "H3", "H4", -40, 20, kind="recall")
    assert found(account) == [("OFF_STEP", "FC", "forward", to_micros(20))]
