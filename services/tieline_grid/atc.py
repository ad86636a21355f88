"""The network and the available transfer capability in Redis, of which this is the only writer.

Under the venue's prefix:

===================  =========================================================================
``meta``             hash: the last ``booked``, its ``time`` and ``version``; ``ready`` once whole;
                     and the ``format`` of these keys, which is 1 where it is absent
``network``          list: each version's update, with its PTDF matrix
``periods``          hash: by period, its net exports, DC schedules and headroom
``traded:DAY``       hash: by product and pair of hubs, what was agreed that day
``delivered:DAY``    hash: likewise, what is delivered that day
``filed``            hash: by past day, the booking through which its totals are in the database
                     instead. Format 1 has none
===================  =========================================================================

Nothing here needs to be saved: when ``meta`` is gone, the exchange sends every booking again.
"""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec import json
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError

from tieline_core.booking import Transfer
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.network import Network, NetworkUpdate
from tieline_core.products import Products
from tieline_grid.account import Account, PeriodAccount, alike
from tieline_runtime.backoff import Backoff

# Runs a list of commands if `booked` is still what the writer read. Lua's numbers are doubles, so
# every argument is a string.
_WRITE = """
if (redis.call('HGET', KEYS[1], 'booked') or '0') ~= ARGV[1] then return 0 end
for _, command in ipairs(cjson.decode(ARGV[2])) do redis.call(unpack(command)) end
return 1
"""
_FIELDS_PER_COMMAND = 1000
_VIEWS = "traded", "delivered"
_FORMAT = 2


class Progress(NamedTuple):
    booked: int
    version: int
    time: int
    ready: bool


