"""Balancing each period once its gate has closed, and again when the TSO asks.

The arithmetic is done by another process, so that bookings are never kept waiting.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

import sqlalchemy as sa
from msgspec import msgpack, structs
from prometheus_client import Counter

from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome, QuietPeriods
from tieline_api.times import from_timestamp, to_timestamp
from tieline_api.topics import Record
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_grid.control_room import wire
from tieline_grid.control_room.briefing import Briefing
from tieline_grid.control_room.closures import Closure, Closures
from tieline_grid.control_room.outcomes import Outcomes, Request
from tieline_grid.control_room.report import Report
from tieline_grid.control_room.tasks import Batch, Task
from tieline_grid.outbox import GridOutbox
from tieline_runtime.pulse import Pulse
from tieline_runtime.worker import StandingWorker, WorkerDied

_WORKER_SECONDS = 300.0
_CLOSURES_AT_ONCE = 200
#: Of a period on its own, before it is given up on.
_ATTEMPTS = 2

_UNRELIEVED = Counter("tieline_unrelieved", "What balancing outcomes left unrelieved", ["kind"])

log = logging.getLogger("balancing")


class Balancer:
    def __init__(
        self,
        calendar: Calendar,
        closures: Closures,
        briefing: Briefing,
        outcomes: Outcomes,
        outbox: GridOutbox,
    ) -> None:
        self._calendar = calendar
        self._closures = closures
        self._briefing = briefing
        self._outcomes = outcomes
        self._outbox = outbox
        self._worker = StandingWorker("tieline_grid.control_room.worker")
        self._turn = asyncio.Lock()
        self._rounds = 0
        self._balanced = Pulse()

    def close(self) -> None:
        self._worker.close()

    async def keep_balancing(self) -> None:
        while True:
            waiting = await self._closures.waiting(_CLOSURES_AT_ONCE)
            async with self._turn:
                batch = await asyncio.to_thread(self._briefing.at_gate, waiting)
                outcomes = await self._solve_somehow(batch) if batch.tasks else []
                await self._announce(waiting, outcomes)
            self._rounds += 1
            self._balanced.fire()

    async def reach(self, end: int) -> None:
        """Wait until every period before `end` is balanced."""
        seen = self._rounds
        while await asyncio.to_thread(self._closures.balanced_until) < end:
            await self._balanced.until(partial(self._has_passed, seen))
            seen = self._rounds

    def _has_passed(self, rounds: int) -> bool:
        return self._rounds > rounds

    async def revise(
        self, request: Request, period: int, amend: Callable[[Task], Task]
    ) -> BalancingOutcome:
        """Once per request, the next revision of a closed period. `amend` may refuse."""
        # It goes on if the caller hangs up, who then finds it done on asking again.
        return await asyncio.shield(self._revise(request, period, amend))

    async def _revise(
        self, request: Request, period: int, amend: Callable[[Task], Task]
    ) -> BalancingOutcome:
        async with self._turn:
            if done := await asyncio.to_thread(self._outcomes.made_by, request):
                return done
            batch = await asyncio.to_thread(self._brief_again, period)
            task = batch.tasks[0] = amend(batch.tasks[0])
            [outcome] = await self._solve_somehow(batch)
            _check_lines(task, outcome)
            records = await asyncio.to_thread(self._records, outcome)
            await self._outbox.add_with(records, lambda c: self._outcomes.add(c, outcome, request))
            log.info("%s revised %s", request.caller, self._calendar.format(period))
            self._report(outcome)
            return outcome

    def _brief_again(self, period: int) -> Batch:
        closure, when = self._closures.covering(period), self._calendar.format(period)
        if closure is None and period < self._closures.last()[0]:
            raise Refused(Reason.INVALID_FIELD, f"start: {when} is before the market began")
        if not (closure and closure.done):
            raise Refused(Reason.UNAVAILABLE, f"the period from {when} is yet to be balanced")
        return self._briefing.again(period, closure)

    async def _solve_somehow(self, batch: Batch) -> list[BalancingOutcome]:
        """The outcomes of its first tasks. One that kills its worker does not stop later ones."""
        alone = structs.replace(batch, tasks=batch.tasks[:1])
        for attempt in [batch] * (len(batch.tasks) > 1) + [alone] * _ATTEMPTS:
            try:
                sent = await asyncio.to_thread(msgpack.encode, attempt)
                answer = await self._worker.run(sent, _WORKER_SECONDS)
                return list(map(BalancingOutcome.FromString, msgpack.decode(answer)))
            except (WorkerDied, OSError) as error:
                log.error("the balancing process has failed: %s", getattr(error, "errors", error))
        return [await asyncio.to_thread(lambda: Report(batch, batch.tasks[0]).unsolved())]

    async def _announce(self, waiting: Sequence[Closure], outcomes: list[BalancingOutcome]) -> None:
        """The closures up to the first that has no outcome yet, in one transaction."""
        done, records = await asyncio.to_thread(self._in_order, waiting, outcomes)

        def write(connection: sa.Connection) -> None:
            self._closures.mark_done(connection, done)
            for outcome in outcomes:
                self._outcomes.add(connection, outcome)

        await self._outbox.add_with(records, write)
        for outcome in outcomes:
            self._report(outcome)

    def _in_order(
        self, waiting: Sequence[Closure], outcomes: list[BalancingOutcome]
    ) -> tuple[list[Closure], list[Record]]:
        done, records, left = [], [], iter(outcomes)
        for closure in waiting:
            if closure.body is None:
                run = QuietPeriods(
                    start=to_timestamp(closure.start), end=to_timestamp(closure.ends)
                )
                records.append(wire.record(self._calendar.format(closure.start), closure.time, run))
            elif outcome := next(left, None):
                records += self._records(outcome)
            else:
                break
            done.append(closure)
        return done, records

    def _records(self, outcome: BalancingOutcome) -> list[Record]:
        return list(wire.outcome_records(outcome, self._calendar))

    def _report(self, outcome: BalancingOutcome) -> None:
        for left in outcome.unrelieved:
            _UNRELIEVED.labels(left.kind).inc()
        if kinds := sorted({left.kind for left in outcome.unrelieved}):
            when = self._calendar.format(from_timestamp(outcome.start))
            log.warning("the period from %s is left %s", when, ", ".join(kinds))


def _check_lines(task: Task, outcome: BalancingOutcome) -> None:
    relieved = {line.line for line in outcome.relieved}
    for line in {acceptance.line for acceptance in task.by_hand} - relieved - {""}:
        if any(left.kind == "UNSOLVED" for left in outcome.unrelieved):
            message = f"the period has no power flow, so nothing can be put down to {line[:128]!r}"
            raise Refused(Reason.UNSOLVABLE, message)
        raise Refused(Reason.INVALID_FIELD, f"line: that period has no line {line[:128]!r}")
