"""The network's versions: each is stored first, and in force once the exchange has booked it."""

import asyncio
import logging
from collections.abc import Callable

from tieline_core.market import NetworkPlan
from tieline_core.network import NetworkUpdate, Topology
from tieline_grid.store import GridStore
from tieline_grid.updates import plan_update
from tieline_runtime.pulse import Pulse
from tieline_runtime.requests import reused

log = logging.getLogger("versions")


class Versions:
    """`first` becomes version 1 of an empty store."""

    def __init__(self, store: GridStore, first: NetworkPlan) -> None:
        self._store = store
        self._publishing = asyncio.Lock()
        self.updates = {update.version: update for update in store.updates()}
        if not self.updates:
            self.updates[1] = plan_update(first)
            store.add_update(self.updates[1], "", "", b"")
        elif self.updates[1] != plan_update(first):
            log.warning("the network in TIELINE_MARKET has changed; `tieline network set` takes it")
        self.in_force = 0
        self.changed = Pulse()

    @property
    def latest(self) -> int:
        return len(self.updates)

    def note_in_force(self, version: int) -> None:
        if version > self.in_force:
            self.in_force = version
            self.changed.fire()

    async def wait_for(self, version: int) -> NetworkUpdate:
        await self.changed.until(lambda: version in self.updates)
        return self.updates[version]

    async def publish(
        self,
        caller: str,
        request_id: str,
        digest: bytes,
        build: Callable[[Topology, int], NetworkUpdate],
    ) -> int:
        """Once per request, store what `build` makes of the latest topology and next version."""
        # A caller that hangs up must not leave a version on disk that is missing from memory.
        return await asyncio.shield(self._publish(caller, request_id, digest, build))

    async def _publish(
        self,
        caller: str,
        request_id: str,
        digest: bytes,
        build: Callable[[Topology, int], NetworkUpdate],
    ) -> int:
        async with self._publishing:
            if earlier := self._store.find_request(caller, request_id):
                if earlier[1] != digest:
                    raise reused(request_id)
                return earlier[0]
            topology = next(u.topology for u in reversed(self.updates.values()) if u.topology)
            update = await asyncio.to_thread(build, topology, self.latest + 1)
            await asyncio.to_thread(self._store.add_update, update, caller, request_id, digest)
            self.updates[update.version] = update
            self.changed.fire()
            log.info("%s published version %d", caller, update.version)
            return update.version
