"""A day on real processes, through one fault after another."""

import asyncio
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from chaos.checker import Violation, check
from chaos.day import DAY_AFTER, OPENING, PATIENCE, Day
from chaos.real.cluster import PROCESSES, run_cluster
from chaos.real.faults import catalogue, small_disk
from tests.deployment import WITH_SETTLEMENT, read_topic
from tests.servers import run_kafka, run_postgres
from tieline.audit.run import audit
from tieline.audit.sources import Sources
from tieline_api.topics import TRADES_JSON

#: These last until the standby has acknowledged an order, which is timed.
FAILOVERS = ("kill the leader", "freeze the leader", "cut the leader from everyone")
_LEASE_SECONDS, _PACE = 10, 0.08


@dataclass
class Tally:
    faults: Counter = field(default_factory=Counter)
    #: Seconds from the fault to an acknowledged order, by the fault's name.
    failovers: defaultdict = field(default_factory=lambda: defaultdict(list))
    requests: int = 0
    trades: int = 0


@contextmanager
def servers():
    """PostgreSQL, Kafka, and the disk that PostgreSQL is on if that can be filled."""
    with small_disk() as disk, run_postgres(disk) as postgres, run_kafka() as broker:
        yield postgres, broker, disk


def play_round(servers, seed, faults, tally, say=print, plant=""):
    """`faults` is a number to draw, or their names. An error carries the end of each log."""
    with TemporaryDirectory() as folder:
        try:
            asyncio.run(_round(Path(folder), servers, Random(seed), faults, tally, say, plant))
        except Exception as error:
            for log in sorted(Path(folder).glob("*.log")):
                lines = [line for line in log.read_text().splitlines() if '"INFO"' not in line]
                error.add_note("\n".join([f"-- {log.stem}", *(line[:600] for line in lines[-12:])]))
            raise


async def _round(folder, servers, rng, faults, tally, say, plant):
    postgres, broker, disk = servers
    async with run_cluster(folder, postgres, broker, OPENING, plant) as cluster:
        day = Day(rng, cluster.connect, cluster.stack.keys, _LEASE_SECONDS, _PACE)
        known = catalogue(cluster, disk)
        names = _draw(rng, known, faults) if isinstance(faults, int) else faults
        playing = _play(cluster, day, [(name, known[name][1]) for name in names], rng, tally, say)
        await _first_to_end(playing, cluster.supervise())


async def _play(cluster, day, faults, rng, tally, say):
    async def strike_all():
        for name, fault in faults:
            await _strike(cluster, day, name, fault, rng, tally)
            say(f"  {tally.faults.total():4}  {name}")
        day.stop_trading()

    async def published(_last_trade):
        await asyncio.to_thread(cluster.stack.wait_for_relays, PROCESSES)
        return await asyncio.to_thread(read_topic, cluster.broker.login("reader"), TRADES_JSON)

    await day.open()
    await day.probe()
    await asyncio.gather(day.trade(), strike_all())
    await day.operator.set_clock(DAY_AFTER)
    await day.deliver()
    final = await day.close(published, lambda: asyncio.to_thread(audit, _sources(cluster)))
    check(day.history, final)
    tally.requests += len(day.history.requests)
    tally.trades += len(final.trades)


async def _strike(cluster, day, name, fault, rng, tally):
    try:
        async with asyncio.timeout(PATIENCE):
            await cluster.all_serve()
            exchanges = await cluster.roles()
    except TimeoutError:
        raise Violation("stuck", "a service or the standby has not come back") from None
    await asyncio.sleep(rng.uniform(0.2, 0.7))
    began = time.monotonic()
    async with fault(*exchanges):
        if name in FAILOVERS:
            await day.bid()
            tally.failovers[name].append(time.monotonic() - began)
        # A few outlast the lease.
        await asyncio.sleep(rng.uniform(0, 3) if rng.random() < 0.9 else _LEASE_SECONDS + 4)
    await day.probe()
    tally.faults[name] += 1


def _draw(rng, known, number):
    """From a shuffled deck, so that a long run misses none."""
    deck = [name for name, (odds, _) in known.items() for _ in range(odds)]
    return [name for _ in range(number // len(deck) + 1) for name in rng.sample(deck, len(deck))][
        :number
    ]


def _sources(cluster):
    settings = cluster.audit_environment
    urls = {name: settings[f"TIELINE_{name.upper()}_DATABASE_URL"] for name in WITH_SETTLEMENT}
    return Sources(urls, settings["TIELINE_REDIS_URL"])


async def _first_to_end(*coroutines):
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        [ended, *_], _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        ended.result()
    finally:
        for task in tasks:
            task.cancel()
