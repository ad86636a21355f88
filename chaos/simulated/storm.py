"""The faults that strike a world from outside. Each seed has its own mix of them."""

import asyncio


class Storm:
    def __init__(self, world):
        self._world, self._rng = world, world.rng
        faults = {
            "kill": self._kill,
            "freeze": self._freeze,
            "partition": self._partition,
            "expired lease": self._part_exchange_from_grid,
            "full disk": self._fill_disk,
            "Redis down": self._stop_redis,
            "Redis emptied": lambda: world.redis.keys.clear(),
            "Redis at an old copy": world.redis.go_back,
            "clock jump": self._jump_clock,
        }
        self._faults = self._rng.sample(list(faults.items()), self._rng.randint(2, len(faults)))
        self._is_raging = False

    async def rage(self):
        """Until `calm`, and then until every fault has passed."""
        world, rng = self._world, self._rng
        world.peril = rng.choice((0, 0.001, 0.004))
        world.network.mishaps = rng.choice((0, 0.005, 0.03))
        self._is_raging = True
        while self._is_raging:
            await self._ping_for(rng.expovariate(0.6))
            name, strike = rng.choice(self._faults)
            world.note(name, strike() or "")
            if rng.random() < 0.3:
                world.redis.save()
        world.peril = world.network.mishaps = 0
        while not self._has_passed():
            await self._ping_for(0.5)
        for process in world.processes.values():
            process.skew = 0

    def calm(self):
        self._is_raging = False

    async def _ping_for(self, seconds):
        while seconds > 0:
            await asyncio.sleep(min(seconds, 0.5))
            self._world.network.ping()
            seconds -= 0.5

    def _has_passed(self):
        world = self._world
        are_well = all(p.is_alive and p.frozen_at is None for p in world.processes.values())
        return are_well and world.redis.is_up and not (world.network.cuts or world.full_disks)

    def _victim(self):
        """Most often the exchange that leads."""
        world = self._world
        service = self._rng.choice(("exchange",) * 4 + ("grid",) * 2 + ("settlement", "allocation"))
        anyone = world.processes[self._rng.choice(world.copies[service])]
        return world.leaders.get(service, anyone) if self._rng.random() < 0.8 else anyone

    def _while(self):
        return self._rng.uniform(0.2, 6)

    def _kill(self):
        self._world.kill(victim := self._victim())
        return victim.name

    def _freeze(self):
        self._world.freeze(victim := self._victim(), self._while())
        return victim.name

    def _partition(self):
        world, victim = self._world, self._victim().name
        others = [name for name in (*world.processes, "database") if name != victim]
        cut_off = self._rng.sample(others, self._rng.choice((1, 2, len(others))))
        self._cut([(victim, other) for other in cut_off], self._while())
        return f"{victim} from {', '.join(cut_off)}"

    def _part_exchange_from_grid(self):
        copies = self._world.copies
        pairs = [(one, other) for one in copies["exchange"] for other in copies["grid"]]
        self._cut(pairs, self._world.lease_seconds + 2 * self._while())

    def _cut(self, pairs, seconds):
        for pair in pairs:
            self._world.network.cut(*pair)
            self._world.later(seconds, self._world.network.mend, *pair)

    def _fill_disk(self):
        self._world.full_disks.add(service := self._victim().service)
        self._world.later(self._while(), self._world.full_disks.discard, service)
        return service

    def _stop_redis(self):
        self._world.redis.is_up = False
        self._world.later(self._while(), setattr, self._world.redis, "is_up", True)

    def _jump_clock(self):
        """Forward by less than the time to the first gate, which the day itself closes."""
        victim = self._victim()
        victim.skew = self._rng.choice((-86_400, -3600, -5, 5, 1800))
        return f"{victim.name} by {victim.skew} s"
