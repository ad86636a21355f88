"""The JSON routes and the socket, as a program meets them."""

import json
import re
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.venues import buy, sell
from tieline.venue.folder import Folder
from tieline_console.passes import Passes
from tieline_console.push.contents import Lists
from tieline_console.push.feeds import FEEDS

MONTH = "2027-01-BASE"
ORDER = {"order_id": "o", "hub": "H1", "product": MONTH, "side": "buy", "price": 0.1, "quantity": 1}
DOCS = Path(__file__).parents[2] / "docs" / "console.md"


def socket(venue, key, **options):
    url = f"{venue.console_url.replace('http', 'ws')}/api/v1/live"
    headers = {"authorization": f"Bearer {key}"}
    return connect(url, additional_headers=headers, proxy=None, **options)


def watch(live, feeds, **choice):
    live.send(json.dumps({"type": "watch", "id": 1, "feeds": feeds, "choice": choice}))


def news(live, feed):
    for _ in range(100):
        frame = json.loads(live.recv(30))
        live.send('{"type": "next"}')
        if feed in frame["feeds"]:
            return frame["feeds"][feed]
    raise AssertionError(f"no news of {feed}")


def test_every_route_but_signing_in_and_out_refuses_a_stranger(http):
    described, stranger = http().get("/openapi.json").json()["paths"], http()
    routes = [(method, path) for path, methods in described.items() for method in methods]
    assert len(routes) > 40
    for method, path in routes:
        answer = stranger.request(method, path.removeprefix("/api/v1").format(kind="csv"), json={})
        is_signing_out = (method, path) == ("delete", "/api/v1/session")
        assert answer.status_code == (204 if is_signing_out else 401), (method, path)


def test_numbers_are_exact_and_a_repeated_request_runs_once(http, enrol):
    own = http(enrol("exact"))
    first, second = (own.post("/orders?request_id=r", json=ORDER) for _ in range(2))
    assert '"price":0.1,' in first.text and first.text == second.text
    assert len(own.get("/orders").json()) == 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"pek": 1}, "pek"),
        ({"price": "NaN"}, "price"),
        ({"price": "1e999999"}, "price"),
        ({"price": 0.001}, "tick"),
        ({"side": "long"}, "side"),
        ({"hub": "H9"}, "H9"),
        ({"order_id": "\ud800"}, "order_id"),
        ({"expires": "0001-01-01T00:00"}, "expires"),
    ],
)
def test_a_bad_order_names_its_field_and_enters_nothing(http, enrol, change, named):
    own = http(enrol("bad"))
    headers = {"content-type": "application/json"}
    answer = own.post("/orders", content=json.dumps(ORDER | change), headers=headers)
    assert answer.status_code == 400 and named in answer.json()["message"]
    assert own.get("/orders").json() == []


def test_a_body_past_the_limit_is_refused(http, enrol):
    answer = http(enrol("big")).post("/orders", json=ORDER | {"order_id": "x" * 2**20})
    assert answer.status_code == 413 and "1 MB" in answer.json()["message"]


def test_another_site_cannot_use_the_cookie(http, venue, enrol):
    browser, own = http(), {"origin": venue.console_url}
    key = enrol("cookie")
    assert browser.post("/session", json={"key": key}, headers=own).is_success
    for headers in ({"origin": "http://127.0.0.1:1"}, {"origin": "null"}, {}):
        assert browser.post("/orders", json=ORDER, headers=headers).status_code == 403
    assert browser.get("/orders", headers={"sec-fetch-site": "same-site"}).status_code == 403
    assert browser.post("/orders", json=ORDER, headers=own).is_success
    with pytest.raises(InvalidStatus):
        socket(venue, key, origin="http://127.0.0.1:1")


def test_pages_have_a_strict_policy_and_only_the_consoles_own_files_are_served(http, venue):
    client = http()
    policy = client.get(f"{venue.console_url}/").headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';") and "unsafe" not in policy
    assert client.get(f"{venue.console_url}/static/%2e%2e/app.py").status_code == 404