class Atc:
    def __init__(self, url: str, prefix: str, products: Products) -> None:
        try:
            # One more try covers a connection that a restart left stale. Writes are guarded.
            self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1), max_connections=10_000)
        except ValueError:
            raise TielineError("TIELINE_REDIS_URL must be redis://:PASSWORD@HOST:PORT") from None
        self._write = self._redis.register_script(_WRITE)
        self._prefix = prefix
        self._products = products
        self._network = Network()

    async def aclose(self) -> None:
        await self._redis.aclose()

    async def wait_for_redis(self) -> None:
        backoff = Backoff(logging.getLogger("redis"))
        while True:
            try:
                await self._redis.ping()
                return
            except AuthenticationError:
                raise TielineError("Redis refuses the password in TIELINE_REDIS_URL") from None
            except (RedisError, OSError) as error:
                await asyncio.sleep(backoff.failed(f"no Redis at TIELINE_REDIS_URL: {error}"))

    async def progress(self) -> Progress:
        with _reachable():
            return _progress(await self._redis.hgetall(self._key("meta")))

    async def read(self, periods: Iterable[int] | None) -> tuple[Progress, Account]:
        """Some periods of the account, or all, as of one instant."""
        wanted = None if periods is None else [str(period).encode() for period in periods]
        network = self._network
        pipeline = self._redis.pipeline(transaction=True)
        pipeline.hgetall(self._key("meta"))
        pipeline.lrange(self._key("network"), network.version, -1)
        if wanted is None:
            pipeline.hgetall(self._key("periods"))
        else:
            pipeline.hmget(self._key("periods"), wanted or [b""])
        with _reachable():
            meta, updates, stored = await pipeline.execute()
        progress = _progress(meta)
        if progress.version < network.version:
            self._network = Network()
            return await self.read(None if wanted is None else map(int, wanted))
        for update in updates:
            network = network.after(json.decode(update, type=NetworkUpdate))
        self._network = network
        found = stored.items() if wanted is None else zip(wanted, stored, strict=False)
        accounts = {int(period): _decode(text) for period, text in found if text}
        return progress, Account(network, accounts, self._products)

    async def write(self, account: Account, read_at: int, booked: int) -> bool:
        """All of the account's changes, or none if Redis is no longer at booking `read_at`."""
        fields = "booked", booked, "version", account.network.version, "time", account.time
        meta = ["HSET", self._key("meta"), *map(str, fields), "format", str(_FORMAT)]
        written = await self._run(read_at, [*self._changes(account), meta])
        if written:
            self._network = account.network
        return written

    async def clear(self) -> None:
        """Whole: a booking that lands meanwhile could add a key that the scan has missed."""
        while True:
            booked = (await self.progress()).booked
            with _reachable():
                keys = {key.decode() async for key in self._redis.scan_iter(self._key("*"), 1000)}
            if await self._run(booked, [["DEL", key] for key in keys | {self._key("filed")}]):
                return

    async def mark_ready(self, booked: int) -> None:
        await self._run(booked, [["HSET", self._key("meta"), "ready", "1"]])

    async def totals(self, day: date) -> tuple[Progress, int, list[Transfer], list[Transfer]]:
        """The booking at which a day was filed, or 0, and its traded and delivered totals since."""
        pipeline = self._redis.pipeline(transaction=True)
        for name in ("meta", *(f"{view}:{day}" for view in _VIEWS)):
            pipeline.hgetall(self._key(name))
        pipeline.hmget(self._key("filed"), [str(day).encode()])
        with _reachable():
            meta, traded, delivered, [filed_at] = await pipeline.execute()
        return _progress(meta), int(filed_at or 0), _transfers(traded), _transfers(delivered)

    async def days_with_totals(self) -> set[date]:
        with _reachable():
            return {
                date.fromisoformat(key.decode().rpartition(":")[2])
                for view in _VIEWS
                async for key in self._redis.scan_iter(self._key(f"{view}:*"), 1000)
            }

    async def drop_totals(self, day: date, booked: int) -> None:
        """Once they are filed. It does nothing if Redis is no longer at booking `booked`."""
        dropped = (["DEL", self._key(f"{view}:{day}")] for view in _VIEWS)
        await self._run(booked, [*dropped, ["HSET", self._key("filed"), str(day), str(booked)]])

    def _changes(self, account: Account) -> Iterator[list[str]]:
        for update in account.adopted:
            yield ["RPUSH", self._key("network"), json.encode(update).decode()]
        if account.cleared:
            yield ["DEL", self._key("periods")]
        fields = []
        for (own,), run in alike(list(account.changed), account.changed.get):
            text = json.encode(own).decode()
            fields += [field for period in run for field in (str(period), text)]
        for at in range(0, len(fields), 2 * _FIELDS_PER_COMMAND):
            yield ["HSET", self._key("periods"), *fields[at : at + 2 * _FIELDS_PER_COMMAND]]
        for total, quantity in account.totals.items():
            field = json.encode([total.product, total.source, total.sink]).decode()
            yield ["HINCRBY", self._key(f"{total.view}:{total.day}"), field, str(quantity)]

    async def _run(self, booked: int, commands: list[list[str]]) -> bool:
        with _reachable():
            return bool(await self._write([self._key("meta")], [booked, json.encode(commands)]))

    def _key(self, name: str) -> str:
        return f"{self._prefix}:{name}"


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (RedisError, OSError) as error:
        raise Refused(Reason.UNAVAILABLE, f"the grid cannot reach Redis: {error}") from error


def _progress(meta: dict[Any, Any]) -> Progress:
    if (found := int(meta.get(b"format", 1))) > _FORMAT:
        message = f"Redis holds format {found}, which is a newer Tieline's; empty it"
        raise Refused(Reason.UNAVAILABLE, message)
    booked, version, time = (int(meta.get(field, 0)) for field in (b"booked", b"version", b"time"))
    return Progress(booked, version, time, b"ready" in meta)


def _transfers(stored: dict[bytes, bytes]) -> list[Transfer]:
    routes = {json.decode(field, type=tuple[str, str, str]): int(n) for field, n in stored.items()}
    return [Transfer(*route, quantity) for route, quantity in sorted(routes.items()) if quantity]


# A month's periods mostly hold the same account.
@lru_cache(maxsize=1024)
def _decode(text: bytes) -> PeriodAccount:
    return json.decode(text, type=PeriodAccount)
