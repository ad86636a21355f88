"""Driving real services from tests."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from redis import Redis

import tieline
from tieline import Submit

CLOCK = datetime.fromisoformat("2026-12-21T10:00+09:00")
TIELINE = str(Path(sys.executable).with_name("tieline"))
MARKETS = Path(tieline.__file__).with_name("markets")

MESH = """\
name: mesh
timezone: Asia/Tokyo
currency: JPY
price_per: kWh
tick: 0.01
lot: 0.1
period_minutes: 60
hubs: [A, B, C, D]
lines:
  - {id: AB, from: A, to: B, reactance: 0.3, forward: 120, backward: 90}
  - {id: BC, from: B, to: C, reactance: 0.7, forward: 80, backward: 100}
  - {id: CD, from: C, to: D, reactance: 0.2, forward: 150, backward: 60}
  - {id: DA, from: D, to: A, reactance: 0.5, forward: 70, backward: 110}
  - {id: AC, from: A, to: C, reactance: 1.1, forward: 50, backward: 50}
"""


def write_mesh(folder, orders):
    """A congested market and a seeded order file for it."""
    rng, rows = random.Random(7), ["order_id,member,hub,product,side,price,quantity"]
    for n in range(orders):
        hub, side, hour = rng.choice("ABCD"), rng.choice(("buy", "sell")), rng.randrange(20)
        product = f"2027-01-15T{hour:02}:00+09:00/PT{rng.choice((1, 1, 1, 1, 2, 4))}H"
        price, mw = rng.gauss(20 + 2 * "ABCD".index(hub), 3), rng.uniform(1, 40)
        rows.append(f"o{n},{side}-{n % 5},{hub},{product},{side},{price:.2f},{mw:.1f}")
    (folder / "market.yaml").write_text(MESH)
    (folder / "orders.csv").write_text("\n".join(rows) + "\n")
    return folder / "market.yaml", folder / "orders.csv"


def buy(hub, product, price, mw, **more):
    return Submit(hub, product, "buy", price=price, quantity=mw, **more)


def sell(hub, product, price, mw, **more):
    return Submit(hub, product, "sell", price=price, quantity=mw, **more)


def members(venue, *names):
    operator = venue.client()
    return [venue.client(operator.register_member(name)) for name in names]


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def running(data):
    return json.loads((data / "running.json").read_text())


def kill(data, name):
    """kill -9, and wait until the supervisor has started another."""
    pid = running(data)["pids"][name]
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: running(data)["pids"][name] != pid)


@contextmanager
def frozen(data, name):
    pid = running(data)["pids"][name]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def redis_of(data):
    settings = json.loads((data / "grid.json").read_text())
    with closing(sqlite3.connect(data / "grid.sqlite")) as database:
        [(venue,)] = database.execute("select id from venue")
    return Redis.from_url(settings["redis_url"]), f"tieline:{venue}"


def cli(*arguments, status=0, **more):
    done = subprocess.run([TIELINE, *map(str, arguments)], capture_output=True, text=True, **more)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*arguments, **more):
    return json.loads(cli(*arguments, "--json", **more).stdout)


@contextmanager
def up(*arguments, settlement=False, console=False, **more):
    """`tieline up`, from when it has printed its addresses until it is sent Ctrl-C."""
    command = [TIELINE, "up", "--json", *map(str, arguments)]
    command += [] if settlement else ["--no-settlement"]
    command += [] if console else ["--no-console"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **more) as process:
        try:
            process.places = json.loads(process.stdout.readline())
            assert process.places["exchange"].startswith("127.0.0.1:")
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(60)
