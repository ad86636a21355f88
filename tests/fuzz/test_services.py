"""Whatever is sent to an RPC or a route gets an answer or a refusal, and harms no service."""

import json
import subprocess
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from random import Random

import grpc
import httpx
import pytest
from google.protobuf import message_factory

from tests.access_rules import CALL_RULES, every_call
from tests.deployment import WITH_SETTLEMENT, deploy
from tests.fuzz import values
from tests.servers import free_ports
from tests.venues import TIELINE, buy, cli_json, eventually, sell
from tieline.balancing import Unit
from tieline.client.health import check_console
from tieline_api.channels import bearer, open_channel

TRIES = 12
#: What a bug in a handler gives.
UNEXPLAINED = {"UNKNOWN", "INTERNAL", "DATA_LOSS"}
#: Each starts a process, and is given a case that is checked as a file's is.
SLOW = ("Solve", "Compute", "Screen", "CompareSchemes", "Propose", "PublishCase")


@pytest.fixture(scope="module")
def stack(tmp_path_factory, postgres, broker):
    """On PostgreSQL, which refuses more than SQLite does."""
    with deploy(
        tmp_path_factory.mktemp("fuzz"), postgres, broker, services=WITH_SETTLEMENT
    ) as stack:
        stack.start()
        operator = stack.client()
        stack.keys |= {name: operator.register_member(name) for name in ("north", "south", "spare")}
        stack.keys["member"] = stack.keys["north"]
        operator.execute([sell("H1", values.NOON, 20, 9, member="north")])
        operator.execute([buy("H3", values.NOON, 20, 5, member="south")])
        operator.schedule_auction("2026-12-22", datetime.fromisoformat("2026-12-21T12:00+09:00"))
        stack.client(role="tso").register_units([Unit("gas", "north", "generator", "H1", max=99)])
        yield stack


def is_well(stack):
    assert [stack.processes[name].poll() for name in WITH_SETTLEMENT] == [None] * 4
    logs = [line for name in WITH_SETTLEMENT for line in stack.log(name).splitlines()]
    assert [line for line in logs if "Traceback" in line or "CRITICAL" in line] == []
    assert cli_json("audit", env=stack.audit_environment())["passed"]


def fill(rng, message, nastiness, depth=0):
    for field in message.DESCRIPTOR.fields:
        # The clock stays, so that the products that the fuzzer knows go on trading.
        is_kept_out = field.full_name == "tieline.exchange.v1.Command.time" or field.name == "wait"
        skipped = 0.7 if field.containing_oneof else 0.1
        if is_kept_out or depth > 4 or (rng.random() < skipped and field.name != "request_id"):
            continue
        held = getattr(message, field.name)
        for _ in range(rng.randint(1, 2) if field.is_repeated else 1):
            if field.message_type and field.message_type.GetOptions().map_entry:
                continue
            if field.message_type:
                _fill_inner(rng, held.add() if field.is_repeated else held, nastiness, depth)
                continue
            value = scalar(rng, field, rng.random() < nastiness)
            try:
                held.append(value) if field.is_repeated else setattr(message, field.name, value)
            except ValueError:
                continue  # too large for the field's type


def _fill_inner(rng, inner, nastiness, depth):
    inner.SetInParent()
    if inner.DESCRIPTOR.name != "Timestamp":
        fill(rng, inner, nastiness, depth + 1)
    elif rng.random() > nastiness:
        inner.FromJsonString(rng.choice(values.TIMES))
    elif rng.random() < 0.5:
        inner.FromJsonString(rng.choice(values.NASTY_TIMES))
    else:
        inner.seconds, inner.nanos = (
            rng.choice(values.NASTY_NUMBERS),
            rng.choice((0, -1, 2**31 - 1)),
        )


def scalar(rng, field, is_nasty):
    if field.enum_type:
        return (
            rng.choice((0, 99, -1)) if is_nasty else rng.choice(field.enum_type.values[1:]).number
        )
    if field.type == field.TYPE_STRING:
        return values.text_for(rng, field.name, is_nasty)
    if field.type == field.TYPE_BYTES:
        return rng.randbytes(5)
    if field.type == field.TYPE_BOOL:
        return rng.random() < 0.2
    if field.type in (field.TYPE_DOUBLE, field.TYPE_FLOAT):
        return rng.choice(values.NASTY_FLOATS) if is_nasty else 0.5
    if is_nasty:
        return rng.choice(values.NASTY_NUMBERS)
    return rng.randint(1, 30) * (10**6 if field.name.endswith(("_micros", "_watts")) else 1)


