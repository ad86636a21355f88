"""The few commands of Redis that the grid uses. It can be down, emptied, or back at an old copy."""

import asyncio
import json
from copy import deepcopy

from redis.exceptions import ConnectionError as RedisAway

from chaos.simulated.loop import CURRENT, Killed


class Redis:
    def __init__(self, world):
        self.keys, self.is_up = {}, True
        self._world, self._saved = world, {}

    def save(self):
        self._saved = deepcopy(self.keys)

    def go_back(self):
        self.keys = deepcopy(self._saved)

    async def ping(self):
        await self.run(lambda: None)

    async def aclose(self):
        pass

    async def hgetall(self, key):
        return await self.run(lambda: dict(self.keys.get(key, {})))

    async def scan_iter(self, pattern, _count):
        for key in await self.run(lambda: [k for k in self.keys if k.startswith(pattern[:-1])]):
            yield key.encode()

    def pipeline(self, transaction):
        return _Transaction(self)

    def register_script(self, _lua):
        return lambda keys, arguments: self.run(lambda: self._write(*keys, *arguments))

    async def run(self, command):
        world = self._world
        await asyncio.sleep(world.rng.expovariate(2000))
        if not CURRENT.get().is_alive:
            raise Killed
        if not self.is_up or world.network.befalls("lost command to Redis"):
            raise RedisAway
        world.step("before Redis")
        result = command()
        world.step("after Redis")
        if world.network.befalls("lost reply from Redis"):
            raise RedisAway
        await asyncio.sleep(world.rng.expovariate(2000))
        return result

    def _write(self, meta, booked, commands):
        """The grid's script."""
        if int(self.keys.get(meta, {}).get(b"booked", 0)) != booked:
            return 0
        for name, key, *words in json.loads(commands):
            words = [word.encode() for word in words]
            if name == "RPUSH":
                self.keys.setdefault(key, []).extend(words)
            elif name == "DEL":
                self.keys.pop(key, None)
            elif name == "HSET":
                self.keys.setdefault(key, {}).update(zip(words[::2], words[1::2], strict=True))
            else:
                assert name == "HINCRBY"
                fields = self.keys.setdefault(key, {})
                fields[words[0]] = b"%d" % (int(fields.get(words[0], 0)) + int(words[1]))
        return 1


class _Transaction:
    def __init__(self, redis):
        self._redis, self._reads = redis, []

    def hgetall(self, key):
        self._reads.append(lambda keys: dict(keys.get(key, {})))

    def hmget(self, key, fields):
        self._reads.append(lambda keys: [keys.get(key, {}).get(field) for field in fields])

    def lrange(self, key, start, _to_the_end):
        self._reads.append(lambda keys: keys.get(key, [])[start:])

    async def execute(self):
        return await self._redis.run(lambda: [read(self._redis.keys) for read in self._reads])
