"""Books with untidy numbers on every kind of network, checked by the verifier."""

import time
from itertools import count, pairwise

import pytest

from tests.auction.days import NETWORKS, day_of
from tieline_exchange.auction.clearing import clear
from tieline_exchange.auction.verify import verify


def ticking(seconds):
    """A clock that moves on whenever it is read, so that a time limit counts work."""
    return count(0, seconds).__next__


@pytest.mark.parametrize("pricing", ["european", "relaxation"])
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("seed", [5, 6, 7])
def test_a_day_is_cleared_within_every_rule(seed, network, pricing):
    book = day_of(seed, network, pricing=pricing)
    result = clear(book, 300, clock=time.monotonic)
    assert result.status == "optimal"
    assert verify(book, result) == []


@pytest.mark.parametrize("network", NETWORKS)
def test_a_day_of_linear_curves_is_cleared_within_every_rule(network):
    book = day_of(13, network, periods=3, steps=4, others=5)
    assert book.orders[0].steps[0].price_to is not None
    result = clear(book, 300, clock=time.monotonic)
    assert result.status == "optimal"
    assert verify(book, result) == []


def test_a_whole_day_on_links_with_steps_is_proved():
    book = day_of(2, "japan", periods=48)
    result = clear(book, 300, clock=time.monotonic)
    assert result.status == "optimal"
    assert {flow.flow % 20_000_000 for flow in result.flows if flow.line == "FC"} == {0}
    assert verify(book, result) == []


@pytest.fixture(scope="module")
def hard_day():
    return day_of(10, "losses")


@pytest.mark.parametrize("limit", [1e-9, 100])
def test_at_its_time_limit_the_auction_gives_a_valid_result_and_its_gap(hard_day, limit):
    result = clear(hard_day, limit, clock=ticking(0.5))
    assert result.status == "feasible"
    assert result.welfare < result.upper_bound < result.welfare * 1.001
    assert verify(hard_day, result) == []


def test_a_search_ends_once_it_is_within_the_gap_asked_for(hard_day):
    clock = ticking(1)
    result = clear(hard_day, 10**6, gap=0.001, clock=clock)
    assert result.status == "feasible"
    assert result.upper_bound - result.welfare <= 0.001 * result.welfare
    assert clock() < 1000


def test_progress_closes_in_on_the_result_from_both_sides(hard_day):
    told = []
    result = clear(hard_day, 400, clock=ticking(0.5), progress=told.append)
    assert told[0].welfare is None
    assert told[-1].upper_bound < told[0].upper_bound
    for earlier, later in pairwise(told):
        assert 2 <= later.seconds - earlier.seconds < 10
        assert (earlier.welfare or 0) <= (later.welfare or 0) <= result.upper_bound
        assert earlier.upper_bound + 1000 >= later.upper_bound >= result.upper_bound - 1000
