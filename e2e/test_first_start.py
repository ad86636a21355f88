"""A market that has traded the generated day: what it shows, and what it keeps to itself."""

import io
import json
import re
import tarfile
from itertools import pairwise
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from e2e.outside_reader import TRADES, assert_kafka_has_exactly, kcat, read
from e2e.replays import assert_everyone_has, replay_by_command
from e2e.rig.host import ROOT
from e2e.stack import MARKET, eventually
from tieline import Client, Refused, replay
from tieline.sample_day import DELIVERY
from tieline_api.topics import TOPICS
from tieline_runtime.settings import SERVICES

RULES = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((ROOT / "deploy/grafana/dashboards/market.json").read_text())["panels"]


@pytest.fixture(scope="module")
def stack(japan, markets):
    japan.compose("up", "--wait", "prometheus")
    replay_by_command(japan, markets, "japan", "day.csv")
    return japan


@pytest.fixture(scope="module")
def trades(markets):
    return replay("japan", markets / "day.csv").trades


def prometheus(stack, path, **query):
    url = f"http://{stack.address('prometheus')}/api/v1/{path}?{urlencode(query)}"
    with build_opener(ProxyHandler({})).open(url, timeout=30) as answer:
        return json.load(answer)["data"]


def python_in(stack, name, program):
    return stack.containers()[name].exec_run(["python", "-c", program]).output.decode()


def test_kcat_reads_exactly_the_acknowledged_trades(stack, trades):
    assert_everyone_has(stack, trades, DELIVERY.date())


def test_the_protobuf_topic_has_each_trade_once_too(stack, trades):
    assert_kafka_has_exactly(stack, trades)
    headers = read(stack, "tieline.public.trades.v1", "%h")
    assert len(headers) == len(set(headers)) == len(trades)


def test_the_operators_command_line_reaches_both_services_and_kafka(stack):
    assert stack.cli("status")["name"] == "japan"
    assert stack.cli("capacity", "report", DELIVERY.date())
    assert stack.cli("events", "trades-json", "--from-start", "--count", 1)["value"]["quantity"] > 0


def test_the_reader_sees_only_the_public_topics(stack):
    listed = {each["topic"] for each in json.loads(kcat(stack, "-L", "-J").stdout)["topics"]}
    assert listed == {topic.name for topic in TOPICS if topic.name.startswith("tieline.public.")}
    refused = kcat(stack, "-C", "-e", "-t", "tieline.private.trades.v1")
    assert (refused.stdout, "Topic authorization failed" in refused.stderr) == ("", True)


def test_the_reader_can_read_in_a_group_of_its_own(stack):
    assert json.loads(kcat(stack, "-G", "reader-1", "-o", "beginning", "-c", "1", TRADES).stdout)


def test_the_reader_cannot_write(stack):
    assert "Topic authorization failed" in kcat(stack, "-P", "-t", TRADES, send="{}\n").stderr


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ({"sasl_password": "wrong"}, "Invalid username or password"),
        ({"security_protocol": "SASL_PLAINTEXT"}, "Failed to acquire metadata"),
    ],
)
def test_the_broker_wants_a_password_and_tls(stack, setting, complaint):
    assert complaint in kcat(stack, "-L", "-m", "2", **setting).stderr


def test_the_services_do_not_answer_without_tls(stack):
    places = {name: stack.address(name) for name in ("exchange", "grid")}
    with Client(**places, key=stack.secret("operator-key"), timeout=1) as client:
        for call in (client.market, client.network):
            with pytest.raises(Refused) as refusal:
                call()
            assert refusal.value.reason == "UNAVAILABLE"


@pytest.mark.parametrize(("name", "other"), list(pairwise((*SERVICES, SERVICES[0]))))
def test_a_services_login_does_not_open_the_others_database(stack, name, other):
    url = "open('/run/tieline/database-url').read()"
    said = python_in(stack, name, f"import psycopg; psycopg.connect({url}, dbname='{other}')")
    assert f'permission denied for database "{other}"' in said


