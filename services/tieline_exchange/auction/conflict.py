"""Why a book has no valid result: the orders and limits that cannot all hold."""

from collections.abc import Iterator, Sequence

import numpy as np

from tieline_core.errors import TielineError
from tieline_core.program import INFINITY, TOLERANCE, Builder, Floats, Mask, Program
from tieline_core.quadratic_program import optimum, solve_mixed
from tieline_core.units import from_micros
from tieline_exchange.auction.book import Tie
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Fixed, Key
from tieline_exchange.auction.search.verdict import judge

_NO_RESULT = "the auction has no valid result"
_LISTED = 12
_LEAST_SECONDS = 5.0
#: A ramp or a domain that can be blamed as well as a balance is blamed only with it.
_LIMIT_WEIGHT = 1000.0


class Infeasible(TielineError):
    """A book that has no valid result."""

    def __init__(self, message: str, orders: tuple[Key, ...], limits: tuple[str, ...]) -> None:
        super().__init__(message, orders, limits)
        self.orders = orders
        self.limits = limits

    def __str__(self) -> str:
        return str(self.args[0])


def conflict(model: Model, seconds: float) -> Infeasible:
    """Blames the limits if it can, else the orders' sizes or the links' steps, else the prices."""
    ties = [own.tie for own in model.network.ties]
    if shut := tuple(f"{t.line} in period {t.period}" for t in ties if t.forward < -t.backward):
        return Infeasible(
            f"{_NO_RESULT}: no flow is within both limits of {_listing(shut)}", (), shut
        )
    if stuck := tuple(f"{tie.line} in period {tie.period}" for tie in ties if _is_stuck(tie)):
        message = f"the limits of {_listing(stuck)} leave no flow on a step or above the minimum"
        return Infeasible(f"{_NO_RESULT}: {message}", (), stuck)
    seconds, program = max(seconds / 3, _LEAST_SECONDS), model.program
    losers: list[Key] = []
    is_divisible = optimum(_elastic(model, program.relaxed())).objective <= TOLERANCE
    if not is_divisible:
        program = program.relaxed()
    elif len(x := solve_mixed(program, seconds).x):
        losing = judge(model, np.round(x[model.switches]), seconds).losers
        offers = model.offers.by_key.items()
        losers = [
            key
            for key, offer in offers
            if np.isin(offer.switches, [] if losing is None else losing).any()
        ]
        program = program.fixing(model.switches, 0.0)
    elastic = _elastic(model, program)
    if not len(x := solve_mixed(elastic, seconds).x):
        links = tuple(sorted({own.tie.line for own in model.network.ties if own.is_link}))
        message = f"the limits of {_listing(links)} leave no flow on a step or above the minimum"
        return Infeasible(f"{_NO_RESULT}: {message}", (), links)
    found = optimum(elastic.relaxed().fixing(elastic.integer, np.round(x[elastic.integer])))
    tight = np.abs(found.duals[: model.balances]) > TOLERANCE
    orders = tuple(dict.fromkeys([*_rigid(model, tight, is_divisible and not losers), *losers]))
    limits = tuple(dict.fromkeys(_limits(model, found.x, found.duals)))
    parts = [
        _listing(list(_imbalances(model, found.x)), "; "),
        f"That could be met by {_names(losers)}, but only at a loss" if losers else "",
        f"Orders in conflict: {_names(orders)}" if orders else "",
        f"Limits in conflict: {_listing(limits)}" if limits else "",
    ]
    return Infeasible(f"{_NO_RESULT}: {'. '.join(filter(None, parts))}", orders, limits)


def _is_stuck(tie: Tie) -> bool:
    """Whether a link's limits force it to move, and no valid schedule lies between them."""
    low, high, step = tie.scheduled - tie.backward, tie.scheduled + tie.forward, tie.step or 1
    if low <= 0 <= high or not (tie.forward or tie.backward):
        return False
    near, far = sorted((abs(low), abs(high)))
    return far // step * step < max(near, tie.min_flow)


def _elastic(model: Model, program: Program) -> Program:
    """Least MW by which the balances, or failing that the network's rows, must be broken."""
    builder = Builder(program.aiming_at())
    limits = [*model.network.ramps, *(r for mesh in model.network.meshes for r in mesh.branches)]
    for rows, weight in ((range(model.balances), 1.0), (limits, _LIMIT_WEIGHT)):
        for way in (1, -1):
            builder.add(rows, builder.columns(np.full(len(rows), weight), 0.0, INFINITY), way)
    return builder.program()


def _rigid(model: Model, tight: Mask, with_switches: bool) -> Iterator[Key]:
    """The orders in the `tight` balances that must trade, or that could but for their size."""
    for key, offer in model.offers.by_key.items():
        is_rigid = isinstance(offer.order, Fixed) or (with_switches and offer.switches)
        if is_rigid and any(tight[model.nodes[offer.order.zone, leg.period]] for leg in offer.legs):
            yield key


def _imbalances(model: Model, x: Floats) -> Iterator[str]:
    surplus = model.program.activity(x[: model.program.width])[: model.balances]
    places: dict[int, list[tuple[str, int]]] = {}
    for place, node in model.nodes.items():
        places.setdefault(node, []).append(place)
    for node in np.flatnonzero(np.abs(surplus) > TOLERANCE).tolist():
        zones, period = _listing([zone for zone, _ in places[node]]), places[node][0][1]
        amount = from_micros(round(abs(surplus[node]) * 1e6))
        trouble = f"{amount} MW too {'much' if surplus[node] > 0 else 'little'}"
        yield f"in period {period} there is {trouble} in {zones}"


def _limits(model: Model, x: Floats, duals: Floats) -> Iterator[str]:
    network = model.network
    worth = np.asarray(model.program.matrix[: network.priced].T @ duals[: network.priced])
    for own in network.ties:
        binds = any(abs(worth[column]) > TOLERANCE for column in own.columns)
        if binds and not (own.ways and all(x[c] == 0 and worth[c] < 0 for c in own.columns)):
            yield f"{own.tie.line} in period {own.tie.period}"
    for row, tie in network.ramps.items():
        if abs(duals[row]) > TOLERANCE:
            yield f"the ramp of {tie.line} into period {tie.period}"
    for mesh, _, rows in network.meshes:
        for branch, row in zip(mesh.branches, rows, strict=True):
            if abs(duals[row]) > TOLERANCE:
                yield f"{branch.line} in period {mesh.period}"


def _names(orders: Sequence[Key]) -> str:
    return _listing([f"{name} of {member}" if member else name for member, name in orders])


def _listing(items: Sequence[str], separator: str = ", ") -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
