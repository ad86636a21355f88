"""The process that balances a batch of periods. ``python -m`` runs it."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from time import monotonic

from msgspec import msgpack

from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_api.grid.v1.case_pb2 import ZonedCase
from tieline_core.linear_program import SolverFailed
from tieline_grid.balancing.case_grid import case_grid, hub_grid, within_domain
from tieline_grid.balancing.grid import Grid
from tieline_grid.balancing.hubs import Hubs
from tieline_grid.balancing.mechanism import balance
from tieline_grid.control_room.report import Report
from tieline_grid.control_room.tasks import Batch, Task
from tieline_grid.physics.case import Case
from tieline_grid.studies.wire import read
from tieline_runtime.worker import serve_task

#: After this long it answers with the periods that it has done, so that they are not held back.
_SECONDS = 5.0

# Where long products are all that is traded, one period after another is the same.
_balance = lru_cache(maxsize=64)(balance)


def balance_batch(sent: bytes) -> bytes:
    """The serialized outcomes of the first tasks, of which there is at least one."""
    batch, outcomes, deadline = msgpack.decode(sent, type=Batch), [], monotonic() + _SECONDS
    grid_of = cache(partial(_grid, batch, cache(partial(_buses, batch))))
    for task in batch.tasks:
        outcomes.append(_outcome(batch, task, grid_of(task.case, task.hubs)).SerializeToString())
        if monotonic() > deadline:
            break
    return msgpack.encode(outcomes)


def _outcome(batch: Batch, task: Task, grid: Grid) -> BalancingOutcome:
    report = Report(batch, task)
    placed = [n for n, plan in enumerate(report.plans) if plan.bus in grid.position]
    plans = tuple(report.plans[n] for n in placed)
    try:
        return report.outcome(_balance(grid, plans, task.method, tuple(report.accepted)), placed)
    except SolverFailed:
        return report.unsolved()


def _grid(batch: Batch, buses: Callable[[int], Grid], case: int | None, hubs: Hubs) -> Grid:
    if case is None:
        return hub_grid(hubs)
    return within_domain(buses(case), hubs, batch.cases[case].hubs)


def _buses(batch: Batch, version: int) -> Grid:
    return case_grid(read(Case, ZonedCase.FromString(batch.cases[version].body).case))


if __name__ == "__main__":
    serve_task(balance_batch)
