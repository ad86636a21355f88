"""Taking each closed auction to its result, one at a time.

Nothing here is remembered. The engine says which auction is due, and takes a result only for the
revision that was solved. So a crash, a cancellation or a change of the grid just starts it afresh,
and an auction cannot be published twice.
"""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from msgspec import json
from prometheus_client import Gauge

from tieline_api.exchange.v1.trading_pb2 import Event
from tieline_core.errors import Reason, Refused
from tieline_exchange.auction_house.closure import Closure
from tieline_exchange.auction_house.task import Publication, Task
from tieline_exchange.engine.commands import FailAuction, PublishAuction
from tieline_exchange.engine.state import State
from tieline_exchange.group import Group
from tieline_exchange.sequencer import Sequencer
from tieline_runtime.worker import WorkerDied, run_worker

_SOLVER = "tieline_exchange.auction_house"
_ATTEMPTS = 3
#: A solver is killed after twice its time limit, and so many seconds for starting and verifying.
_GRACE = 60
_MAX_FAILURE_LENGTH = 4000
_ANSWER: json.Decoder[Publication | str] = json.Decoder(Publication | str)

_AUCTIONS = Gauge("tieline_auctions", "Auctions that are not published or cancelled", ["status"])

log = logging.getLogger("auctioneer")


class _Due(NamedTuple):
    auction: str
    revision: int


class _Failed(Exception):
    """Why an auction gets no result, for the operator."""


class Auctioneer:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._due: _Due | None = None
        self._may_publish = False
        self._statuses: list[str] = []
        sequencer.listeners.append(self._take_in)
        for status in ("open", "closed", "failed"):
            _AUCTIONS.labels(status).set_function(partial(self._count, status))

    async def run(self) -> None:
        while await self._sequencer.committed.until(lambda: self._due):
            assert self._due
            await self._see_through(self._due)

    async def _see_through(self, due: _Due) -> None:
        async with asyncio.TaskGroup() as tasks:
            clearing = tasks.create_task(self._clear(due))
            await self._sequencer.committed.until(lambda: self._due != due)
            clearing.cancel()

    async def _clear(self, due: _Due) -> None:
        try:
            await self._publish(due, await self._solve(due.auction))
        except Exception as error:
            # Whatever is wrong with one auction, the continuous market must go on.
            failure = str(error)[:_MAX_FAILURE_LENGTH]
            is_bug = not isinstance(error, _Failed | Refused)
            log.critical("auction %s has failed: %s", due.auction, failure, exc_info=is_bug)
            # It may have been cancelled meanwhile, or be due to be solved again.
            with suppress(Refused):
                await self._sequencer.apply(FailAuction(*due, failure or repr(error)))

    async def _solve(self, name: str) -> Publication:
        async with self._sequencer.reading() as state:
            closure = Closure(state, name)
        task = await asyncio.to_thread(closure.task)
        log.info("solving auction %s, with %d orders", name, len(task.book.orders))
        answer = await _run_solver(task)
        solved = await asyncio.to_thread(_ANSWER.decode, answer)
        if isinstance(solved, str):
            raise _Failed(solved)
        return solved

    async def _publish(self, due: _Due, publication: Publication) -> None:
        publish = partial(self._try_to_publish, due, publication)
        while await self._sequencer.committed.until(lambda: self._may_publish):
            if await self._sequencer.submit(publish):
                return

    def _try_to_publish(self, due: _Due, publication: Publication, group: Group) -> bool:
        """False if things have changed since the job was queued."""
        state = group.state
        if _due(state) != due or not _may_publish(state):
            return False
        # Solving takes no simulated time, however far that clock has been moved.
        has_begun = state.now >= state.auctions.known[due.auction].span[0]
        if has_begun and not self._sequencer.simulated_clock:
            raise Refused(Reason.GATE_CLOSED, "delivery began before it could be published")
        news = map(Event.FromString, publication.events)
        group.apply(PublishAuction(*due, publication.award), news=news)
        group.pages += publication.pages
        return True

    def _take_in(self, group: Group) -> None:
        """The engine's thread may be running at any other time, so its state is read only here."""
        self._due, self._may_publish = _due(group.state), _may_publish(group.state)
        self._statuses = [auction.status for auction in group.state.auctions.pending.values()]
        if group.pages:
            log.info("published auction %s", group.pages[0].auction)

    def _count(self, status: str) -> int:
        return self._statuses.count(status)


def _due(state: State) -> _Due | None:
    return next((_Due(each.name, each.revision) for each in state.auctions.closed()), None)


def _may_publish(state: State) -> bool:
    return state.passage.leased and not state.is_halted("")


async def _run_solver(task: Task) -> bytes:
    encoded, seconds = await asyncio.to_thread(json.encode, task), 2 * task.time_limit + _GRACE
    for _ in range(_ATTEMPTS):
        try:
            return await run_worker(_SOLVER, encoded, seconds)
        except TimeoutError:
            raise _Failed(f"the solver gave no answer in {seconds} seconds") from None
        except WorkerDied as died:
            log.error("the solver of auction %s has died: %s", task.auction, died.errors or died)
            last = died
    raise _Failed(f"the solver died {_ATTEMPTS} times; the last time, {last}")
