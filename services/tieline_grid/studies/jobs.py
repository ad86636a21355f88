"""Work that outlasts a call. The caller asks again until it is done, or gives up by not asking."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, Generic, TypeVar

from tieline_core.errors import Reason, Refused

_PATIENCE_SECONDS = 3.0
_ABANDONED_SECONDS = 30.0
_JOBS_PER_CALLER = 4
_JOBS = 32

_T = TypeVar("_T")


class Jobs(Generic[_T]):
    """So many run `at_once`, and only one for each caller, so that none can keep the others out."""

    def __init__(self, at_once: int) -> None:
        self._places = asyncio.Semaphore(at_once)
        self._turns: dict[str, asyncio.Lock] = {}
        self._jobs: dict[tuple[str, bytes], asyncio.Task[_T]] = {}
        self._timers: dict[tuple[str, bytes], asyncio.TimerHandle] = {}

    async def poll(
        self, caller: str, digest: bytes, work: Callable[[], Coroutine[Any, Any, _T]]
    ) -> _T | None:
        """What the `work` returns or raises; None if it needs longer."""
        key = caller, digest
        if not (job := self._jobs.get(key)):
            self._check_room(caller)
            job = self._jobs[key] = asyncio.create_task(self._in_turn(caller, work))
        if timer := self._timers.get(key):
            timer.cancel()
        self._timers[key] = job.get_loop().call_later(_ABANDONED_SECONDS, self._drop, key, job)
        await asyncio.wait([job], timeout=_PATIENCE_SECONDS)
        if not job.done():
            return None
        self._drop(key, job)
        return job.result()

    def _check_room(self, caller: str) -> None:
        if sum(name == caller for name, _ in self._jobs) >= _JOBS_PER_CALLER:
            message = f"you have {_JOBS_PER_CALLER} requests being solved; wait for one to end"
            raise Refused(Reason.BUSY, message)
        if len(self._jobs) >= _JOBS:
            raise Refused(Reason.BUSY, f"the grid has {_JOBS} requests to solve; try again later")

    async def _in_turn(self, caller: str, work: Callable[[], Coroutine[Any, Any, _T]]) -> _T:
        async with self._turns.setdefault(caller, asyncio.Lock()), self._places:
            return await work()

    def _drop(self, key: tuple[str, bytes], job: asyncio.Task[_T]) -> None:
        if self._jobs.get(key) is job:
            del self._jobs[key]
            self._timers.pop(key).cancel()
            # A refusal that nobody came back for is not an error of the service.
            if not job.cancel():
                job.exception()
