"""The network's versions: each is stored first, and in force once the exchange has booked it."""

import asyncio
import logging
from collections.abc import Callable

from tieline_core.market import NetworkPlan
from tieline_core.network import NetworkUpdate, Topology
from tieline_grid.store import Attachment, GridStore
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

    @property
    def topology(self) -> Topology:
        """That of the latest version."""
        versions = (self.updates[version] for version in range(self.latest, 0, -1))
        return next(update.topology for update in versions if update.topology)

    def made_by(self, caller: str, request_id: str, digest: bytes) -> int | None:
        if not (earlier := self._store.find_request(caller, request_id)):
            return None
        if earlier[1] != digest:
            raise reused(request_id)
        return earlier[0]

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
        attach: Attachment | None = None,
    ) -> int:
        """Once per request, store what `build` makes of the latest topology and next version."""
        # A caller that hangs up must not leave a version on disk that is missing from memory.
        return await asyncio.shield(self._publish(caller, request_id, digest, build, attach))

    async def _publish(
        self,
        caller: str,
        request_id: str,
        digest: bytes,
        build: Callable[[Topology, int], NetworkUpdate],
        attach: Attachment | None,
    ) -> int:
        async with self._publishing:
            if earlier := self.made_by(caller, request_id, digest):
                return earlier
            update = await asyncio.to_thread(build, self.topology, self.latest + 1)
            await asyncio.to_thread(
                self._store.add_update, update, caller, request_id, digest, attach
            )
            self.updates[update.version] = update
            self.changed.fire()
            log.info("%s published version %d", caller, update.version)
            return update.version
