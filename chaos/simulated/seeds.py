"""Playing a day through a seed's storm, and checking it."""

import asyncio
import gc
import logging
import os
import tempfile
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

from chaos.checker import Violation, check
from chaos.day import DAY_AFTER, Day
from chaos.simulated.storage import Files
from chaos.simulated.storm import Storm
from chaos.simulated.world import KEYS, World
from tieline import Refused
from tieline.audit.run import audit
from tieline.audit.sources import Sources

#: Simulated seconds.
_TRADING, _DELIVERY, _LONGEST = 12, 4, 3000


class Played(NamedTuple):
    """A seed gives the same `digest` every time. `violation` is None if it has passed."""

    seed: int
    violation: Violation | None
    counts: Counter
    digest: str


@contextmanager
def stage():
    """Gives `play(seed, trace)`."""
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(dir=in_memory) as folder:
        files = Files(folder)
        gc.collect()
        gc.freeze()
        try:
            yield lambda seed, trace=None: _play(seed, files, trace)
        finally:
            gc.unfreeze()


def play_seeds(seeds):
    """Their counts, and each that fails with why."""
    with stage() as play:
        played = [play(seed) for seed in seeds]
    counts = sum((own.counts for own in played), Counter())
    return counts, [(own.seed, str(own.violation)) for own in played if own.violation]


def _play(seed, files, trace):
    world, violation = World(seed, files, trace), None
    with _undisturbed(trace), world.in_place():
        try:
            world.loop.run_until_complete(world.users.run(_watch(world, files)))
        except Violation as found:
            violation = found
        except Exception as error:
            is_stuck = isinstance(error, Refused) and error.reason == "UNAVAILABLE"
            violation = Violation("stuck" if is_stuck else "error", repr(error))
            violation.__cause__ = error
        world.note("end", violation.promise if violation else "")
        return Played(seed, violation, world.counts.copy(), world.digest.hexdigest())


@contextmanager
def _undisturbed(trace):
    """The collector runs code at moments that no seed decides."""
    gc.disable()
    logging.disable(logging.NOTSET if trace else logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        gc.enable()


async def _watch(world, files):
    playing = asyncio.create_task(_day(world, files))
    ends = playing, world.failure
    await asyncio.wait(ends, timeout=_LONGEST, return_when=asyncio.FIRST_COMPLETED)
    if not any(end.done() for end in ends):
        raise Violation("stuck", f"the day is not over after {_LONGEST} s")
    (world.failure if world.failure.done() else playing).result()


async def _day(world, files):
    day, storm = Day(world.rng, world.connect, KEYS, world.lease_seconds, pace=0.8), Storm(world)

    async def move_clock(to):
        if world.has_simulated_clock:
            await day.operator.set_clock(to)
        else:
            world.epoch = to.timestamp() - world.loop.now

    async def run_audit():
        return audit(Sources(files.urls, "simulated"))

    for copies in world.copies.values():
        for name in copies:
            world.start(name)
    await day.open()
    gate = await day.hold_auction() if world.rng.random() < 0.2 else None
    raging, trading = asyncio.create_task(storm.rage()), asyncio.create_task(day.trade())
    await asyncio.sleep(_TRADING / 2)
    if gate:
        await move_clock(gate)
    await asyncio.sleep(_TRADING / 2)
    day.stop_trading()
    world.later(_DELIVERY + 4 * _DELIVERY * world.rng.random(), storm.calm)
    await trading
    await move_clock(DAY_AFTER)
    await day.deliver()
    storm.calm()
    await raging
    final = await day.close(day.streamed_topic, run_audit)
    world.digest.update(repr((day.history.requests, final.trades, final.ledger)).encode())
    world.counts["requests"] += len(day.history.requests)
    world.counts["trades"] += len(final.trades)
    check(day.history, final)
