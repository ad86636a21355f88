"""Sieves spare work, and change no result."""

import random
from contextlib import suppress

import pytest

from tests.markets import NOON, Desk, ac, dc, plan
from tieline_core.errors import Refused
from tieline_exchange.engine import book
from tieline_exchange.engine.sieve import Sieve
from tieline_exchange.engine.snapshot import take_snapshot

NETWORK = plan(ac("A", "B", 60), dc("B", "C", 200, step=20, min_flow=40), dc("C", "D", 90, 0, 30))


def play(seed):
    rng, desk, ids, sieves = random.Random(seed), Desk(NETWORK), [], 0
    for n in range(2500):
        with suppress(Refused):
            if ids and rng.random() < 0.1:
                desk.amend(rng.choice(ids[-200:]), mw=rng.randint(1, 60))
            elif ids and rng.random() < 0.1:
                desk.cancel(rng.choice(ids[-200:]))
            else:
                hub, side = rng.randrange(4), rng.choice(("buy", "sell"))
                terms = rng.choice(
                    [{}, {}, {"peak": 7}, *({"condition": c} for c in ("AON", "FOK"))]
                )
                price, mw = round(rng.gauss(20 + 2 * hub, 2)), rng.choice((3, 9, 15, 25, 45, 80))
                member = f"m{rng.randrange(2)}"
                desk.apply(desk.order(f"n{n}", "ABCD"[hub], side, price, mw, NOON, member, **terms))
                ids.append(f"n{n}")
        sieves += NOON in desk.state.books and bool(desk.state.books[NOON]._sieved)
    return desk.made, take_snapshot(desk.engine), sieves


@pytest.mark.parametrize("seed", range(3))
def test_a_sieve_at_every_chance_trades_as_none_at_all(monkeypatch, seed):
    monkeypatch.setattr(book, "_PATIENCE", 1)
    *eager, used = play(seed)
    monkeypatch.setattr(book, "_PATIENCE", 10**9)
    *never, unused = play(seed)
    assert eager == never
    assert (used > 2000, unused, len(never[0]) > 500) == (True, 0, True)


@pytest.mark.parametrize(
    ("passed_over", "incoming"),
    [
        ({"hub": "B", "mw": 5}, {"hub": "C", "mw": 50}),
        ({"hub": "A", "mw": 5, "member": "m"}, {"hub": "A", "mw": 5, "member": "m"}),
        ({"hub": "A", "mw": 500, "condition": "AON"}, {"hub": "A", "mw": 5}),
    ],
    ids=["under the step", "the member's own", "all-or-none"],
)
def test_orders_that_are_passed_over_are_not_looked_at_each_time(
    monkeypatch, passed_over, incoming
):
    desk, looks, passes = Desk(NETWORK), [], Sieve.passes
    monkeypatch.setattr(Sieve, "passes", lambda *args: looks.append(1) or passes(*args))
    for _ in range(1000):
        desk.sell(None, price=10, **passed_over)
        assert desk.buy(None, price=20, condition="IOC", **incoming) == []
    assert 1000 < len(looks) < 5000
