"""One replay, through every fault in turn. The tests of this file follow on from each other."""

import pytest

from e2e.outside_reader import assert_kafka_has_exactly
from e2e.replays import assert_everyone_has, paced_replay
from e2e.stack import eventually
from tieline import replay
from tieline.sample_day import DELIVERY, write_sample_day

BATCHES = 6


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    write_sample_day(path := tmp_path_factory.mktemp("orders") / "day.csv", orders=24_000)
    return path


@pytest.fixture(scope="module")
def trader(japan, orders):
    with paced_replay(japan, "japan", orders) as client:
        yield client


def acknowledged(stack):
    with stack.client() as operator:
        return operator.trades()


def kill_amid_batches(stack, trader, name):
    victim = stack.containers()[name]
    trader.allow(BATCHES)
    trader.wait_until_left(BATCHES - 2)
    victim.kill()
    # However fast those were, this one meets the fault.
    trader.allow(1)
    assert victim.wait()["StatusCode"] == 137
    return victim


def test_trading_goes_on_without_the_broker_and_the_relay_catches_up(japan, trader):
    broker = kill_amid_batches(japan, trader, "kafka")
    trader.wait_until_left(0)
    before = len(acknowledged(japan))
    japan.compose("restart", "--no-deps", "exchange", "grid")
    trader.allow(2)
    trader.wait_until_left(0)
    trades = acknowledged(japan)
    assert len(trades) > before
    broker.start()
    assert_kafka_has_exactly(japan, trades)


@pytest.mark.parametrize("name", ["postgres", "redis", "exchange", "grid"])
def test_killing_a_container_in_mid_replay_loses_and_repeats_no_trade(japan, trader, name):
    kill_amid_batches(japan, trader, name).start()
    trader.wait_until_left(0)
    assert_kafka_has_exactly(japan, acknowledged(japan))
    eventually(japan.is_healthy)


def test_a_replay_goes_on_through_down_and_up(japan, trader):
    trader.allow(2)
    trader.wait_until_left(0)
    japan.compose("down")
    assert japan.containers() == {}
    trader.allow(1)
    japan.up()
    trader.wait_until_left(0)
    assert_kafka_has_exactly(japan, acknowledged(japan))


def test_after_every_fault_the_trades_are_those_of_an_undisturbed_replay(japan, trader, orders):
    trader.allow(1000)
    told = trader.outcome.result(300)
    assert told == replay("japan", orders)
    assert_everyone_has(japan, told.trades, DELIVERY.date())
