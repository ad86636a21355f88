"""Holding each member and viewer to its quotas. Operators, TSOs and services have none."""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from tieline_core.errors import Reason, Refused
from tieline_runtime.keys import Caller
from tieline_runtime.settings import Quotas

MAX_CALLS_AT_ONCE = 1000

_LIMITED = ("member", "viewer")
_BURST_SECONDS = 10
_READS_AT_ONCE = 2
#: A call counts once more for each so many bytes.
_BYTES_PER_CALL = 4096
_LOG_EVERY = 60.0

log = logging.getLogger("throttle")


class _Rate:
    """For each name, when all that it has been let through would have passed at an even pace."""

    def __init__(self, per_second: int, what: str) -> None:
        self._per_second = per_second
        self._what = what
        self._due: dict[str, float] = {}
        self._quiet_until: dict[str, float] = {}

    def spend(self, name: str, amount: int) -> None:
        """Any amount passes while some allowance is left, so none is too large to pass ever."""
        now = time.monotonic()
        due = max(self._due.get(name, now), now)
        if (wait := due - now - _BURST_SECONDS) >= 0:
            limit = f"{self._per_second:,} {self._what} a second"
            message = f"{name} is past its limit of {limit}; send this again in {wait + 0.1:.1f} s"
            if now >= self._quiet_until.get(name, now):
                self._quiet_until[name] = now + _LOG_EVERY
                log.warning("%s is past its limit of %s", name, limit)
            raise Refused(Reason.RATE_LIMITED, message)
        self._due[name] = due + amount / self._per_second


class Readers:
    """Each caller's reads wait for each other, so another's has only a few of them before it."""

    def __init__(self) -> None:
        self._places: defaultdict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_READS_AT_ONCE)
        )

    @asynccontextmanager
    async def turn(self, caller: Caller) -> AsyncIterator[None]:
        if caller.role not in _LIMITED:
            yield
            return
        async with self._places[caller.name]:
            # Reads that never wait would otherwise run one after another, with nothing between.
            await asyncio.sleep(0)
            yield


class Throttle:
    def __init__(self, quotas: Quotas) -> None:
        self._max_streams = quotas.streams
        self._max_megabytes = quotas.request_megabytes
        self._call_rate = _Rate(quotas.calls_per_second, "calls")
        self._command_rate = _Rate(quotas.commands_per_second, "commands")
        self._calls: Counter[str] = Counter()
        self._streams: Counter[str] = Counter()

    @contextmanager
    def call(self, caller: Caller, size: int) -> Iterator[None]:
        if caller.role in _LIMITED and self._calls[caller.name] >= MAX_CALLS_AT_ONCE:
            message = f"{caller.name} has {MAX_CALLS_AT_ONCE:,} calls waiting; let some finish"
            raise Refused(Reason.RATE_LIMITED, message)
        yield from self._counted(self._calls, caller, size)

    @contextmanager
    def stream(self, caller: Caller, size: int) -> Iterator[None]:
        if caller.role in _LIMITED and self._streams[caller.name] >= self._max_streams:
            message = f"{caller.name} may have {self._max_streams:,} streams open; close one first"
            raise Refused(Reason.TOO_MANY_STREAMS, message)
        yield from self._counted(self._streams, caller, size)

    def count_commands(self, caller: Caller, commands: int) -> None:
        if caller.role in _LIMITED:
            self._command_rate.spend(caller.name, commands)

    def _counted(self, under_way: Counter[str], caller: Caller, size: int) -> Iterator[None]:
        if caller.role in _LIMITED:
            if size > self._max_megabytes << 20:
                limit = f"a {caller.role}'s request holds at most {self._max_megabytes} MB"
                raise Refused(Reason.REQUEST_TOO_LARGE, f"{limit}, not {size:,} bytes; split it")
            self._call_rate.spend(caller.name, 1 + size // _BYTES_PER_CALL)
        under_way[caller.name] += 1
        try:
            yield
        finally:
            under_way[caller.name] -= 1
