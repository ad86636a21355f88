"""An exact solver for the tiny integer programs that steering DC links poses.

Branch and bound over a dual simplex that never leaves the integers. A floating-point solver
would not do: its tolerances are far coarser than a flow's unit, and a journal must replay to the
same schedules on every machine and with every later version of a library.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple, TypeAlias

#: Bounds the work of one solve. Past it the best point found so far is the answer.
MAX_NODES = 2000

#: (a, b) stands for a . x <= b.
Row: TypeAlias = tuple[tuple[int, ...], int]
_Bounds: TypeAlias = list[tuple[int, int]]


class Values(NamedTuple):
    """The integers from `low` to `high` that a variable may take.

    They are the multiples of `step` that are zero or at least `least` in size, and `also`.
    """

    low: int
    high: int
    step: int = 1
    least: int = 0
    also: int | None = None

    def at_most(self, limit: int) -> int | None:
        limit = min(limit, self.high)
        value = limit - limit % self.step
        if 0 < value < self.least:
            value = 0
        elif -self.least < value < 0:
            value = -self.least - -self.least % self.step
        if self.also is not None and value < self.also <= limit:
            value = self.also
        return value if value >= self.low else None

    def at_least(self, limit: int) -> int | None:
        value = self.mirrored().at_most(-limit)
        return None if value is None else -value

    def mirrored(self) -> "Values":
        also = None if self.also is None else -self.also
        return Values(-self.high, -self.low, self.step, self.least, also)


class Solution(NamedTuple):
    """`point` is None if none was found; `proved` is False if the search was cut short."""

    point: tuple[int, ...] | None
    proved: bool


def minimise(costs: Sequence[int], rows: Sequence[Row], values: Sequence[Values]) -> Solution:
    """Minimise costs . x subject to `rows`, with each x among its `values`."""
    root = []
    for own in values:
        low, high = own.at_least(own.low), own.at_most(own.high)
        if low is None or high is None:
            return Solution(None, proved=True)
        root.append((low, high))
    # Settling coarse variables first leaves the fine ones to absorb the rounding.
    order = sorted(range(len(values)), key=lambda n: -max(values[n].step, values[n].least))
    best: tuple[int, ...] | None = None
    best_cost = 0
    stack = [root]
    for _ in range(MAX_NODES):
        if not stack:
            break
        bounds = stack.pop()
        point = _relax(costs, rows, bounds)
        if point is None:
            continue
        cost = ceil(sum(c * x for c, x in zip(costs, point, strict=True) if c))
        if best is not None and cost >= best_cost:
            continue
        stray = next((n for n in order if values[n].at_most(floor(point[n])) != point[n]), None)
        if stray is None:
            best, best_cost = tuple(map(int, point)), cost
        else:
            stack += _branches(bounds, stray, point[stray], values[stray])
    return Solution(best, proved=not stack)


def _branches(bounds: _Bounds, n: int, value: Fraction, values: Values) -> list[_Bounds]:
    """The two sides of a gap in a variable's values, the nearer one last."""
    below, above = values.at_most(floor(value)), values.at_least(ceil(value))
    assert below is not None and above is not None, "a variable's bounds are among its values"
    low, high = bounds[n]
    sides = [(above, high), (low, below)]
    if above - value < value - below:
        sides.reverse()
    return [[*bounds[:n], side, *bounds[n + 1 :]] for side in sides]


def _relax(costs: Sequence[int], rows: Sequence[Row], bounds: _Bounds) -> list[Fraction] | None:
    """The optimum over the reals, or None. Bland's rule keeps the pivots from cycling.

    Each variable is measured from its cheaper bound, which makes the first basis dual feasible.
    A tableau row (a, b) says that its basic variable is (b - a . nonbasic) / scale.
    """
    size = len(costs)
    signs = [1 if cost >= 0 else -1 for cost in costs]
    origin = [ends[sign < 0] for ends, sign in zip(bounds, signs, strict=True)]
    tableau = [
        [a * sign for a, sign in zip(factors, signs, strict=True)]
        + [limit - sum(a * x for a, x in zip(factors, origin, strict=True))]
        for factors, limit in rows
    ]
    for n, (low, high) in enumerate(bounds):
        tableau.append([int(column == n) for column in range(size)] + [high - low])
    nonbasic, basic = list(range(size)), list(range(size, size + len(tableau)))
    tableau.append([-abs(cost) for cost in costs] + [0])
    scale = 1
    while negative := [r for r in range(len(basic)) if tableau[r][-1] < 0]:
        row = min(negative, key=basic.__getitem__)
        ratios = [
            (Fraction(tableau[-1][c], tableau[row][c]), nonbasic[c], c)
            for c in range(size)
            if tableau[row][c] < 0
        ]
        if not ratios:
            return None
        column = min(ratios)[2]
        scale = _pivot(tableau, row, column, scale)
        basic[row], nonbasic[column] = nonbasic[column], basic[row]
    moved = {n: tableau[r][-1] for r, n in enumerate(basic)}
    return [Fraction(origin[n] * scale + signs[n] * moved.get(n, 0), scale) for n in range(size)]


def _pivot(tableau: list[list[int]], row: int, column: int, scale: int) -> int:
    """Edmonds's fraction-free pivot, on a negative entry. Returns the new, positive scale."""
    pivots = tableau[row]
    pivot = pivots[column]
    for r, entries in enumerate(tableau):
        if r != row:
            factor = entries[column]
            tableau[r] = [
                (factor * p - pivot * e) // scale for e, p in zip(entries, pivots, strict=True)
            ]
            tableau[r][column] = factor
    tableau[row] = [-p for p in pivots]
    tableau[row][column] = -scale
    return -pivot
