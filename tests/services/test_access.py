import json
import socket
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import grpc
import pytest
from google.protobuf import message_factory
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from tests.access_rules import ANYONE, CALL_RULES, PEER_RULES, every_call
from tests.venues import buy, cli, cli_json, eventually, kill, redis_of, running, sell
from tieline import Capacity, LocalVenue, Refused
from tieline_api.channels import bearer, method_of
from tieline_api.events.v1.stream_pb2 import StreamRecordsRequest
from tieline_api.exchange.v1.exchange_pb2 import StreamEventsRequest
from tieline_runtime.keys import hash_key
from tieline_runtime.settings import SERVICES, SETTLING, TRADING

CALLS = list(every_call())


@pytest.fixture(scope="module")
def keys(operator):
    return {role: operator.register_member(f"any-{role}", role) for role in ANYONE.split()}


def status_of(address, method, metadata):
    """How an empty request fares."""
    request = message_factory.GetMessageClass(method.input_type)()
    with grpc.insecure_channel(address) as channel:
        call = channel.unary_stream(*method_of(request))(request, metadata=metadata, timeout=20)
        try:
            next(call)
        except grpc.RpcError as error:
            return error.code().name
    return "OK"


def test_every_call_has_a_rule_and_every_rule_a_call():
    assert {method.name for _, method in CALLS} == CALL_RULES.keys()


@pytest.mark.parametrize(("service", "method"), CALLS, ids=[f"{s}-{m.name}" for s, m in CALLS])
def test_each_call_is_open_to_its_roles_and_no_others(venue, keys, service, method):
    address = running(venue.data)[service]
    assert status_of(address, method, ()) == "UNAUTHENTICATED"
    assert status_of(address, method, bearer("tl_guess")) == "UNAUTHENTICATED"
    statuses = {role: status_of(address, method, bearer(key)) for role, key in keys.items()}
    admitted = {role for role, status in statuses.items() if status != "PERMISSION_DENIED"}
    assert admitted == CALL_RULES[method.name]
    assert set(statuses.values()) <= {"OK", "PERMISSION_DENIED", "INVALID_ARGUMENT", "NOT_FOUND"}

    setup = json.loads((venue.data / "venue.json").read_text())
    for role, peers in (("service", TRADING), ("follower", SETTLING)):
        key = next(setup[f"{peer}_key"] for peer in peers if peer != service)
        is_admitted = status_of(address, method, bearer(key)) != "PERMISSION_DENIED"
        assert is_admitted == (method.name in PEER_RULES[role]), role


def test_a_member_has_none_of_the_operators_powers(traders, product, start):
    north, _ = traders
    for attempt in (
        north.halt,
        north.resume,
        lambda: north.recall(1),
        lambda: north.set_clock(start),
        lambda: north.submit(buy("H1", product, 1, 1, member="another")),
        lambda: north.orders(member="another"),
        lambda: north.trades(member="another"),
        lambda: north.positions(member="another"),
        lambda: north.explain("x", member="another"),
    ):
        with pytest.raises(Refused) as refused:
            attempt()
        assert refused.value.reason == "NOT_PERMITTED"


def test_a_member_sees_its_own_orders_and_no_counterparty(venue, keys, operator, traders, product):
    north, south = traders
    north.submit(sell("H1", product, 20, 10, order_id="secret-offer"))
    outcome = south.submit(buy("H3", product, 20, 4, order_id="mine"))
    operator.recall(outcome.trades[0].id)
    name = north.orders()[0].member
    for client in (south, venue.client(keys["viewer"]), venue.client(keys["tso"])):
        seen = [client.trades(), client.book("H3", product), client.prices(product)]
        for event in client.events(after=0):
            seen.append(event)
            if event.recall and event.recall.product == product:
                break
        if client is south:
            seen += [outcome, south.orders(), south.explain("mine"), south.positions()]
        assert name not in repr(seen)
        assert "secret-offer" not in repr(seen)
        assert ("mine" in repr(seen)) == (client is south)
    for attempt in (south.cancel, south.explain):
        with pytest.raises(Refused) as refused:
            attempt("secret-offer")
        assert refused.value.reason == "UNKNOWN_ORDER"
    assert operator.trades(product=product)[0].seller == name


def test_keys_are_stored_hashed_and_a_replaced_one_stops_working(venue, operator):
    old = operator.register_member("rotating")
    new = operator.replace_key("rotating")
    for call in ("market", "network"):
        assert getattr(venue.client(new), call)().hubs == ("H1", "H2", "H3", "H4")
        with pytest.raises(Refused, match="key"):
            getattr(venue.client(old), call)()
    stored = b"".join(path.read_bytes() for path in venue.data.rglob("*") if path.is_file())
    assert hash_key(new).encode() in stored
    assert new.encode() not in stored
    with pytest.raises(Refused, match="already"):
        operator.register_member("rotating")


