"""A wrong setting gives one line that names it. Metrics and logs tell all but secrets."""

import json
import os
from urllib.parse import urlsplit

import pytest

from tests.deployment import SERVICES
from tests.servers import free_ports
from tests.venues import buy, cli, eventually, members, sell
from tieline import Client, Refused, TielineError
from tieline.stack.certificates import make_certificates
from tieline_runtime.listening import server_credentials
from tieline_runtime.settings import Serving

MONTH = "2027-01-BASE"


def test_a_setting_that_cannot_work_stops_the_service_with_its_name(stack, tmp_path):
    other, own = make_certificates(tmp_path / "other", ["localhost"]), stack.settings["grid"]
    database = own["TIELINE_DATABASE_URL"]
    for name, value in (
        ("DATABASE_URL", database.replace(urlsplit(database).password, "wrong-word")),
        ("DATABASE_URL", f"{database}-missing"),
        ("DATABASE_URL", "wrong-word"),
        ("REDIS_URL", own["TIELINE_REDIS_URL"].replace(stack.redis_password, "wrong-word")),
        ("TLS_KEY", str(other.key)),
        ("TLS_CERT", "/no/such.pem"),
        ("LISTEN", "7411"),
        ("PEER_KEY_HASH", stack.keys["exchange"]),
        ("MARKET", "atlantis"),
        ("ALLOW_PLAINTEXT", "true"),
        ("SERVICE_KEY", ""),
    ):
        environment = os.environ | own | {f"TIELINE_{name}": value}
        [line] = cli("serve", "grid", env=environment, status=2, timeout=60).stderr.splitlines()
        assert f"TIELINE_{name}" in line
        assert "wrong-word" not in line


def test_a_wrong_address_password_or_certificate_is_named_while_trading_goes_on(stack, tmp_path):
    other, [closed] = make_certificates(tmp_path / "other", ["localhost"]), free_ports(1)
    stack.start()
    [member] = members(stack, "m")
    # Stopped any sooner, the exchange would rightly warn of a first booking that had not landed.
    eventually(lambda: member.market().status.leased)
    for name, value in (
        ("KAFKA_PASSWORD", "wrong-word"),
        ("KAFKA_CA", str(other.ca)),
        ("KAFKA_BOOTSTRAP", f"127.0.0.1:{closed}"),
        ("GRID", f"127.0.0.1:{closed}"),
        ("TLS_CA", str(other.ca)),
    ):
        stack.stop("exchange")
        (tmp_path / "exchange.log").write_text("")
        # `localhost` is two addresses, which fail in two ways and so are worth a line each.
        one_address = {"GRID": stack.settings["grid"]["TIELINE_LISTEN"]} if name == "TLS_CA" else {}
        stack.start("exchange", **{name: value}, **one_address)
        member.submit(sell("H1", MONTH, 20, 1))
        eventually(lambda name=name: f"TIELINE_{name}" in stack.log("exchange"))
        warnings = [
            x for x in map(json.loads, stack.log("exchange").splitlines()) if x["level"] != "INFO"
        ]
        assert [f"TIELINE_{name}" in warning["message"] for warning in warnings] == [True]
    for ca in (other.ca, ""):
        with (
            Client(**stack.addresses, key="k", ca=ca, timeout=1) as client,
            pytest.raises(Refused, match="TIELINE_TLS_CA"),
        ):
            client.market()
    stack.stop("exchange")
    for name, value in (("MARKET", "japan"), ("CLOCK", "")):
        environment = os.environ | stack.settings["exchange"] | {f"TIELINE_{name}": value}
        assert (
            f"TIELINE_{name}"
            in cli("serve", "exchange", env=environment, status=2, timeout=60).stderr
        )


def test_metrics_and_logs_tell_what_happened_and_no_secret(stack):
    stack.start()
    north, south = members(stack, "north", "south")
    north.submit(sell("H1", MONTH, 20, 100))
    south.execute([buy("H3", MONTH, 20, 60), buy("H9", MONTH, 20, 1)], request_id="find-me")
    with pytest.raises(Refused):
        south.halt()
    assert cli("health", stack.addresses["grid"], env=stack.environment()).stdout == "Serving.\n"
    for name, labels, value in (
        ("commands_total", {}, 3),
        ("trades_total", {}, 1),
        ("refusals_total", {"reason": "UNKNOWN_HUB"}, 1),
        ("rpc_refusals_total", {"method": "ExecuteCommands", "reason": "NOT_PERMITTED"}, 1),
        ("rpc_seconds_count", {"method": "ExecuteCommands"}, 3),
        ("lease_held", {}, 1),
        ("unbooked_bookings", {}, 0),
    ):
        assert stack.metric("exchange", f"tieline_{name}", **labels) == value
    way = {"line": "L13", "direction": "forward"}
    eventually(lambda: stack.metric("grid", "tieline_line_loading_ratio", **way) == 0.8)
    assert stack.stop("grid") == 0
    eventually(lambda: stack.metric("exchange", "tieline_lease_held") == 0)
    assert stack.stop("exchange") == 0
    logs = "".join(map(stack.log, SERVICES))
    [found] = (x for x in map(json.loads, logs.splitlines()) if x.get("request_id") == "find-me")
    assert (found["caller"], found["method"]) == ("south", "ExecuteCommands")
    passwords = [urlsplit(s["TIELINE_DATABASE_URL"]).password for s in stack.settings.values()]
    secrets = ["tl_", stack.redis_password, *passwords, *stack.broker.passwords.values()]
    assert [secret for secret in secrets if secret in logs] == []


@pytest.mark.parametrize(
    ("listen", "consent", "allowed"),
    [
        ("127.0.0.1:1", False, True),
        ("[::1]:1", False, True),
        ("localhost:1", False, True),
        ("0.0.0.0:1", False, False),
        ("[::]:1", False, False),
        ("exchange:1", False, False),
        ("0.0.0.0:1", True, True),
    ],
)
def test_plain_text_is_for_loopback_unless_allowed_in_words(listen, consent, allowed):
    blank = dict.fromkeys(("name", "database_url", "own_key"), "")
    settings = Serving(listen=listen, peers={}, allow_plaintext=consent, **blank)
    if allowed:
        assert server_credentials(settings) is None
    else:
        with pytest.raises(TielineError, match="TIELINE_ALLOW_PLAINTEXT=keys-travel-unencrypted"):
            server_credentials(settings)
