from datetime import timedelta
from itertools import count

import pytest

from tests.venues import CLOCK, members
from tieline import LocalVenue

_PERIODS = count()


@pytest.fixture(scope="session")
def venue():
    """Shared by tests that keep to a product of their own, and leave the clock alone."""
    with LocalVenue("three-hub", clock=CLOCK) as venue:
        yield venue


@pytest.fixture(scope="session")
def operator(venue):
    return venue.client()


@pytest.fixture(scope="session")
def tso(venue):
    return venue.client(role="tso")


@pytest.fixture
def start():
    return CLOCK + timedelta(hours=2, minutes=30 * next(_PERIODS))


@pytest.fixture
def product(start):
    return f"{start.isoformat(timespec='minutes')}/PT30M"


@pytest.fixture
def traders(venue, start):
    return members(venue, f"north-{start:%d%H%M}", f"south-{start:%d%H%M}")


@pytest.fixture
def fresh():
    with LocalVenue("three-hub", clock=CLOCK, settlement=False) as venue:
        yield venue
