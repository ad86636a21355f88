"""Each event once and in order, across crashes of either side."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from itertools import islice
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition, errors

from tests.deployment import SERVICES, deploy, read_topic
from tests.venues import buy, cli, cli_json, eventually, members, sell, write_mesh
from tieline import TielineError, replay
from tieline_api import topics
from tieline_runtime.events.broker import client_options

MONTH = "2027-01-BASE"
ORDERS = 14_000
OF_TRADING = topics.TOPICS[: topics.TOPICS.index(topics.AUCTIONS)]


def trade(stack, *quantities):
    north, south = members(stack, f"north{quantities[0]}", f"south{quantities[0]}")
    north.submit(sell("H1", MONTH, 20, sum(quantities)))
    south.execute([buy("H3", MONTH, 20, mw) for mw in quantities])


def nominated(stack):
    return [n.transfer.quantity for n in stack.client(role="tso").nominations(date(2027, 1, 15))]


def producer(stack, user, **more):
    return closing(KafkaProducer(**client_options(stack.broker.login(user)), **more))


def by_key(records):
    keyed = {}
    for record in records:
        keyed.setdefault(record.key, []).append((record.id, record.type, record.value))
    return keyed


def test_kafka_has_exactly_the_stored_events_after_each_part_is_killed(tmp_path, postgres, broker):
    market, orders = write_mesh(tmp_path, ORDERS)
    with deploy(tmp_path, postgres, broker, market) as stack, ThreadPoolExecutor(1) as pool:
        stack.start()
        client = stack.client()
        replaying = pool.submit(replay, market, orders, client=client)

        def let_trade(number):
            eventually(lambda: client.trades(limit=number + 1)[number:], 120)
            assert not replaying.done(), "the replay was over before the fault"

        let_trade(500)
        for name in SERVICES:
            stack.stop(name, signal.SIGKILL)
            stack.start(name)
        let_trade(1500)
        postgres.stop()
        assert [stack.processes[name].wait(60) for name in SERVICES] == [1, 1]
        stack.start()
        eventually(lambda: "TIELINE_DATABASE_URL" in stack.log("exchange"))
        postgres.start()
        let_trade(3000)
        broker.kill()
        try:
            told = replaying.result(120)
            assert stack.metric("exchange", "tieline_relay_lag_events") > 0
        finally:
            broker.start()
        assert told == replay(market, orders)
        stack.wait_for_relays()
        for topic in OF_TRADING:
            published = read_topic(broker.login("admin"), topic)
            stored = list(islice(client.records(topic.name, from_start=True), len(published)))
            assert by_key(published) == by_key(stored) != {}
        as_json = read_topic(broker.login("reader"), topics.TRADES_JSON)
        seen = sorted((t["id"], t["quantity"]) for t in (json.loads(r.value) for r in as_json))
        assert seen == [(n, float(t.quantity)) for n, t in enumerate(told.trades, 1)]
        crossing = [t.quantity for t in told.trades if t.buy_hub != t.sell_hub]
        eventually(lambda: nominated(stack) == crossing, 120)
        assert client.parked("grid") == []


def test_a_transaction_that_a_dead_relay_left_open_is_never_seen(stack):
    stack.start()
    trade(stack, 1, 2)
    stack.wait_for_relays()
    stack.stop("exchange")
    with producer(stack, "exchange", transactional_id="tieline.exchange") as dead:
        dead.init_transactions()
        dead.begin_transaction()
        dead.send(topics.TRADES_JSON.name, b'{"quantity": 99}', MONTH.encode())
        for _ in range(40):
            dead.send(topics.relay_topic("exchange"), b"1", b"position")
        dead.flush()
        stack.start("exchange")
        trade(stack, 3)
        stack.wait_for_relays()
        with pytest.raises(errors.KafkaError):
            dead.commit_transaction()
    records = read_topic(stack.broker.login("reader"), topics.TRADES_JSON)
    assert [json.loads(record.value)["quantity"] for record in records] == [1, 2, 3]


def test_an_event_that_cannot_be_applied_is_parked_for_the_operator(stack):
    stack.start()
    trade(stack, 1)
    eventually(lambda: nominated(stack) == [1])
    with producer(stack, "admin") as stranger:
        stranger.send(topics.MEMBER_TRADES.name, b"\xff", MONTH.encode()).get(30)
    trade(stack, 2)
    eventually(lambda: stack.metric("grid", "tieline_parked_events") == 2)
    operator = {"env": stack.environment()}
    bad, _ = cli_json("parked", "list", **operator)["events"]
    assert ("not known" in bad["reason"], nominated(stack)) == (True, [1])
    assert cli_json("parked", "retry", **operator) == {"still_parked": 2}
    assert cli_json("parked", "retry", "--discard", bad["number"], **operator) == {
        "still_parked": 0
    }
    assert nominated(stack) == [1, 2]


def test_events_that_kafka_has_dropped_are_not_silently_skipped(stack):
    stack.settings["grid"] |= stack.broker.environment("reader")
    stack.start()
    trade(stack, 1)
    eventually(lambda: stack.metric("exchange", "tieline_relay_lag_events") == 0)
    assert "tieline topics create" in stack.log("grid")
    stack.stop("grid")
    with closing(KafkaAdminClient(**client_options(stack.broker.login("admin")))) as admin:
        admin.delete_records({TopicPartition(topics.MEMBER_TRADES.name, n): -1 for n in range(6)})
    stack.settings["grid"] |= stack.broker.environment("grid")
    stack.start("grid")
    [gap] = eventually(lambda: stack.client().parked("grid"))
    assert "gone from Kafka" in gap.reason


def test_the_outside_reader_is_kept_to_reading_the_public_topics(stack):
    stack.start()
    trade(stack, 4, 5)
    reader = os.environ | stack.broker.environment("reader")
    example = Path(__file__).parents[2] / "examples" / "trade_consumer.py"
    assert "tieline" not in "".join(x for x in example.read_text().splitlines() if "import" in x)
    with subprocess.Popen([sys.executable, example], env=reader, stdout=subprocess.PIPE) as outside:
        try:
            assert [outside.stdout.readline().split()[2] for _ in range(2)] == [b"4", b"5"]
        finally:
            outside.kill()
    followed = cli("events", "trades", "--from-start", "--count", 2, env=reader).stdout
    assert '"quantity_watts": "5000000"' in followed
    with pytest.raises(TielineError, match="no topic"):
        read_topic(stack.broker.login("reader"), topics.MEMBER_TRADES)
    with (
        producer(stack, "reader", enable_idempotence=False) as intruder,
        pytest.raises(errors.TopicAuthorizationFailedError),
    ):
        intruder.send(topics.TRADES.name, b"x").get(30)
    assert "does not allow" in cli("topics", "create", env=reader, status=2).stderr
    made = cli_json("topics", "create", env=os.environ | stack.broker.environment("admin"))
    assert set(made["topics"]) > {topic.name for topic in topics.TOPICS}