def test_every_rpc_answers_or_refuses(stack, seed):
    rng, statuses, bugs = Random(seed), Counter(), {}
    with ExitStack() as cleanup:
        channels = {
            name: cleanup.enter_context(open_channel(address, str(stack.broker.tls.ca)))
            for name, address in stack.addresses.items()
        }
        for service, method in every_call():
            roles = sorted(CALL_RULES[method.name] - {"viewer"})
            call = channels[service].unary_stream(
                f"/{method.containing_service.full_name}/{method.name}"
            )
            tries = 1 if method.name.startswith(SLOW) else TRIES
            for _ in range(tries * (5 if method.name == "ExecuteCommands" else bool(roles))):
                request = message_factory.GetMessageClass(method.input_type)()
                fill(rng, request, rng.choice((0, 0.05, 0.3)))
                if getattr(request, "name", "") in stack.keys.keys() - {"spare"}:
                    continue
                sent = request.SerializeToString()
                sent = values.mutate(rng, sent) if rng.random() < 0.1 else sent
                answers = call(sent, metadata=bearer(stack.keys[rng.choice(roles)]), timeout=60)
                try:
                    next(answers)
                    statuses["OK"] += 1
                except grpc.RpcError as error:
                    statuses[error.code().name] += 1
                    if error.code().name in UNEXPLAINED | {"DEADLINE_EXCEEDED"}:
                        bugs[method.name, error.details()[:200]] = str(request)[:600]
                answers.cancel()
    assert bugs == {}
    assert min(statuses["OK"], statuses["INVALID_ARGUMENT"]) > 10 * TRIES, statuses
    is_well(stack)


@pytest.fixture(scope="module")
def console(stack):
    [port] = free_ports(1)
    settings = stack.environment() | {"TIELINE_LISTEN": f"127.0.0.1:{port}"}
    with (
        (stack.folder / "console.log").open("w") as log,
        subprocess.Popen([TIELINE, "serve", "console"], env=settings, stderr=log) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=90) as client,
    ):
        try:
            eventually(lambda: answers(client.base_url))
            yield client
        finally:
            process.kill()


def answers(url):
    try:
        return check_console(str(url)) is None
    except Exception:
        return False


def test_every_route_answers_or_refuses(stack, console, seed):
    rng, statuses, bugs = Random(seed), Counter(), {}
    described = console.get("/api/v1/openapi.json").json()
    schemas = described["components"]["schemas"]
    routes = [
        (m, path, own) for path, methods in described["paths"].items() for m, own in methods.items()
    ]
    for method, path, route in routes * (TRIES // 2):
        nastiness, body = rng.choice((0, 0.1, 0.4)), b""
        query = {
            own["name"]: str(values.value_of(rng, own["schema"], own["name"], schemas, nastiness))
            for own in route.get("parameters", ())
            if own.get("required") or rng.random() < 0.4
        }
        if content := route.get("requestBody", {}).get("content"):
            schema = content.get("application/json", {}).get("schema")
            made = (
                json.dumps(values.value_of(rng, schema, "", schemas, nastiness)) if schema else ""
            )
            body = (made or "line,unit,start,forward,backward,energy\nL13,gas,x,1,1,1").encode()
            body = values.mutate(rng, body) if rng.random() < 0.2 else body
        key = stack.keys[rng.choice(("member", "operator", "operator", "tso"))]
        if path.endswith(("/clock", "/keys")):
            key = stack.keys["member"]
        headers = {"authorization": f"Bearer {key}", "content-type": "application/json"}
        url = path.format(kind=rng.choice(("csv", "html", "x")))
        console.cookies.clear()
        answer = console.request(method, url, params=query, content=body, headers=headers)
        statuses[answer.status_code] += 1
        if answer.status_code >= 500 or any(f'"{word}"' in answer.text for word in UNEXPLAINED):
            bugs[method, path, answer.text[:200]] = query, body[:400]
    assert bugs == {}, (stack.folder / "console.log").read_text()[-3000:]
    assert min(statuses[200], statuses[400]) > 3 * TRIES, statuses
    is_well(stack)
