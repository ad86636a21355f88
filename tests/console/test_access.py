"""Every route, with every role. One that has no rule fails."""

from random import Random

import httpx
import pytest

from tests.access_rules import ANYONE, ROUTE_RULES
from tests.fuzz.values import value_of

NOON = "2026-12-22T12:00+09:00"
#: A route checks its input first, so that must be sound for the role to be asked about.
BODIES = {
    "POST/auction/orders/file": "order_id,zone,side,period,price,quantity\na,H1,buy,1,1,1",
    "POST/capacities/file": f"line,start,forward,backward\nTIE,{NOON},1,1",
    "POST/readings/file": f"unit,start,energy\ngas,{NOON},1",
}


@pytest.fixture(scope="module")
def routes(venue):
    url = f"{venue.console_url}/api/v1/openapi.json"
    described = httpx.get(url, trust_env=False).json()
    found = {
        method.upper() + path.removeprefix("/api/v1"): route
        for path, methods in described["paths"].items()
        for method, route in methods.items()
    }
    return found, described["components"]["schemas"]


def test_every_route_has_a_rule_and_every_rule_a_route(routes):
    assert routes[0].keys() == ROUTE_RULES.keys()


def test_each_route_is_open_to_its_roles_and_no_others(venue, routes, http, enrol):
    keys = {role: enrol("any", role) for role in ANYONE.split()}
    clients = {role: http(key) for role, key in keys.items()} | {"stranger": http()}
    (found, schemas), admitted = routes, {}
    venue.client().schedule_auction("2026-12-22", venue.client().market().time.replace(hour=9))
    tie = venue.client().network().lines[0].id
    for name, route in found.items():
        method, _, path = name.partition("/")
        rng = Random(0)
        query = {
            own["name"]: value_of(rng, own["schema"], own["name"], schemas, 0)
            for own in route.get("parameters", ())
            if own.get("required")
        }
        body = {"content": BODIES.get(name, "").replace("TIE", tie)}
        if sent := route.get("requestBody", {}).get("content", {}).get("application/json"):
            body = {"json": value_of(rng, sent["schema"], "", schemas, 0)}
        if name == "POST/session":
            body = {"json": {"key": keys["viewer"]}}
        if name == "POST/auction/orders":
            header, row = (line.split(",") for line in BODIES[f"{name}/file"].splitlines())
            body = {"json": {"rows": [dict(zip(header, row, strict=True))]}}
        admitted[name] = set()
        for role, client in clients.items():
            answer = client.request(method, f"/{path}".format(kind="csv"), params=query, **body)
            client.cookies.clear()
            if answer.status_code not in (401, 403):
                admitted[name].add(role)
    assert admitted == ROUTE_RULES