def test_a_member_who_asks_for_anothers_feed_gets_a_refusal(venue, enrol):
    with (
        socket(venue, venue.client().register_member("owner")) as owner,
        socket(venue, enrol("nosy")) as nosy,
    ):
        watch(owner, ["account"])
        assert news(owner, "account")["problem"] is None
        for feed in ("account", "positions", "credit", "statements", "balance", "members"):
            watch(nosy, [feed], member="owner")
            told = news(nosy, feed)
            assert (told["problem"]["reason"], set(told)) == ("NOT_PERMITTED", {"problem"})


def test_a_tape_that_the_operator_opened_names_nobody(venue, enrol):
    seller, buyer = (venue.client(enrol(name)) for name in ("s", "b"))
    seller.submit(sell("H1", "2027-02-BASE", 20, 1))
    buyer.submit(buy("H1", "2027-02-BASE", 20, 1))
    with socket(venue, Folder(venue.data).key_of("operator")) as live:
        watch(live, ["tape"], product="2027-02-BASE")
        [trade] = news(live, "tape")["lists"]["trades"]
    assert [trade[name] for name in ("buyer", "seller", "buy_order", "sell_order")] == [None] * 4


def test_a_stalled_page_is_sent_nothing_more_and_then_gets_all_that_it_missed(venue, enrol):
    seller, buyer = (venue.client(enrol(name)) for name in ("s", "b"))
    product, key = "2027-03-BASE", enrol("viewer", "viewer")
    seller.submit(sell("H1", product, 20, 100))
    with socket(venue, key) as stalled, socket(venue, key) as lively:
        for live in (stalled, lively):
            watch(live, ["tape"], product=product)
            assert news(live, "tape")["whole"]
        stalled.recv(30)
        for mw in (1, 2, 3):
            buyer.submit(buy("H1", product, 20, mw))
            assert [trade["quantity"] for trade in news(lively, "tape")["lists"]["trades"]] == [mw]
        stalled.send('{"type": "next"}')
        missed = news(stalled, "tape")["lists"]["trades"]
    assert [trade["quantity"] for trade in missed] == [1, 2, 3]


@pytest.mark.parametrize("message", ["{", '{"type": "watch", "feeds": ["keys"]}', b"\0"])
def test_a_message_that_makes_no_sense_closes_the_socket(venue, enrol, message):
    with socket(venue, enrol("odd")) as live, pytest.raises(ConnectionClosed) as closed:
        live.send(message)
        news(live, "nothing")
    assert closed.value.rcvd.code == 4400


def test_a_reader_that_has_missed_a_dropped_record_is_sent_the_whole_list():
    lists = Lists(keep=2)
    lists.put("orders", "open", "open", lasting=True)
    for number in range(4):
        lists.put("orders", number, number)

    def since(version):
        changes = lists.since(version)
        return changes["whole"], [json.loads(bytes(raw)) for raw in changes["lists"]["orders"]]

    assert since(4) == (False, [3])
    assert since(3) == (False, [2, 3])
    assert since(2) == (True, ["open", 2, 3])


def test_a_pass_lasts_from_its_last_use_and_an_owner_has_only_so_many():
    now = [0]
    passes = Passes(10, 2, lambda: now[0])
    first, second, other = (passes.issue(owner, n) for n, owner in enumerate("aab", 1))
    now[0] = 9
    assert passes.use(first) == 1
    third = passes.issue("a", 4)
    assert (passes.use(second), passes.use(other)) == (None, 3)
    now[0] = 18
    assert (passes.spend(first), passes.use(first)) == (1, None)
    now[0] = 19
    assert passes.use(third) is None


def test_every_feed_is_documented():
    assert set(FEEDS) <= set(re.findall(r"`(\w+)`", DOCS.read_text()))
