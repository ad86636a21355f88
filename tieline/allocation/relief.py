"""From a period's inputs to what was accepted, the flows that it leaves, and each line's cost.

With a case, the flows and any further acceptances are the balancing mechanism's own.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from tieline.allocation.assembly import Action, Inputs, Step
from tieline_allocation.sharing.cents import apportion
from tieline_allocation.sharing.terms import Branch, Congestion, Party, Relief
from tieline_core.units import MAX_AMOUNT, PTDF_ONE, from_micros, money
from tieline_grid.balancing import terms
from tieline_grid.balancing.grid import Grid
from tieline_grid.balancing.mechanism import balance

#: Stands for the line of a cost that names none, where no branch was overloaded.
NO_LINE = "congestion"


class Relieved(NamedTuple):
    """`over` has the lines that are left over their `limits`."""

    actions: list[Action]
    congestion: Congestion
    limits: dict[str, int | None]
    over: list[str]
    notes: list[str]


def cost_of(action: Action, duration: int) -> int:
    return money(action.price, action.watts, duration, "MWh")


def relieve(inputs: Inputs, grid: Grid | None, duration: int) -> Relieved:
    if grid is None or not inputs.units:
        costs = _costs(inputs, inputs.actions, {}, duration)
        ways = {line: -1 if branch.flow < 0 else 1 for line, branch in inputs.flows.items()}
        reliefs = tuple(Relief(line, cost, ways.get(line, 1)) for line, cost in costs.items())
        parties, branches = _parties(inputs, inputs.actions), tuple(inputs.flows.values())
        return Relieved(inputs.actions, Congestion(parties, branches, reliefs), {}, [], [])
    # Pair 0 is none of a unit's, so what is given as accepted uses up nothing that it offers.
    given = [terms.Acceptance(a.unit, 0, a.watts, a.price, a.line or "") for a in inputs.actions]
    plans = [_plan(unit, inputs) for unit in inputs.units]
    method: terms.Method | None = "least-cost" if any(plan.pairs for plan in plans) else None
    balanced = balance(grid, plans, method, given)
    new = balanced.acceptances[len(given) :]
    actions = inputs.actions + [Action(a.unit, a.quantity, a.price, a.line or None) for a in new]
    parties, flows = _parties(inputs, actions), balanced.flows
    overloads = {f.line: abs(f.notified) - f.forward for f in flows if f.forward is not None}
    costs = _costs(inputs, actions, overloads, duration)
    branches = tuple(Branch(f.line, f.source, f.sink, f.flow, f.notified) for f in flows)
    return Relieved(
        actions,
        Congestion(parties, branches, _reliefs(costs, parties, grid, balanced)),
        {flow.line: flow.forward for flow in flows},
        [left.line for left in balanced.unrelieved if left.direction],
        list(map(_note, balanced.unrelieved)),
    )


def _plan(unit: str, inputs: Inputs) -> terms.Plan:
    """Pairs take no generator below zero, and make no load generate."""
    _, bus, watts, is_load = inputs.units[unit]
    offers, bids = sorted(inputs.offers.get(unit, ())), sorted(inputs.bids.get(unit, ()))
    steps = zip_longest(offers, reversed(bids), fillvalue=Step(0, 0))
    pairs = tuple(terms.Pair(up.watts, up.price, down.watts, down.price) for up, down in steps)
    low, high = (-MAX_AMOUNT, 0) if is_load else (min(watts, 0), MAX_AMOUNT)
    return terms.Plan(unit, bus, watts, low, high, pairs)


def _parties(inputs: Inputs, actions: Iterable[Action]) -> tuple[Party, ...]:
    moved = Counter[str]()
    for action in actions:
        moved[action.unit] += action.watts
    return tuple(
        Party(own.member, unit, own.bus, own.watts + moved[unit], own.watts)
        for unit, own in inputs.units.items()
    )


def _costs(
    inputs: Inputs, actions: Iterable[Action], overloads: dict[str, int], duration: int
) -> Counter[str]:
    """A cost that names no line goes to those that were overloaded, by the size of that."""
    costs = inputs.costs.copy()
    for action in actions:
        if action.line is not None:
            costs[action.line] += cost_of(action, duration)
    if "" in costs:
        weights = {line: watts for line, watts in overloads.items() if watts > terms.TOLERANCE}
        costs.update(apportion(costs.pop(""), weights or {NO_LINE: 1}))
    return costs


def _reliefs(
    costs: Counter[str], parties: Sequence[Party], grid: Grid, balanced: terms.Balanced
) -> tuple[Relief, ...]:
    numbers = [n for n, flow in enumerate(balanced.flows) if flow.line in costs]
    factors = grid.factors(np.array(numbers, np.int64))[:, grid.positions([p.bus for p in parties])]
    loaded = {own.line: 1 if own.direction == "forward" else -1 for own in balanced.relieved}
    reliefs = {line: Relief(line, cost) for line, cost in costs.items()}
    for number, row in zip(numbers, factors.tolist(), strict=True):
        flow, ptdf = balanced.flows[number], tuple(round(factor * PTDF_ONE) for factor in row)
        direction = loaded.get(flow.line, -1 if flow.notified < 0 else 1)
        reliefs[flow.line] = Relief(flow.line, costs[flow.line], direction, ptdf)
    return tuple(reliefs.values())


def _note(left: terms.Unrelieved) -> str:
    mw = f"{from_micros(left.excess):f} MW"
    if left.direction:
        return f"{left.line} is still {mw} over its limit"
    return (
        f"the network of bus {left.line} is left {mw} {left.kind.lower()}, "
        "which the flows spread over its units"
    )