def test_redis_wants_a_password(stack):
    said = python_in(stack, "exchange", "import redis; redis.Redis('redis').ping()")
    assert "AuthenticationError" in said


def test_no_process_runs_as_root(stack):
    for name in (*MARKET, "prometheus"):
        users = {row[0] for row in stack.containers()[name].top(ps_args="-o uid,pid")["Processes"]}
        assert users and "0" not in users, name


def test_ports_are_published_on_loopback_only(stack):
    config = json.loads(stack.compose("--profile", "*", "config", "--format", "json").stdout)
    declared = [port for each in config["services"].values() for port in each.get("ports", ())]
    assert {port["host_ip"] for port in declared} == {"127.0.0.1"}
    bound = {
        (name, place["HostIp"])
        for name, container in stack.containers().items()
        for places in container.ports.values()
        for place in places or ()
    }
    assert bound == {(name, "127.0.0.1") for name in (*SERVICES, "console", "kafka", "prometheus")}


def test_each_alert_fires_when_it_should_and_not_before(stack):
    command = "promtool", "test", "rules", "/etc/tieline/alerts.test.yml"
    stack.compose("exec", "-T", "prometheus", *command)
    cases = (ROOT / "deploy/prometheus/alerts.test.yml").read_text()
    assert set(re.findall(r"alertname: (\w+)", cases)) == {rule["alert"] for rule in RULES}


def test_every_metric_in_the_alerts_and_the_dashboard_is_served(stack):
    # A count by reason appears with its first refusal.
    with stack.client("tso") as tso, stack.client() as operator:
        with pytest.raises(Refused):
            tso.halt()
        with pytest.raises(Refused):
            operator.cancel("no such order", member=operator.members()[-1].name)
    queries = [rule["expr"] for rule in RULES]
    queries += [target["expr"] for panel in PANELS for target in panel["targets"]]
    selectors = set(re.findall(r"(?:tieline_\w+|\bup\b)(?:\{job=[^}]*\})?", " ".join(queries)))
    assert len(selectors) > 10
    for selector in selectors:
        eventually(lambda query=selector: prometheus(stack, "query", query=query)["result"], 30)
    for query in queries:
        assert prometheus(stack, "query", query=query)["resultType"] == "vector"


def test_a_healthy_market_raises_no_alert(stack):
    [group] = prometheus(stack, "rules")["groups"]
    assert {r["name"]: r["health"] for r in group["rules"]} == {r["alert"]: "ok" for r in RULES}

    def raised():
        return {alert["labels"]["alertname"] for alert in prometheus(stack, "alerts")["alerts"]}

    # That one depends on how busy the machine is.
    eventually(lambda: raised() <= {"SlowCommits"}, 30)


def test_no_log_or_setting_holds_a_secret(stack):
    containers = stack.containers()
    chunks, _ = containers["secrets"].get_archive("/secrets/originals")
    with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
        secrets = {
            file.name: max(archive.extractfile(file).read().split(), key=len)
            for file in archive
            if file.name.endswith(("key", "password"))
        }
    assert stack.secret("operator-key").encode() in secrets.values()
    for name, container in containers.items():
        shown = container.logs() + json.dumps(container.attrs).encode()
        assert [file for file, secret in secrets.items() if secret in shown] == [], name


def test_the_stack_stops_cleanly_and_has_logged_only_json(stack):
    stack.compose("--profile", "monitoring", "stop")
    containers = stack.containers()
    statuses = {name: each.attrs["State"]["ExitCode"] for name, each in containers.items()}
    # The JVM reports the signal even after an orderly stop.
    assert statuses == dict.fromkeys(containers, 0) | {"kafka": 143}
    assert b"shut down completed" in containers["kafka"].logs()
    for name in (*SERVICES, "console"):
        assert [json.loads(line) for line in containers[name].logs().splitlines()]
        assert containers[name].attrs["RestartCount"] == 0
