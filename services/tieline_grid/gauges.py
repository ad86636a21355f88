"""The grid's metrics."""

import asyncio
from collections import Counter
from contextlib import suppress

from prometheus_client import Gauge

from tieline_core.calendar import Calendar
from tieline_core.errors import Refused
from tieline_grid.account import Account
from tieline_grid.atc import Atc
from tieline_grid.flows import line_flows, overloads
from tieline_grid.versions import Versions

_EVERY = 5.0
#: A domain can name thousands of constraints, and each would be a series for good.
_MAX_SERIES = 200


async def keep_gauges(atc: Atc, versions: Versions, calendar: Calendar) -> None:
    pending = Gauge("tieline_pending_versions", "Versions of the network that are not in force yet")
    overloaded = Gauge("tieline_overloads", "Overloads in periods that are not yet delivered")
    loading = Gauge(
        "tieline_line_loading_ratio",
        "Flow over limit, at its highest in the periods that are not yet delivered",
        ["line", "direction"],
    )
    while True:
        with suppress(Refused):
            progress, account = await atc.read(None)
            versions.note_in_force(progress.version)
            count, worst = await asyncio.to_thread(
                _survey, account, progress.time - calendar.period
            )
            overloaded.set(count)
            loading.clear()
            for way in sorted(worst, key=worst.__getitem__)[-_MAX_SERIES:]:
                loading.labels(*way).set(worst[way])
        pending.set(versions.latest - versions.in_force)
        await asyncio.sleep(_EVERY)


def _survey(account: Account, after: int) -> tuple[int, dict[tuple[str, str], float]]:
    lines = account.network.topology.lines
    worst = {(line.id, way): 0.0 for line in lines for way in ("forward", "backward")}
    alike = Counter((account.network.at(p), account.at(p)) for p in account.periods if p > after)
    count = 0
    for (grid, held), periods in alike.items():
        count += periods * len(list(overloads(grid, held)))
        for flow in line_flows(grid, held):
            for direction, room in flow.headrooms():
                carried = flow.flow if direction == "forward" else -flow.flow
                # A closed line that carries anything is overloaded beyond measure.
                ratio = carried / max(carried + room, 1) if carried > 0 else 0.0
                worst[flow.line, direction] = max(ratio, worst.get((flow.line, direction), 0.0))
    return count, worst
