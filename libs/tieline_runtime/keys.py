"""Keys, and who holds them."""

import asyncio
import hashlib
import secrets
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Literal, NamedTuple, TypeAlias, get_args

from msgspec import Struct

from tieline_api.access.v1 import access_pb2
from tieline_core.errors import Reason, Refused
from tieline_runtime.pulse import Pulse
from tieline_runtime.settings import TRADING, Serving

PublicRole: TypeAlias = Literal["member", "operator", "tso", "viewer"]
#: The exchange and the grid are each a "service". Settlement and allocation are "followers": they
#: read events and keys, and can change nothing.
Role: TypeAlias = PublicRole | Literal["service", "follower"]

EVERYONE: tuple[PublicRole, ...] = get_args(PublicRole)
#: The roles that a new market has a key for, each under the role's own name. Their keys are
#: settings, so that whoever runs the market can never be locked out of it.
FOUNDERS: tuple[PublicRole, ...] = ("operator", "tso")
PEERS: tuple[Role, ...] = ("service", "follower")


class Caller(NamedTuple):
    name: str
    role: Role


class Holder(Struct, frozen=True):
    """A member, and the hash of its key: empty while that is revoked.

    `generation` rises with each change, so that a late message cannot bring an old key back.
    """

    name: str
    role: PublicRole
    key_hash: str
    generation: int = 0

    def with_key(self, key_hash: str) -> "Holder":
        # By the clock, so that it rises even in a database that has been put back to an old copy.
        generation = max(self.generation + 1, time.time_ns() // 1000)
        return Holder(self.name, self.role, key_hash, generation)


def new_key() -> str:
    return "tl_" + secrets.token_urlsafe(32)


def hash_key(key: str) -> str:
    """Keys are 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(key.encode()).hexdigest()


def member_message(holder: Holder) -> access_pb2.Member:
    role = access_pb2.Role.Value(f"ROLE_{holder.role.upper()}")
    return access_pb2.Member(name=holder.name, role=role, revoked=not holder.key_hash)


def read_holder(member: access_pb2.Member, key_hash: str, generation: int = 0) -> Holder:
    for role in EVERYONE:
        if member.role == access_pb2.Role.Value(f"ROLE_{role.upper()}"):
            return Holder(member.name, role, key_hash, generation)
    raise Refused(Reason.INVALID_FIELD, f"member.role must be one of {', '.join(EVERYONE)}")


class Keyring:
    """Who may call a service. Its peers are shown `own_key`; `changed` fires with any new key."""

    def __init__(self, holders: Iterable[Holder], serving: Serving) -> None:
        self.own_key = serving.own_key
        self.changed = Pulse()
        self.holders: dict[str, Holder] = {}
        self._callers = {
            peer.key_hash: Caller(name, "service" if name in TRADING else "follower")
            for name, peer in serving.peers.items()
        }
        self._streams: defaultdict[str, list[asyncio.Timeout]] = defaultdict(list)
        self.add(holders)

    def news_in(self, holders: Iterable[Holder]) -> list[Holder]:
        """Those of the exchange's that should replace what is known here."""
        pairs = ((holder, self.holders.get(holder.name)) for holder in holders)
        return [
            new
            for new, old in pairs
            if not old or (new != old and new.generation >= old.generation)
        ]

    def add(self, holders: Iterable[Holder]) -> None:
        """New members, and new keys in place of old ones."""
        for holder in holders:
            if old := self.holders.get(holder.name):
                self._callers.pop(old.key_hash, None)
                for stream in self._streams[old.name] if old.key_hash != holder.key_hash else ():
                    if not stream.expired():
                        stream.reschedule(0)
            self.holders[holder.name] = holder
            if holder.key_hash:
                self._callers[holder.key_hash] = Caller(holder.name, holder.role)
        self.changed.fire()

    @asynccontextmanager
    async def while_valid(self, caller: Caller) -> AsyncIterator[None]:
        """Cuts its block short, with a refusal, if the caller's key is replaced or revoked."""
        streams, cut = self._streams[caller.name], asyncio.timeout(None)
        try:
            async with cut:
                streams.append(cut)
                try:
                    yield
                finally:
                    streams.remove(cut)
        except TimeoutError:
            if not cut.expired():
                raise
            raise Refused(Reason.UNAUTHENTICATED, "the key has been replaced or revoked") from None

    async def identify(self, authorization: str, peers_only: bool) -> Caller:
        scheme, _, key = authorization.partition(" ")
        if scheme.lower() != "bearer" or not key:
            message = "the call carries no key; send the metadata 'authorization: Bearer KEY'"
            raise Refused(Reason.UNAUTHENTICATED, message)
        if caller := self._callers.get(hash_key(key)):
            return caller
        if not (self.holders or peers_only):
            message = "this service has yet to learn the market's keys from the exchange"
            raise Refused(Reason.UNAVAILABLE, message)
        raise Refused(Reason.UNAUTHENTICATED, "the key is not one of this market's")