@pytest.mark.parametrize("change", ["replace_key", "revoke_key"])
def test_a_key_that_is_changed_loses_its_streams_and_session(venue, operator, product, change):
    member = venue.client(operator.register_member(change))
    topics = "trades", "capacity"
    streams = [member._open(StreamRecordsRequest(topic=topic)) for topic in topics]
    streams += [member._open(StreamEventsRequest()), books := member.watch_book("H1", product)]
    for stream in streams:
        next(stream)
    with member.session() as ended:
        member.submit(buy("H1", product, 1, 1, cancel_on_disconnect=True))
        next(books)
        getattr(operator, change)(change)
        assert ended.wait(60)
    for stream in streams[:-1]:
        with pytest.raises(grpc.RpcError) as error:
            list(stream)
        assert error.value.code().name == "UNAUTHENTICATED"
    with pytest.raises(Refused, match="replaced or revoked"):
        list(books)
    eventually(lambda: operator.orders(member=change)[0].status == "disconnected")


def test_a_revoked_member_is_shut_out_everywhere_until_it_has_a_new_key(venue, operator):
    def admitting(key):
        own = {
            s: m for s, m in CALLS if CALL_RULES[m.name] >= {"viewer"} and "Stream" not in m.name
        }
        addresses = running(venue.data)
        return [status_of(addresses[s], own[s], bearer(key)) != "UNAUTHENTICATED" for s in SERVICES]

    key = operator.register_member("leaver")
    assert all(admitting(key))
    cli("member", "revoke-key", "leaver", "--data", venue.data)
    eventually(lambda: not any(admitting(key)))
    assert not any(admitting(""))
    assert [m.revoked for m in operator.members() if m.name == "leaver"] == [True]
    assert all(admitting(operator.replace_key("leaver")))


def test_what_operators_and_tsos_ask_for_is_logged_for_good(venue, operator, tso, start, product):
    known = {service: len(operator.actions(service)) for service in SERVICES}
    key = operator.register_member("logged")
    operator.halt(product)
    with pytest.raises(Refused):
        operator.recall(10**9)
    with pytest.raises(Refused):
        operator.cancel_auction("none")
    venue.client(key).cancel_all()
    operator.market()
    tso.set_capacities([Capacity("L13", start, 7, 7)])
    operator.record_payment("logged", 5, reference="logged")
    new = {service: operator.actions(service)[known[service] :] for service in SERVICES}
    assert [(a.caller, a.method, a.outcome) for own in new.values() for a in own] == [
        ("operator", "RegisterMember", "done"),
        ("operator", "ExecuteCommands", "done"),
        ("operator", "ExecuteCommands", "1 of 1 refused: UNKNOWN_TRADE"),
        ("operator", "CancelAuction", "refused: UNKNOWN_AUCTION"),
        ("tso", "SetCapacities", "done"),
        ("operator", "RecordPayment", "done"),
    ]
    assert f'halt {{ product: "{product}" }}' in new["exchange"][1].request
    assert key not in repr(new)
    assert "L13" in cli_json("actions", "grid", "--data", venue.data)["actions"][-1]["request"]
    with closing(sqlite3.connect(venue.data / "exchange.sqlite")) as database:
        for change in ("delete from actions", "update action_outcomes set outcome = ''"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                database.execute(change)
            database.rollback()


def test_the_exchange_takes_no_lease_from_a_grid_with_the_wrong_key(fresh):
    settings = json.loads((fresh.data / "grid.json").read_text())
    settings["serving"]["own_key"] = "tl_impostor"
    (fresh.data / "grid.json").write_text(json.dumps(settings))
    kill(fresh.data, "grid")
    eventually(lambda: "not this market's grid" in (fresh.data / "logs/exchange.log").read_text())
    assert not fresh.client().market().status.leased


def test_secrets_and_servers_are_private_to_this_machine(venue):
    redis, _ = redis_of(venue.data)
    config = redis.config_get("*")
    assert config["port"] == "0"
    files = [*venue.data.glob("*.json"), Path(config["unixsocket"])]
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
    for service in ("exchange", "grid"):
        # A server on every interface would hold its port on this other loopback address too.
        with socket.socket() as probe:
            probe.bind(("127.0.0.2", int(running(venue.data)[service].rpartition(":")[2])))


@pytest.mark.parametrize("service", ["exchange", "grid"])
def test_each_service_has_health_checks_and_reflection(venue, service):
    name = f"tieline.{service}.v1.{service.title()}Service"
    with grpc.insecure_channel(running(venue.data)[service]) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service=name)
        )
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        reflection = ProtoReflectionDescriptorDatabase(channel)
        assert name in reflection.get_services()
        assert reflection.FindFileContainingSymbol(name).package == f"tieline.{service}.v1"


def test_the_founders_keys_are_settings_so_nobody_is_locked_out(tmp_path):
    with LocalVenue(data=tmp_path, settlement=False) as venue:
        old = json.loads((tmp_path / "credentials.json").read_text())
        with pytest.raises(Refused, match=r"credentials\.json"):
            venue.client().replace_key("operator")
    (tmp_path / "credentials.json").unlink()
    with LocalVenue(data=tmp_path, settlement=False) as venue:
        assert venue.client(role="tso").overloads() == []
        for call in (venue.client(old["operator"]).members, venue.client(old["tso"]).overloads):
            with pytest.raises(Refused, match="key"):
                call()
