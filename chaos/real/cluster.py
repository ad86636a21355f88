"""A deployment with a standby exchange, whose processes are started again when they end.

Every connection to PostgreSQL and Redis, from the clients, and from an exchange to the grid runs
over a wire that can be cut.
"""

import asyncio
import sys
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from urllib.parse import urlsplit

from chaos.real.proxy import Wire
from tests.deployment import WITH_SETTLEMENT, deploy
from tests.venues import TIELINE
from tieline import AsyncClient

EXCHANGES = ("exchange", "standby")
PROCESSES = (*WITH_SETTLEMENT, "standby")
_MISCONFIGURED = 2


class Cluster:
    """`wires` are by the names of their two ends. What is in `held_down` is not started again."""

    def __init__(self, stack, postgres, cleanup):
        self.stack, self.postgres, self.broker = stack, postgres, stack.broker
        self.wires, self.held_down = {}, set()
        self._cleanup = cleanup

    async def lay_wires(self):
        stack = self.stack
        stack.add_standby("exchange", "standby")
        self.audit_environment = stack.audit_environment()
        for name in PROCESSES:
            own = stack.settings[name]
            await self._reroute(own, "TIELINE_DATABASE_URL", name, "postgres")
            if name in EXCHANGES:
                await self._reroute(own, "TIELINE_GRID", name, "grid")
                await self._wire("clients", name, own["TIELINE_LISTEN"])
        await self._reroute(stack.settings["grid"], "TIELINE_REDIS_URL", "grid", "redis")

    def connect(self, key, timeout):
        ports = (self.wires["clients", name].port for name in EXCHANGES)
        addresses = self.stack.addresses | {"exchange": ",".join(f"localhost:{p}" for p in ports)}
        client = AsyncClient(**addresses, key=key, ca=self.broker.tls.ca, timeout=timeout)
        self._cleanup.push_async_callback(client.close)
        return client

    async def supervise(self):
        stack = self.stack
        while True:
            for name in ("redis", *PROCESSES):
                process = stack.processes.get(name)
                if name not in self.held_down and (not process or process.poll() is not None):
                    assert not process or process.returncode != _MISCONFIGURED, stack.log(name)[
                        -2000:
                    ]
                    stack.start(name)
            await asyncio.sleep(0.1)

    async def roles(self):
        """The exchange that leads and the one that follows, once both are in place."""
        while True:
            leading = [await self._metric(name, "tieline_leading") for name in EXCHANGES]
            if leading in ([1, 0], [0, 1]):
                leader, follower = EXCHANGES if leading[0] else EXCHANGES[::-1]
                if await self._metric(follower, "tieline_journal_commands"):
                    return leader, follower
            await asyncio.sleep(0.1)

    async def all_serve(self):
        for name in set(PROCESSES) - set(EXCHANGES):
            while not await self._metric(name, "tieline_leading"):
                await asyncio.sleep(0.1)

    async def _metric(self, process, name):
        with suppress(OSError):
            return await asyncio.to_thread(self.stack.metric, process, name)

    async def _reroute(self, settings, variable, near, far):
        old = settings[variable]
        port = urlsplit(old if "//" in old else f"//{old}").port
        wire = await self._wire(near, far, f":{port}")
        settings[variable] = f":{wire.port}".join(old.rsplit(f":{port}", 1))

    async def _wire(self, near, far, address):
        wire = Wire(int(address.rpartition(":")[2]))
        self.wires[near, far] = await self._cleanup.enter_async_context(wire)
        return wire


@asynccontextmanager
async def run_cluster(folder, postgres, broker, clock, plant=""):
    with deploy(folder, postgres, broker, services=WITH_SETTLEMENT) as stack:
        stack.program = [sys.executable, "-m", "chaos.plants", plant] if plant else [TIELINE]
        stack.settings["exchange"]["TIELINE_CLOCK"] = clock.isoformat()
        async with AsyncExitStack() as cleanup:
            cluster = Cluster(stack, postgres, cleanup)
            await cluster.lay_wires()
            yield cluster
