"""One seed's world: the services' own code, with all that lies outside it replaced."""

import asyncio
import hashlib
from collections import Counter
from contextlib import ExitStack, asynccontextmanager, contextmanager
from contextvars import Context
from functools import lru_cache
from importlib import import_module
from random import Random
from types import SimpleNamespace
from unittest.mock import patch

from msgspec import json

from chaos.day import OPENING, SERVICES
from chaos.simulated.loop import CURRENT, Killed, Loop, Process
from chaos.simulated.network import Network
from chaos.simulated.redis import Redis
from chaos.simulated.storage import Session
from tieline import AsyncClient
from tieline.audit.records import Atc
from tieline.formats.market_file import load_market
from tieline_allocation.settings import AllocationSettings
from tieline_core.calendar import to_instant
from tieline_exchange.auction_house.solver import solve
from tieline_exchange.auction_house.task import Task
from tieline_exchange.settings import ExchangeSettings
from tieline_grid.balancing.case_grid import hub_grid
from tieline_grid.balancing.mechanism import balance
from tieline_grid.control_room.worker import balance_batch
from tieline_grid.settings import GridSettings
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.keys import FOUNDERS, Holder, hash_key
from tieline_runtime.settings import PeerSettings, Serving
from tieline_settlement.settings import SettlementSettings

MARKET = load_market("three-hub")
KEYS = {name: f"tl_{name}" for name in (*SERVICES, *FOUNDERS)}
_MODULES = {name: import_module(f"tieline_{name}.service") for name in SERVICES}
#: They are pure functions, and many seeds ask them the same.
_hub_grid, _balance = map(lru_cache(maxsize=5000), (hub_grid, balance))


