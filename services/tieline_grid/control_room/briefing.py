"""Gathering what a period is balanced on. Only one thread at a time may use it."""

from bisect import bisect_right
from collections.abc import Sequence

from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_core.market import Rules
from tieline_core.network import Network
from tieline_core.units import MINUTE
from tieline_grid.balancing.hubs import hubs_at
from tieline_grid.balancing.units import Unit
from tieline_grid.cases import Cases
from tieline_grid.control_room.closures import Closure
from tieline_grid.control_room.outcomes import Outcomes
from tieline_grid.control_room.register import Register
from tieline_grid.control_room.submissions import Submissions
from tieline_grid.control_room.tasks import Batch, CaseInUse, Task
from tieline_grid.versions import Versions

#: A batch ends with the period that brings it to this many units and factors.
_BATCH_SIZE = 100_000


class Briefing:
    """It goes by the newest network, in force or not: a line is cut whether the exchange knows."""

    def __init__(
        self,
        rules: Rules,
        versions: Versions,
        cases: Cases,
        register: Register,
        submissions: Submissions,
        outcomes: Outcomes,
    ) -> None:
        self._rules = rules
        self._versions = versions
        self._cases = cases
        self._register = register
        self._submissions = submissions
        self._outcomes = outcomes
        self._network = Network()

    def at_gate(self, closures: Sequence[Closure]) -> Batch:
        """For as many of the first as make a batch. A quiet run needs no task."""
        batch, size, changes = self._new_batch(), 0, self._register.changes()
        units: dict[int, tuple[Unit, ...]] = {}
        for closure in closures:
            if size >= _BATCH_SIZE or any(task.start == closure.start for task in batch.tasks):
                break
            if closure.body is not None:
                if (era := bisect_right(changes, closure.start)) not in units:
                    units[era] = tuple(self._register.units(closure.start).values())
                task = self._add_task(batch, closure.start, closure, units[era])
                size += len(task.units) + len(task.hubs.lines) * len(task.hubs.names)
        return batch

    def again(self, period: int, closure: Closure) -> Batch:
        batch = self._new_batch()
        self._add_task(batch, period, closure, tuple(self._register.units(period).values()))
        return batch

    def _new_batch(self) -> Batch:
        while self._network.version < self._versions.latest:
            self._network.apply(self._versions.updates[self._network.version + 1])
        return Batch(self._rules.period_minutes * MINUTE, self._rules.price_per, {}, [])

    def _add_task(
        self, batch: Batch, period: int, closure: Closure, units: tuple[Unit, ...]
    ) -> Task:
        rules, case = self._register.rules(period), self._cases.latest(period) if units else None
        if case and not case.describes(self._network.topology):
            case = None
        if case and case.version not in batch.cases:
            batch.cases[case.version] = CaseInUse(self._cases.body(case.version), case.hubs)
        task = Task(
            start=period,
            time=closure.time,
            closure=closure.body or GateClosure(revision=closure.revision).SerializeToString(),
            earlier=self._outcomes.latest(period),
            hubs=hubs_at(self._network, period),
            case=case.version if case else None,
            units=units,
            submissions=self._submissions.of(period) if units else {},
            owners=rules.owners,
            # A recalled trade changes no unit's plan, and calls for no new acceptance.
            method=rules.method if closure.revision == 1 else None,
        )
        batch.tasks.append(task)
        return task
