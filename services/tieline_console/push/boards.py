"""Boards that are kept up to date for as long as a page watches them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeAlias

from tieline_console.answers import Problem
from tieline_console.push.contents import Lists, Value
from tieline_console.seat import Seat
from tieline_core.errors import Reason, TielineError

_RETRY_SECONDS = 0.5

log = logging.getLogger("push")


class Watcher(Protocol):
    seat: Seat

    def wake(self) -> None: ...

    def expel(self) -> None:
        """Its key has stopped working."""


#: Keeps a board up to date by a seat. It is started again whenever it returns or raises.
Source: TypeAlias = Callable[["Board", Seat], Awaitable[None]]


class Board:
    """The console has no key of its own, so a source runs on the seat of one of the watchers.

    Only watchers who would all be given the same answer share a board.
    """

    def __init__(self, source: Source, content: Value | Lists, bells: "Bells") -> None:
        self.content = content
        self.bells = bells
        self.problem: Problem | None = None
        self.watchers: dict[Watcher, None] = {}
        #: Asks a source that waits for a bell to look now.
        self.nudged = asyncio.Event()
        self._source = source
        self._lender: Watcher | None = None
        self._task: asyncio.Task[None] | None = None

    def changed(self, problem: Problem | None = None) -> None:
        self.problem = problem
        for watcher in self.watchers:
            watcher.wake()

    def join(self, watcher: Watcher) -> None:
        self.watchers[watcher] = None
        self._find_lender()

    def leave(self, watcher: Watcher) -> None:
        self.watchers.pop(watcher, None)
        self._find_lender()

    def _find_lender(self) -> None:
        if self._lender in self.watchers:
            return
        # Another page on the same key takes over unnoticed, which the feed `presence` relies on.
        key = self._lender and self._lender.seat.key_hash
        heir = next((watcher for watcher in self.watchers if watcher.seat.key_hash == key), None)
        self._lender = heir or next(iter(self.watchers), None)
        if heir:
            return
        if self._task:
            self._task.cancel()
        self._task = asyncio.create_task(self._run(self._lender.seat)) if self._lender else None

    async def _run(self, seat: Seat) -> None:
        while True:
            try:
                await self._source(self, seat)
                continue
            except TielineError as error:
                problem = Problem.of(error)
            except Exception:
                log.exception("a feed has failed")
                problem = Problem("INTERNAL", "the console has failed; its log says why")
            if problem.reason == Reason.UNAUTHENTICATED:
                for watcher in [w for w in self.watchers if w.seat.key_hash == seat.key_hash]:
                    watcher.expel()
            else:
                self.changed(problem)
            await self.rest(_RETRY_SECONDS if problem.reason == Reason.UNAVAILABLE else 2)

    async def rest(self, seconds: float) -> None:
        """Until the time is up, or the board is nudged."""
        timer = asyncio.get_running_loop().call_later(seconds, self.nudged.set)
        try:
            await self.nudged.wait()
        finally:
            timer.cancel()
        self.nudged.clear()


class Bells:
    """Carries news from the sources that follow a stream to those that depend on it."""

    def __init__(self) -> None:
        self._hearers: dict[Hashable, list[Callable[[object], None]]] = {}

    def ring(self, bell: Hashable, news: object = None) -> None:
        for hear in self._hearers.get(bell, ()):
            hear(news)

    @contextmanager
    def hearing(self, bell: Hashable, hear: Callable[[object], None]) -> Iterator[None]:
        self._hearers.setdefault(bell, []).append(hear)
        try:
            yield
        finally:
            self._hearers[bell].remove(hear)
            if not self._hearers[bell]:
                del self._hearers[bell]


class Boards:
    def __init__(self) -> None:
        self._bells = Bells()
        self._boards: dict[Hashable, Board] = {}

    def join(self, key: Hashable, watcher: Watcher, source: Source, keep: int = 0) -> Board:
        """A new board holds lists if it is to `keep` records, and otherwise one value."""
        if key not in self._boards:
            self._boards[key] = Board(source, Lists(keep) if keep else Value(), self._bells)
        self._boards[key].join(watcher)
        return self._boards[key]

    def leave(self, key: Hashable, watcher: Watcher) -> None:
        self._boards[key].leave(watcher)
        if not self._boards[key].watchers:
            del self._boards[key]