class World:
    """`counts` are of the faults that have struck, and `digest` sums up all that has happened."""

    def __init__(self, seed, files, trace=None):
        self.rng = rng = Random(seed)
        self.loop, self.outside = Loop(rng), Context()
        self.network, self.redis = Network(self), Redis(self)
        self.processes, self.leaders, self.full_disks = {}, {}, set()
        self.counts, self.digest = Counter(), hashlib.sha256()
        #: The chance that a process dies or stops at each step that it takes.
        self.peril = 0.0
        #: The true time less the loop's.
        self.epoch = OPENING.timestamp()
        self.failure = self.loop.create_future()
        self.has_simulated_clock = rng.random() < 0.25
        self.lease_seconds = rng.choice((1.5, 3, 10))
        self.copies = {name: [name] for name in SERVICES}
        for name, odds in zip(SERVICES, (0.7, 0.2, 0.1, 0.1), strict=True):
            self.copies[name] += [f"{name}-2"] * (rng.random() < odds)
        self._tuning = {
            "snapshot_every": rng.choice((5, 40, 10_000)),
            "archive_every": rng.choice((1, 6, 10_000)),
            "days_kept": rng.choice((0, 0, 3)),
        }
        self._files, self._trace, self._ever = files, trace, []
        self.users = self._new_process("users")

    def note(self, what, who=""):
        self.counts[what] += 1
        self.digest.update(f"{self.loop.now} {what} {who}".encode())
        if self._trace:
            self._trace(f"{self.loop.now:9.4f}  {what} {who}")

    def fail(self, error):
        if not self.failure.done():
            self.failure.set_exception(error)

    def connect(self, key, timeout):
        addresses = {name: ",".join(copies) for name, copies in self.copies.items()}
        return AsyncClient(**addresses, key=key, timeout=timeout)

    def start(self, name):
        process = self._new_process(name, name.partition("-")[0])
        process.run(self._live(process))

    def kill(self, process):
        if process.is_alive:
            process.is_alive = False
            self.later(0.001, self.network.ping)
            self.later(self.rng.uniform(0.1, 4), self.start, process.name)

    def freeze(self, process, seconds):
        process.freeze()
        self.later(seconds, process.thaw)

    def later(self, seconds, action, *arguments):
        self.loop.call_later(seconds, action, *arguments, context=self.outside)

    def step(self, where):
        """A point at which the running process may die, or be stopped."""
        process = CURRENT.get()
        if self.befalls_step(f"crash {where}"):
            self.kill(process)
        elif self.befalls_step(f"freeze {where}"):
            self.freeze(process, self.rng.uniform(0.5, 6))
        if not process.is_alive:
            raise Killed

    def befalls_step(self, what):
        if self.peril and self.rng.random() < self.peril:
            self.note(what, CURRENT.get().name)
            return True
        return False

    @contextmanager
    def in_place(self):
        """Puts this world in the place of the real one."""
        rng, files = self.rng, self._files
        worker = SimpleNamespace(run=lambda task, _: self._solve(balance_batch, task), close=int)
        stand_ins = {
            "time.monotonic": self.loop.time,
            "time.time": self._wall_clock,
            "time.time_ns": lambda: int(self._wall_clock() * 1e6) * 1000,
            "secrets.token_hex": lambda size: rng.randbytes(size).hex(),
            "secrets.token_urlsafe": lambda size: rng.randbytes(size).hex(),
            "gc.freeze": int,
            "prometheus_client.REGISTRY.register": id,
            "redis.asyncio.Redis.from_url": lambda *_, **__: self.redis,
            "tieline.AsyncClient._open_channel": staticmethod(self.network.open_channel),
            "tieline.audit.records._read_redis": self._read_redis,
            "tieline_runtime.peer.open_async_channel": self.network.open_channel,
            "tieline_runtime.standby.create_engine": files.engines.get,
            "tieline_runtime.standby.ownership_of": lambda *given: Session(self, *given),
            "tieline_runtime.standby.turning_away": _not_listening,
            "tieline_runtime.store.create_engine": files.engines.get,
            "tieline_runtime.store.reflect": files.reflect,
            "tieline_runtime.standby._PAUSE": 0.4,
            "tieline_runtime.store.Store.rows": lambda *given: files.rows(*given),
            "tieline_grid.control_room.worker.balance": _balance,
            "tieline_grid.control_room.worker.hub_grid": _hub_grid,
            "tieline_runtime.store.Store.is_current": classmethod(lambda *_: True),
            "tieline_grid.control_room.balancer.StandingWorker": lambda _: worker,
            "tieline_exchange.auction_house.auctioneer.run_worker": (
                lambda _, task, __: self._solve(_clear_auction, task)
            ),
        } | {f"tieline_{name}.service.serve": _serve for name in SERVICES}
        files.empty()
        with ExitStack() as patches:
            for target, stand_in in stand_ins.items():
                patches.enter_context(patch(target, stand_in))
            try:
                yield
            finally:
                self.peril = self.network.mishaps = 0
                self.loop.unwind(self._ever)

    def _new_process(self, name, service=""):
        self._ever.append(process := Process(self.loop, name, service))
        self.processes[name] = process
        return process

    async def _live(self, process):
        """A service may end because it has lost its database, and for no other reason."""
        try:
            await _MODULES[process.service]._open(self._settings(process.service))
        except* DATABASE_LOST:
            self.note("exit", process.name)
        except* Killed:
            pass
        except* Exception as errors:
            self.fail(errors.exceptions[0])
        finally:
            self.kill(process)

    def _settings(self, service):
        peers = {
            name: PeerSettings(hash_key(KEYS[name]), ",".join(self.copies[name]))
            for name in SERVICES
            if name != service
        }
        url = self._files.urls[service]
        serving = Serving(
            name=service, listen="", database_url=url, own_key=KEYS[service], peers=peers
        )
        shared = {"serving": serving, "market": MARKET}
        if service == "exchange":
            founders = tuple(Holder(role, role, hash_key(KEYS[role])) for role in FOUNDERS)
            clock = to_instant(OPENING) if self.has_simulated_clock else None
            return ExchangeSettings(**shared, founders=founders, clock=clock, **self._tuning)
        if service == "grid":
            return GridSettings(**shared, redis_url="", lease_seconds=self.lease_seconds)
        return (SettlementSettings if service == "settlement" else AllocationSettings)(**shared)

    def _wall_clock(self):
        process = CURRENT.get()
        return self.epoch + self.loop.now + (process.skew if process else 0)

    async def _solve(self, work, task):
        await asyncio.sleep(self.rng.uniform(0, 0.5))
        return work(task)

    def _read_redis(self, _sources):
        by_name = {key.rpartition(":")[2]: value for key, value in self.redis.keys.items()}
        return Atc(by_name["meta"], by_name["periods"])


def _clear_auction(task):
    return json.encode(solve(json.decode(task, type=Task)))


@asynccontextmanager
async def _not_listening(_serving):
    yield


async def _serve(_serving, services, *duties, ready=None):
    CURRENT.get().handlers = services
    await asyncio.gather(*(duty() for duty in duties))
