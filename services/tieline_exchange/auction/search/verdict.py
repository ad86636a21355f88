"""The exact outcome of one selection: its best volumes, and whether any prices go with them."""

from dataclasses import dataclass, replace

import numpy as np

from tieline_core import quadratic_program
from tieline_core.program import INFINITY, Floats, Indices
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.support import Support, incomes_by_other_shares

#: Even when time is up, links need a setting.
_LEAST_SECONDS = 2.0


@dataclass(frozen=True)
class Verdict:
    """`x` is the best point found for the selection, and none costs less than `bound`.

    `losers` are the switches whose conditions fail. `is_paradox` says that they fail for a loss at
    every supporting price, and not for an income or a price limit.
    """

    x: Floats
    cost: float
    bound: float
    one_way: bool = False
    losers: Indices | None = None
    is_paradox: bool = False
    #: Those of `Model.holding`, where they came with the point.
    duals: Floats | None = None

    @property
    def is_valid(self) -> bool:
        return self.losers is None and self.cost < INFINITY

    def without_point(self) -> "Verdict":
        return replace(self, x=np.zeros(0), duals=None)


def judge(model: Model, selection: Floats, seconds: float, known: Floats | None = None) -> Verdict:
    """`known` is the selection's best point, if the caller has it."""
    if known is None:
        verdict = _dispatch(model, selection, seconds)
    else:
        known[model.switches] = selection
        cost = model.program.objective(known)
        verdict = Verdict(known, cost, cost)
    if verdict.cost == INFINITY or model.terms.pricing != "european" or not selection.any():
        return verdict
    return priced(model, verdict)


def priced(model: Model, verdict: Verdict) -> Verdict:
    """The same volumes, or others as good, with whoever cannot be satisfied by any prices."""
    program = model.holding(verdict.x, verdict.one_way)
    support = Support(model, program, verdict.x)
    if len(losers := support.losers(incomes=False)):
        return replace(verdict, losers=losers, is_paradox=True)
    if support.has_incomes and len(losers := support.losers(incomes=True)):
        other = incomes_by_other_shares(model, program, support)
        if other is None:
            return replace(verdict, losers=losers)
        verdict, support = replace(verdict, x=other), Support(model, program, other)
    if support.within_limits() is None:
        return replace(verdict, losers=np.unique(model.conditions.switches[support.demands.which]))
    return verdict


def _dispatch(model: Model, selection: Floats, seconds: float) -> Verdict:
    network = model.network
    program = model.program.fixing(model.switches, selection).simplified(network.priced)
    found = quadratic_program.solve(program.relaxed())
    if found.status != "optimal":
        return Verdict(found.x, INFINITY, INFINITY)
    x, bound = found.x, found.objective
    if not len(network.settings) and not network.burns(x):
        return Verdict(x, bound, bound, duals=found.duals)
    unproved = 0.0
    pieces = [(columns, piece) for columns, piece in program.pieces() if piece.integer.any()]
    for columns, piece in pieces:
        found = quadratic_program.solve_mixed(piece, max(seconds / len(pieces), _LEAST_SECONDS))
        if not len(found.x):
            return Verdict(found.x, INFINITY, INFINITY if found.status == "infeasible" else bound)
        x[columns] = found.x
        unproved += found.objective - found.bound
    cost = program.objective(x)
    both_ways = len(network.sent) and quadratic_program.solve(model.holding(x, False)).objective
    one_way = bool(len(network.sent)) and both_ways < cost - 1e-6
    return Verdict(x, cost, max(bound, cost - unproved), one_way)
