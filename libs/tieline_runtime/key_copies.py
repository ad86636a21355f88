"""Members' keys for the services that follow the exchange: its call, and their copy.

The exchange never waits for a follower. A follower asks at once about a key that it does not
know, and keeps what it has learnt, so that it can be used while the exchange is down.
"""

import asyncio
import logging
from contextlib import suppress

from tieline_api.access.v1 import keys_pb2 as pb
from tieline_core.errors import Refused
from tieline_runtime.backoff import Backoff
from tieline_runtime.keys import Caller, Holder, Keyring, hash_key, member_message, read_holder
from tieline_runtime.peer import PEER_PAUSE, Peer
from tieline_runtime.rpc import allow
from tieline_runtime.settings import Serving
from tieline_runtime.store import Store

#: Well inside the time that a peer gives a call.
_LONGEST_WAIT = 3.0

log = logging.getLogger("keys")


class KeyRpcs:
    def __init__(self, keyring: Keyring) -> None:
        self._keyring = keyring

    @allow("follower")
    async def list_keys(self, request: pb.ListKeysRequest, caller: Caller) -> pb.ListKeysResponse:
        def has_changed() -> bool:
            return self._digest() != request.known_digest

        if not await self._keyring.changed.until(has_changed, request.wait * _LONGEST_WAIT):
            return pb.ListKeysResponse(digest=request.known_digest)
        keys = (
            pb.ListKeysResponse.Key(
                member=member_message(h), hash=h.key_hash, generation=h.generation
            )
            for h in self._keyring.holders.values()
        )
        return pb.ListKeysResponse(digest=self._digest(), keys=keys)

    def _digest(self) -> str:
        return hash_key(repr(sorted(self._keyring.holders.items())))


class CopiedKeyring(Keyring):
    """`keep_current` must be one of the service's duties."""

    def __init__(self, serving: Serving, store: Store) -> None:
        super().__init__(store.holders(), serving)
        self._store = store
        self._exchange = Peer(serving, "exchange")
        self._digest = ""
        self._saving = asyncio.Lock()

    async def keep_current(self) -> None:
        backoff = Backoff(log, PEER_PAUSE)
        async with self._exchange:
            while True:
                try:
                    await self._copy(wait=True)
                    backoff.succeeded()
                except Refused as refused:
                    await asyncio.sleep(backoff.failed(refused))

    async def find(self, name: str) -> Holder | None:
        if name not in self.holders:
            await self._catch_up()
        return self.holders.get(name)

    async def identify(self, authorization: str, peers_only: bool) -> Caller:
        with suppress(Refused):
            return await super().identify(authorization, peers_only)
        await self._catch_up()
        return await super().identify(authorization, peers_only)

    async def _catch_up(self) -> None:
        with suppress(Refused):
            await self._copy(wait=False)

    async def _copy(self, wait: bool) -> None:
        while True:
            known = self._digest
            answer = await self._exchange.call(pb.ListKeysRequest(known_digest=known, wait=wait))
            async with self._saving:
                if answer.digest in (known, self._digest):
                    return
                # Answers can cross, and an older one must not bring a replaced key back.
                if self._digest == known:
                    await self._save(answer)
                    return

    async def _save(self, answer: pb.ListKeysResponse) -> None:
        new = self.news_in(read_holder(key.member, key.hash, key.generation) for key in answer.keys)
        await asyncio.to_thread(self._store.save_holders, new)
        self.add(new)
        self._digest = answer.digest
