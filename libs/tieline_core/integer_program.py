"""An exact solver for the tiny integer programs that steering DC links poses.

Branch and bound over a dual simplex that never leaves the integers. A floating-point solver
would not do: its tolerances are far coarser than a flow's unit, and a journal must replay to the
same schedules on every machine and with every later version of a library.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import ceil, floor, gcd
from typing import NamedTuple, TypeAlias

#: Bounds the work of one solve. Past it the best point found so far is the answer.
MAX_NODES = 2000

#: A search in steps of 1 can creep along an edge that holds no whole point, for millions of
#: nodes. After so many branches it gives way to rounding.
MAX_FINE_BRANCHES = 50
_RADIUS = 6

#: (a, b) stands for a . x <= b.
Row: TypeAlias = tuple[tuple[int, ...], int]
_Bounds: TypeAlias = list[tuple[int, int]]
_Point: TypeAlias = list[Fraction]
_Node: TypeAlias = tuple[int, _Bounds, _Point]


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

    def gap(self, number: Fraction) -> int:
        """How far apart the values on each side of a number in range are; 0 if it is one."""
        below = self.at_most(floor(number))
        return 0 if below == number else (self.at_least(ceil(number)) or 0) - (below or 0)

    def around(self, number: Fraction, radius: int) -> tuple[int, int]:
        """The least and the greatest value within `radius` of a number that is in no gap."""
        low = self.at_least(floor(number) - radius)
        high = self.at_most(ceil(number) + radius)
        assert low is not None and high is not None, "the number lies between two values"
        return low, high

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
    rows = [_on_lattice(row, values) for row in rows if _can_bind(row, root)]
    point, proved = _search(costs, rows, values, root, MAX_FINE_BRANCHES)
    if not proved and any(own.step == 1 for own in values):
        found = [p for p in (point, *_round_off(costs, rows, values, root)) if p]
        point = min(found, key=lambda p: _cost(costs, p), default=None)
    return Solution(tuple(map(int, point)) if point else None, proved)


def _search(
    costs: Sequence[int],
    rows: Sequence[Row],
    values: Sequence[Values],
    root: _Bounds,
    max_fine: int,
) -> tuple[_Point | None, bool]:
    """The best point, and whether it is proved so. With no `max_fine`, steps of 1 are not kept."""
    # Settling coarse variables first leaves the fine ones to absorb the rounding.
    order = sorted(range(len(values)), key=lambda n: -values[n].step)
    best: _Point | None = None
    best_cost = fine = 0
    stack = _nodes(costs, rows, [root])
    for _ in range(MAX_NODES // 2):
        while stack and best and stack[-1][0] >= best_cost:
            stack.pop()
        if not stack or fine > max_fine:
            break
        cost, bounds, point = stack.pop()
        stray = next((n for n in order if values[n].gap(point[n]) > 1), None)
        if stray is None and max_fine:
            stray = next((n for n in order if values[n].gap(point[n])), None)
            fine += 1
        if stray is None:
            best, best_cost = point, cost
            stack.sort(reverse=True)
        else:
            stack += _nodes(costs, rows, _branches(bounds, stray, point[stray], values[stray]))
    return best, not stack


def _round_off(
    costs: Sequence[int], rows: Sequence[Row], values: Sequence[Values], root: _Bounds
) -> Iterator[_Point | None]:
    """Whole points a few units from the best real one.

    The first has room to be rounded in any direction; rows of ones and zeros need none, as their
    corners are whole already. The second is for a full cut of the grid, which leaves no such room.
    """
    narrowed = []
    for factors, limit in rows:
        fine = [abs(a) for a, own in zip(factors, values, strict=True) if own.step == 1]
        narrowed.append((factors, limit - sum(a for a in fine if a > 1)))
    for own_rows, radius in (narrowed, 0), (rows, _RADIUS):
        if point := _search(costs, own_rows, values, root, max_fine=0)[0]:
            box = [own.around(x, radius) for own, x in zip(values, point, strict=True)]
            yield _search([0] * len(costs), rows, values, box, max_fine=4 * MAX_FINE_BRANCHES)[0]


def _can_bind(row: Row, bounds: _Bounds) -> bool:
    return sum(a * ends[a > 0] for a, ends in zip(row[0], bounds, strict=True)) > row[1]


def _on_lattice(row: Row, values: Sequence[Values]) -> Row:
    """The row with its limit lowered to a sum that the steps can make. It spares a search."""
    factors, limit = row
    unit = gcd(*(a * gcd(own.step, own.also or 0) for a, own in zip(factors, values, strict=True)))
    return factors, limit - limit % (unit or 1)


def _cost(costs: Sequence[int], point: _Point) -> int:
    return ceil(sum(c * x for c, x in zip(costs, point, strict=True) if c))


def _nodes(costs: Sequence[int], rows: Sequence[Row], boxes: list[_Bounds]) -> list[_Node]:
    """The boxes that hold a real point, the cheapest last."""
    relaxed = ((bounds, _relax(costs, rows, bounds)) for bounds in boxes)
    nodes = [(_cost(costs, point), bounds, point) for bounds, point in relaxed if point]
    return sorted(nodes, key=lambda node: -node[0])


def _branches(bounds: _Bounds, n: int, value: Fraction, values: Values) -> list[_Bounds]:
    """The two sides of a gap in a variable's values, the nearer one last."""
    below, above = values.at_most(floor(value)), values.at_least(ceil(value))
    assert below is not None and above is not None, "a variable's bounds are among its values"
    low, high = bounds[n]
    sides = [(above, high), (low, below)]
    if above - value < value - below:
        sides.reverse()
    return [[*bounds[:n], side, *bounds[n + 1 :]] for side in sides]


def _relax(costs: Sequence[int], rows: Sequence[Row], bounds: _Bounds) -> _Point | None:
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
