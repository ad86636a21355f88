"""The AC optimal power flow, in polar form, solved by IPOPT to a local optimum.

    minimise the cost of x
    subject to  each bus's balance of MW and Mvar, each branch's MVA at both ends and its angle,
                each bus's voltage, and the generators' reactive limits

This is the model of PGLib-OPF (Babaeinejadsarookolaee and others). A bus's price is the dual of
its balance of MW. Bids carry no Mvar: those come from the case's generators in service.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from tieline_grid.physics.arrays import Floats, Indices, Mask, Phasors, column
from tieline_grid.physics.operating_point import held_voltages, reactive_range
from tieline_grid.physics.unsolvable import Unsolvable, some
from tieline_grid.schemes.ac_auction import slack_buses
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.outcome import Bottleneck
from tieline_grid.schemes.pooling import Pool
from tieline_grid.schemes.system_price import system_price

_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 500,
        "tol": 1e-9,
        "bound_relax_factor": 1e-11,
    },
}
#: An interior point stops this many MW short of a bound.
_DUST = 1e-5
#: In a diagnosis, MW or MVA below this are the solver's own, and a MW unserved weighs this many
#: MVA of overload.
_NOTICED, _UNSERVED = 1e-3, 100.0


class _Point(NamedTuple):
    """`gaps` are the MW and Mvar that each bus lacks, and `excess` each branch's MVA too many."""

    is_optimal: bool
    x: Floats
    voltage: Phasors
    prices: Floats
    shadow: Floats
    gaps: Floats
    excess: Floats


def ac_opf(market: Market) -> Cleared:
    wiring = market.wiring
    problem = _Problem(market, holds_voltage=False)
    point = problem.solve(wiring.rating)
    if not point.is_optimal:
        raise problem.diagnosis("the AC optimal power flow finds no dispatch within the limits")
    mva = np.abs(market.ac.flows(point.voltage)).max(axis=0)
    binding = np.flatnonzero((mva > wiring.rating * (1 - 1e-5)) & (point.shadow > 1e-4))
    free = problem.solve(np.full(len(mva), np.inf)) if len(binding) else point
    return Cleared(
        point.x,
        np.where(market.alive, point.prices, np.nan),
        voltage=point.voltage,
        prices_losses=True,
        free_cost=market.cost(free.x if free.is_optimal else point.x),
        bottlenecks=tuple(
            Bottleneck(int(n) + 1, None, float(wiring.rating[n]), round(float(point.shadow[n]), 9))
            for n in binding
        ),
        notes=() if free.is_optimal else ("the cost with no branch limits was not found",),
    )


def joint_curtailment(
    market: Market, rating: Floats, start: Phasors | None
) -> tuple[Floats, Phasors]:
    """The cheapest dispatch within the ratings, with voltages as a plain power flow has them."""
    problem = _Problem(market, holds_voltage=True, start=start)
    point = problem.solve(rating)
    if not point.is_optimal:
        raise problem.diagnosis("no curtailment can help")
    return point.x, point.voltage


