"""DC links in meshes at full scale, where no enumeration reaches: HiGHS is the second opinion."""

from decimal import Decimal
from random import Random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.twin import naive_grid as grids
from tests.twin.naive_grid import Period, Precision
from tests.twin.pair import MW, rules_of
from tieline_core import integer_program, steering
from tieline_core.market import Line, NetworkPlan
from tieline_exchange.engine.commands import SetLease, Submit, UpdateNetwork
from tieline_exchange.engine.engine import Engine
from tieline_grid.updates import plan_update

HUBS = tuple("ABCDEF")
LOT = MW // 10
PRODUCT = "2027-01-BASE"
#: MW within which floating point cannot say whether a limit holds.
DOUBT = 1e-4


def network(random: Random, links: int, steps: tuple[int, ...]) -> tuple[Line, ...]:
    """One mesh, or two that only the links join."""
    names = random.choice(("AB BC CA CD DE EA EF FB", "AB BC CA DE EF FD")).split()

    def limits() -> list[int]:
        return [random.randint(50, 400) * MW for _ in range(2)]

    ac = [Line(name, *name, *limits(), Decimal(random.randint(10, 99)) / 100) for name in names]
    dc = [
        Line(f"DC{n}", *random.sample(HUBS, 2), *limits(), dc=True, step=random.choice(steps) * MW)
        for n in range(links)
    ]
    return (*ac, *dc)


def optimum(period: Period, source: int, sink: int, sizes: tuple[float, float], least_change: bool):
    """The largest transfer within `sizes`, or its least total change, in MW.

    The variables are the transfer, each link's schedule in steps, and each link's change.
    """
    grid, count = period.grid, len(period.grid.links)
    steps = np.array([link.step / MW if link.step > 1 else 1 for link in grid.links])
    injects = np.zeros((len(HUBS), 1 + 2 * count))
    injects[[source, sink], 0] = 1, -1
    for n, link in enumerate(grid.links):
        injects[[link.source, link.sink], 1 + n] = -steps[n], steps[n]
    exports, now = np.array(period.exports) / MW, np.array(period.schedules) / MW
    ptdf = np.array([[f / grid.scale for f in c.ptdf] for c in grid.constraints])
    limits = np.array([c.limit / grid.scale / MW for c in grid.constraints])
    islands = np.array([[own == island for own in grid.islands] for island in set(grid.islands)])
    rows = [
        LinearConstraint(ptdf @ injects, ub=limits - ptdf @ exports + 1e-6),
        LinearConstraint(islands @ injects, *[-(islands @ exports)] * 2),
    ]
    for sign in 1, -1:
        change = np.hstack([np.zeros((count, 1)), sign * np.diag(steps), -np.eye(count)])
        rows.append(LinearConstraint(change, ub=sign * now))
    ends = np.array([(-link.backward / MW, link.forward / MW) for link in grid.links])
    ends = [sizes, *np.trunc(ends / steps[:, None]), *[(0, np.inf)] * count]
    result = milp(
        [0] * (1 + count) + [1] * count if least_change else [-1] + [0] * 2 * count,
        constraints=rows,
        bounds=Bounds(*zip(*ends, strict=True)),
        integrality=[0, *(link.step > 1 for link in grid.links), *[0] * count],
        options={"mip_rel_gap": 0},
    )
    return abs(result.fun)


@pytest.mark.parametrize(
    ("links", "steps"), [(1, (0,)), (2, (0,)), (3, (0,)), (5, (0,)), (4, (0, 0, 20))]
)
@pytest.mark.parametrize("seed", range(4))
def test_links_with_no_step_carry_the_most_by_the_least_change(links, steps, seed, monkeypatch):
    solves, relax = [], integer_program._relax
    monkeypatch.setattr(integer_program, "_relax", lambda *a: solves.append(1) or relax(*a))
    steering.largest.cache_clear()
    steering.least_change.cache_clear()
    random = Random(f"{links} {seed}")
    lines = network(random, links, steps)
    engine = Engine(rules_of(LOT))
    engine.apply(UpdateNetwork(plan_update(NetworkPlan(HUBS, lines))))
    engine.apply(SetLease(True))
    grid = grids.line_grid(HUBS, lines, Precision(1))
    period = Period(grid, (0,) * len(HUBS), (0,) * links)
    for n in range(20):
        source, sink = random.sample(range(len(HUBS)), 2)
        wanted = random.randint(1, 9000) * LOT
        solves.clear()
        terms = PRODUCT, "sell", 10 * (100 - n), wanted
        engine.apply(Submit("seller", f"s{n}", HUBS[source], *terms, any_time=True))
        bid = Submit(
            "buyer", f"b{n}", HUBS[sink], PRODUCT, "buy", terms[2], wanted, "IOC", any_time=True
        )
        traded = sum(trade.quantity for trade in engine.apply(bid).trades)
        assert len(solves) < 1500, "the search creeps"
        [cell] = engine.state.account.cells()
        after = Period(grid, grids.shifted(period.exports, source, sink, traded), cell.schedules())
        assert min(grids.headroom(after)) / grid.scale > -0.51
        assert not any(grids.surpluses(grid, grids.injections(*after)))
        most = optimum(period, source, sink, (0, wanted / MW), least_change=False)
        assert most - LOT / MW - DOUBT < traded / MW < most + DOUBT
        change = sum(abs(a - b) for a, b in zip(after.schedules, period.schedules, strict=True))
        least = optimum(period, source, sink, (traded / MW,) * 2, least_change=True)
        assert change / MW == pytest.approx(least, abs=0.001)
        period = after
