"""The real faults. Each strikes only what the cluster has started, and ends with its block."""

import asyncio
import errno
import os
import signal
import subprocess
import tempfile
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

from redis import Redis


def catalogue(cluster, disk):
    """By name: how often it is drawn, and a function of the two exchanges' names that gives it."""
    kill, freeze, cut = (partial(fault, cluster) for fault in (_kill, _freeze, _cut))
    faults = {
        "kill the leader": (5, lambda leader, _: kill(leader)),
        "freeze the leader": (5, lambda leader, _: freeze(cluster.stack.processes[leader].pid)),
        "kill the standby": (1, lambda _, standby: kill(standby)),
        "kill both exchanges": (1, kill),
        "cut the leader from PostgreSQL": (2, lambda leader, _: cut((leader, "postgres"))),
        "cut the leader from the grid": (2, lambda leader, _: cut((leader, "grid"))),
        "cut the leader from the clients": (1, lambda leader, _: cut(("clients", leader))),
        "cut the leader from everyone": (
            2,
            lambda leader, _: cut((leader, "postgres"), (leader, "grid"), ("clients", leader)),
        ),
        "cut the grid from Redis": (1, lambda *_: cut(("grid", "redis"))),
        "cut the grid from PostgreSQL": (1, lambda *_: cut(("grid", "postgres"))),
        "empty Redis": (1, lambda *_: _empty_redis(cluster)),
        "kill PostgreSQL": (1, lambda *_: _between(cluster.postgres.stop, cluster.postgres.start)),
        "freeze PostgreSQL": (1, lambda *_: freeze(*cluster.postgres.pids())),
        "kill Kafka": (1, lambda *_: _between(cluster.broker.kill, cluster.broker.start)),
        "freeze Kafka": (1, lambda *_: freeze(cluster.broker.pid)),
    }
    for name, odds in (("grid", 2), ("redis", 1), ("settlement", 1), ("allocation", 1)):
        faults[f"kill {name}"] = odds, lambda *_, name=name: kill(name)
        faults[f"freeze {name}"] = (
            1,
            lambda *_, name=name: freeze(cluster.stack.processes[name].pid),
        )
    if disk:
        faults["fill PostgreSQL's disk"] = 2, lambda *_: _fill(disk, cluster.postgres)
    return faults


@contextmanager
def small_disk(megabytes=600):
    """A folder on a file system of its own, or None where this user may mount none."""
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=1777", "tmpfs", folder]
        if subprocess.run(mount, capture_output=True).returncode:
            yield None
            return
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@asynccontextmanager
async def _kill(cluster, *names):
    cluster.held_down.update(names)
    for name in names:
        cluster.stack.processes[name].kill()
    try:
        yield
    finally:
        cluster.held_down.difference_update(names)


@asynccontextmanager
async def _freeze(_cluster, *pids):
    def send(number):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)


@asynccontextmanager
async def _cut(cluster, *ends):
    for wire in ends:
        cluster.wires[wire].cut()
    try:
        yield
    finally:
        for wire in ends:
            cluster.wires[wire].mend()


@asynccontextmanager
async def _between(strike, mend):
    await asyncio.to_thread(strike)
    try:
        yield
    finally:
        await asyncio.to_thread(mend)


@asynccontextmanager
async def _empty_redis(cluster):
    with Redis.from_url(cluster.audit_environment["TIELINE_REDIS_URL"]) as redis:
        redis.flushall()
    yield


@asynccontextmanager
async def _fill(disk, postgres):
    """The block ends only once PostgreSQL has had to refuse a write."""
    filler, refusals = disk / "filler", postgres.log().count("No space left")

    def fill():
        with filler.open("ab", buffering=0) as file:
            for size in (1 << 20, 1 << 12):
                try:
                    while file.write(bytes(size)):
                        pass
                except OSError as error:
                    if error.errno != errno.ENOSPC:
                        raise

    await asyncio.to_thread(fill)
    try:
        yield
        async with asyncio.timeout(120):
            while postgres.is_running() and postgres.log().count("No space left") == refusals:
                await asyncio.sleep(0.2)
    finally:
        filler.unlink()
        # With no room for its own log of writes it stops, and an operator would start it.
        await asyncio.to_thread(postgres.revive)