class _Problem:
    """In per unit. The unknowns are angles, voltages, bids, Mvar, and the ways to break a rule."""

    def __init__(self, market: Market, holds_voltage: bool, start: Phasors | None = None) -> None:
        wiring = market.wiring
        self._market, self._holds_voltage = market, holds_voltage
        self._pool = Pool(market.curves, np.arange(wiring.size), wiring.size)
        self._rated = np.flatnonzero(np.isfinite(wiring.rating) & market.alive[wiring.source])
        free, columns = system_price(market), self._pool.columns
        # Costs near one, per unit of power, suit the solver's tolerances.
        self._scale = market.ac.base * max(np.abs(np.nan_to_num(free.prices)).max(), 1e-3)
        self._start = self._flat_start() if start is None else start

        sizes = [wiring.size, wiring.size, len(columns.low), wiring.size]
        self._sizes = [*sizes, 4 * wiring.size, len(self._rated)]
        unknowns, weight = casadi.MX.sym("unknowns", sum(self._sizes)), casadi.MX.sym("weight")
        va, vm, x, mvar, gaps, excess = casadi.vertsplit(
            unknowns, np.cumsum([0, *self._sizes]).tolist()
        )
        mw = x * market.ac.base
        cost = casadi.dot(casadi.DM(columns.price) + casadi.DM(columns.slope) * mw / 2, mw)
        broken = _UNSERVED * casadi.sum1(gaps) + casadi.sum1(excess)
        objective = weight * cost / self._scale + (1 - weight) * broken
        rows = casadi.vertcat(*self._rows(va, vm, x, mvar, gaps, excess))
        program = {"x": unknowns, "p": weight, "f": objective, "g": rows}
        self._solver = casadi.nlpsol("opf", "ipopt", program, _OPTIONS)

    def solve(self, rating: Floats, is_elastic: bool = False) -> _Point:
        """An elastic solve minimises how far the balances and ratings are broken, not the cost."""
        market, base = self._market, self._market.ac.base
        (lower, upper), (least, most) = self._bounds(is_elastic), self._row_bounds(rating)
        start, size = np.clip(0.0, lower, upper), market.wiring.size
        start[: 2 * size] = np.r_[np.angle(self._start), np.abs(self._start)]
        bids = slice(2 * size, sum(self._sizes[:3]))
        start[bids] = (lower[bids] + upper[bids]) / 2
        found = self._solver(
            x0=start, p=float(not is_elastic), lbx=lower, ubx=upper, lbg=least, ubg=most
        )
        va, vm, x, _, gaps, excess = np.split(
            found["x"].full().ravel(), np.cumsum(self._sizes)[:-1]
        )
        duals, count = found["lam_g"].full().ravel() * self._scale / base, len(self._rated)
        shadow, beyond = np.zeros((2, len(rating)))
        limits = duals[2 * size : 2 * (size + count)].reshape(2, count).sum(axis=0)
        shadow[self._rated] = limits * 2 * base / market.wiring.rating[self._rated]
        beyond[self._rated] = excess * base
        return _Point(
            self._solver.stats()["success"],
            market.curves.swept(self._pool.dispatch(x * base), _DUST),
            vm * np.exp(1j * va) * market.alive,
            duals[:size],
            shadow,
            np.subtract(*gaps.reshape(2, 2, size)) * base,
            beyond,
        )

    def diagnosis(self, verdict: str) -> Unsolvable:
        wiring = self._market.wiring
        point = self.solve(wiring.rating, is_elastic=True)
        gaps = np.abs(point.gaps)
        branches, buses = _worst_first(point.excess), _worst_first(gaps.max(axis=0))
        findings = [
            f"branch {wiring.label(n)} is {point.excess[n]:,.6g} MVA over its rating"
            for n in branches
        ]
        findings += [
            f"bus {wiring.numbers[n]} is out by {gaps[0, n]:,.3f} MW and {gaps[1, n]:,.3f} Mvar"
            for n in buses
        ]
        if not (point.is_optimal and findings):
            message = f"IPOPT does not converge; {some(findings) or 'the case may have a solution'}"
            return Unsolvable("NOT_CONVERGED", message, wiring.numbers[buses], branches + 1)
        message = f"{verdict}: at best, {some(findings)}"
        return Unsolvable("INFEASIBLE", message, wiring.numbers[buses], branches + 1)

    def _flat_start(self) -> Phasors:
        """At the angles that the phase shifts alone would give."""
        wiring = self._market.wiring
        angles = self._market.dc.solve(np.zeros(wiring.size), np.zeros(wiring.size))[1]
        start: Phasors = np.exp(1j * angles)
        return start

    def _rows(self, va: Any, vm: Any, x: Any, mvar: Any, gaps: Any, excess: Any) -> list[Any]:
        """The balances of MW and of Mvar, the loadings at each end, and the angles."""
        model, wiring, columns = self._market.ac, self._market.wiring, self._pool.columns
        every = sparse.eye_array(wiring.size, format="csr")
        shunt, lack = wiring.shunt / model.base, gaps[: 2 * wiring.size] - gaps[2 * wiring.size :]
        drawn = casadi.DM(shunt.real) * vm**2 - _times(columns.spread, x) - lack[: wiring.size]
        absorbed = -casadi.DM(shunt.imag) * vm**2 - mvar - lack[wiring.size :]
        rated = sparse.eye_array(len(wiring.live), format="csr")[self._rated]
        rating, loadings = casadi.DM(wiring.rating[self._rated] / model.base), []
        for near, far, own, mutual in zip(
            model.near, model.far, model.own, model.mutual, strict=True
        ):
            here, there = _times(every[near], vm), _times(every[far], vm)
            angle = _times(every[near] - every[far], va)
            g, b = casadi.DM(mutual.real), casadi.DM(mutual.imag)
            cos, sin = here * there * casadi.cos(angle), here * there * casadi.sin(angle)
            p = casadi.DM(own.real) * here**2 + g * cos + b * sin
            q = -casadi.DM(own.imag) * here**2 + g * sin - b * cos
            drawn, absorbed = drawn + _times(every[near].T, p), absorbed + _times(every[near].T, q)
            squared = _times(rated, p) ** 2 + _times(rated, q) ** 2
            loadings.append((squared - excess * (2 * rating + excess)) / rating**2)
        return [drawn, absorbed, *loadings, _times(self._market.dc.incidence[self._angled()], va)]

    def _angled(self) -> Indices:
        """The branches whose angle is limited."""
        wiring, (least, most) = self._market.wiring, self._angle_limits()
        is_limited = np.isfinite(least) | np.isfinite(most)
        return np.flatnonzero(
            is_limited & wiring.live & self._market.alive[wiring.source] & (not self._holds_voltage)
        )

    def _angle_limits(self) -> Floats:
        branches = self._market.wiring.case.branches
        return np.radians(
            [column(branches, "min_angle", -np.inf), column(branches, "max_angle", np.inf)]
        )

    def _row_bounds(self, rating: Floats) -> tuple[Floats, Floats]:
        market, load = self._market, self._market.wiring.load
        balance = np.r_[self._pool.columns.fixed - load.real, -load.imag] / market.ac.base
        dead = np.where(np.tile(market.alive, 2), 0.0, np.inf)
        full = np.tile(np.where(np.isfinite(rating[self._rated]), 1.0, np.inf), 2)
        least, most = self._angle_limits()[:, self._angled()]
        return np.r_[balance - dead, np.full(len(full), -np.inf), least], np.r_[
            balance + dead, full, most
        ]

    def _bounds(self, is_elastic: bool) -> tuple[Floats, Floats]:
        market, columns = self._market, self._pool.columns
        pinned: Mask = ~market.alive
        pinned[slack_buses(market)] = True
        angle, swing = np.angle(self._start), np.where(pinned, 0.0, np.inf)
        vm, mvar = self._held() if self._holds_voltage else self._free()
        vm, mvar = (
            np.where(market.alive, vm, 1.0),
            np.where(market.alive, mvar, 0.0) / market.ac.base,
        )
        leave = np.r_[
            np.tile(market.alive & (not self._holds_voltage), 4), np.ones(len(self._rated), bool)
        ]
        lower = np.r_[
            angle - swing, vm[0], columns.low / market.ac.base, mvar[0], np.zeros(len(leave))
        ]
        upper = np.r_[angle + swing, vm[1], columns.high / market.ac.base, mvar[1]]
        return lower, np.r_[upper, np.where(leave & is_elastic, np.inf, 0.0)]

    def _free(self) -> tuple[Floats, Floats]:
        """Each bus's least and most voltage, and Mvar. With no generator, a reference gives any."""
        wiring = self._market.wiring
        least, most = (wiring.at_buses(limit) for limit in reactive_range(wiring))
        unaided = np.delete(wiring.references, wiring.island[wiring.unit_bus[wiring.running]])
        least[unaided], most[unaided] = -np.inf, np.inf
        vm = np.array([column(wiring.case.buses, limit) for limit in ("min_vm", "max_vm")])
        return vm, np.sort([least, most], axis=0)

    def _held(self) -> tuple[Floats, Floats]:
        """Likewise, as a power flow has them. The floor keeps the solver from a collapsed state."""
        wiring = self._market.wiring
        held, mvar = held_voltages(wiring), wiring.at_buses(column(wiring.case.generators, "mvar"))
        vm = np.where(held > 0, held, [[0.5], [np.inf]])
        return vm, np.where(held > 0, [[-np.inf], [np.inf]], mvar)


def _times(matrix: sparse.sparray, vector: Any) -> Any:
    return casadi.mtimes(casadi.DM(sparse.csc_matrix(matrix).sorted_indices()), vector)


def _worst_first(amounts: Floats) -> Indices:
    order = np.argsort(-amounts, kind="stable")
    return order[amounts[order] > _NOTICED]
