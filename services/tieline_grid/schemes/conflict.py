"""Names the branches and loads that make a case infeasible.

The same program is solved with leave to shed load and to spill output that must run, and with
nothing to minimise but those MW. The limits with a shadow price are the ones in conflict.
"""

import numpy as np
from scipy import sparse

from tieline_grid.physics.arrays import Floats, Indices
from tieline_grid.physics.unsolvable import Unsolvable, some
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.limits import BranchWatch, solve_within
from tieline_grid.schemes.market import SLACK, Market
from tieline_grid.schemes.outcome import Bottleneck
from tieline_grid.schemes.pooling import Columns


def conflict(market: Market) -> Unsolvable:
    wiring, curves = market.wiring, market.curves
    least, most = market.at_buses(curves.low), market.at_buses(curves.high)
    shed, spilt = (market.demand - most).clip(0), (least - market.demand).clip(0)
    shed = np.where(market.demand > 0, np.maximum(shed, market.demand), shed)
    groups = np.flatnonzero(least < most), np.flatnonzero(shed), np.flatnonzero(spilt)
    buses, kind = np.concatenate(groups), np.repeat([0, 1, -1], [len(g) for g in groups])
    low = np.where(kind < 0, -spilt[buses], 0.0)
    high = np.select([kind == 0, kind > 0], [(most - least)[buses], shed[buses]])
    spread = sparse.eye_array(wiring.size, format="csc")[:, buses]
    columns = Columns(low, high, kind.astype(float), np.zeros(len(buses)), spread, least)
    watch = BranchWatch(market, np.union1d(buses, curves.bus))
    if not (solved := solve_within(columns, wiring.island, market.demand, watch)):
        shifted = np.unique(watch.branch)
        message = f"phase shifts overload branch {wiring.labels(shifted)} at any dispatch"
        return Unsolvable("INFEASIBLE", message, branches=shifted + 1)
    relief = solved.solution.x[: len(buses)] * kind
    bottlenecks = watch.bottlenecks(solved.duals()[1])
    unmet = {
        "load cannot be served": (kind > 0) & (relief > SLACK),
        "output that must run cannot get out": (kind < 0) & (relief > SLACK),
    }
    parts = [_unmet(wiring, what, buses[at], relief[at]) for what, at in unmet.items() if at.any()]
    limits = some(bottleneck_label(wiring, limit) for limit in bottlenecks)
    return Unsolvable(
        "INFEASIBLE",
        "; ".join([f"no dispatch is within the limits of branch {limits}", *parts]),
        wiring.numbers[buses[relief > SLACK]],
        dict.fromkeys(limit.branch for limit in bottlenecks),
    )


def bottleneck_label(wiring: Wiring, limit: Bottleneck) -> str:
    after = f" after the loss of {wiring.label(limit.outage - 1)}" if limit.outage else ""
    return f"{wiring.label(limit.branch - 1)} at {limit.limit:g} MW{after}"


def _unmet(wiring: Wiring, what: str, buses: Indices, mw: Floats) -> str:
    places = (f"bus {wiring.numbers[buses[n]]} ({mw[n]:,.6g} MW)" for n in np.argsort(-mw))
    return f"{mw.sum():,.6g} MW of {what}, at {some(places)}"
