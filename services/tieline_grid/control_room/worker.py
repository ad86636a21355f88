"""The process that balances periods, a batch at a time. ``python -m`` runs it."""

from functools import cache, lru_cache, partial
from time import monotonic

from msgspec import msgpack

from tieline_api.grid.v1.case_pb2 import ZonedCase
from tieline_core.linear_program import SolverFailed
from tieline_grid.balancing.case_grid import case_grid, hub_grid, within_domain
from tieline_grid.balancing.grid import Grid
from tieline_grid.balancing.hubs import Hubs
from tieline_grid.balancing.mechanism import balance
from tieline_grid.control_room.report import Report
from tieline_grid.control_room.tasks import Batch
from tieline_grid.physics.case import Case
from tieline_grid.studies.wire import read
from tieline_runtime.worker import serve_tasks

#: After this long it answers with the periods that it has done, so that they are not held back.
_SECONDS = 5.0


def balance_batch(sent: bytes) -> bytes:
    """The serialized outcomes of the first tasks, of which there is at least one."""
    batch, outcomes, deadline = msgpack.decode(sent, type=Batch), [], monotonic() + _SECONDS
    # Where long products are all that is traded, one period after another is the same.
    grid_of, solve = cache(partial(_grid, batch)), cache(balance)
    for task in batch.tasks:
        report, grid = Report(batch, task), grid_of(task.case, task.hubs)
        placed = [n for n, plan in enumerate(report.plans) if plan.bus in grid.position]
        plans = tuple(report.plans[n] for n in placed)
        try:
            outcome = report.outcome(
                solve(grid, plans, task.method, tuple(report.accepted)), placed
            )
        except SolverFailed:
            outcome = report.unsolved()
        outcomes.append(outcome.SerializeToString())
        if monotonic() > deadline:
            break
    return msgpack.encode(outcomes)


def _grid(batch: Batch, version: int | None, hubs: Hubs) -> Grid:
    if version is None:
        return hub_grid(hubs)
    case = batch.cases[version]
    return within_domain(_buses(case.body), hubs, case.hubs)


@lru_cache(maxsize=2)
def _buses(body: bytes) -> Grid:
    return case_grid(read(Case, ZonedCase.FromString(body).case))


if __name__ == "__main__":
    serve_tasks(balance_batch)
