"""The queue before the engine. Callers take turns, so one's flood holds up only its own."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from tieline_exchange.group import Group

#: The exchange's own work: the clock, the grid, credit limits and auctions. It goes first.
HOUSE = ""


class Job(NamedTuple):
    run: Callable[[Group], Any]
    size: int
    done: "asyncio.Future[Any]"


class Turns:
    def __init__(self) -> None:
        #: In the order of their next turns.
        self._waiting: dict[str, deque[Job]] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, caller: str, job: Job) -> None:
        self._waiting.setdefault(caller, deque()).append(job)

    def take(self, enough: int) -> list[Job]:
        """Jobs until they hold `enough` commands. Each caller's keep their order."""
        jobs = list(self._waiting.pop(HOUSE, ()))
        size = 0
        while self._waiting and size < enough:
            own = self._waiting.pop(caller := next(iter(self._waiting)))
            jobs.append(own.popleft())
            size += jobs[-1].size
            if own:
                self._waiting[caller] = own
        return jobs
