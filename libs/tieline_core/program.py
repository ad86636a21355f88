"""A sparse optimisation problem as a value, and the ways in which one is built and cut down.

minimise    offset + sum of (cost x + curvature x² / 2)
subject to  row_lower <= matrix @ x <= row_upper,   lower <= x <= upper
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csc_array[np.float64]"

INFINITY = float("inf")
#: HiGHS's own tolerance: a value this near a bound is at it, and a dual this small is zero.
TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Program:
    cost: Floats
    lower: Floats
    upper: Floats
    curvature: Floats
    integer: Mask
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def objective(self, x: Floats) -> float:
        return self.offset + float(np.sum((self.cost + self.curvature * x / 2) * x))

    def activity(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x)

    def gradient(self, x: Floats) -> Floats:
        return self.cost + self.curvature * x

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        return np.asarray(self.gradient(x) - self.matrix.T @ duals)

    def scales(self) -> Floats:
        """Each column's largest coefficient, and at least one."""
        scales = np.ones(self.width)
        np.maximum.at(scales, column_of_entries(self.matrix), np.abs(self.matrix.data))
        return scales

    def allows(self, x: Floats, tolerance: float = TOLERANCE) -> bool:
        rows = self.activity(x)
        within = (self.lower - x, x - self.upper, self.row_lower - rows, rows - self.row_upper)
        return all(bool((excess <= tolerance).all()) for excess in within)

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros(self.width, bool))

    def aiming_at(self, cost: ArrayLike = 0.0, curvature: ArrayLike = 0.0) -> "Program":
        """The same constraints under another objective."""
        cost, curvature = _spread(cost, self.width), _spread(curvature, self.width)
        return replace(self, cost=cost, curvature=curvature, offset=0.0)

    def fixing(self, columns: Indices | Mask, values: ArrayLike) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> "Program":
        count = matrix.shape[0]
        return replace(
            self,
            matrix=sparse.csc_array(sparse.vstack([self.matrix, matrix])),
            row_lower=np.concatenate([self.row_lower, _spread(lower, count)]),
            row_upper=np.concatenate([self.row_upper, _spread(upper, count)]),
        )

    def part(self, columns: Indices, rows: Indices) -> "Program":
        """Some columns and rows, as if the other columns were zero."""
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.curvature[columns],
            self.integer[columns],
            self.matrix[:, columns][rows],
            self.row_lower[rows],
            self.row_upper[rows],
        )

    def simplified(self, kept: int) -> "Program":
        """Past the first `kept` rows, one that names a single free column becomes its bounds."""
        free = self.lower < self.upper
        taken = self.activity(np.where(free, 0.0, self.lower))
        columns = column_of_entries(self.matrix)
        rows, live = self.matrix.indices, free[columns]
        counts = np.bincount(rows[live], minlength=self.height)
        counts[:kept] = 2
        single = live & (counts[rows] == 1)
        rows, columns, factors = rows[single], columns[single], self.matrix.data[single]
        ends = [(bound - taken)[rows] / factors for bound in (self.row_lower, self.row_upper)]
        lower, upper = narrowed(self.lower, self.upper, columns, *ends)
        broken = (taken < self.row_lower - TOLERANCE) | (taken > self.row_upper + TOLERANCE)
        stays = np.flatnonzero((counts > 1) | ((counts == 0) & broken))
        return replace(
            self,
            lower=lower,
            upper=upper,
            matrix=self.matrix[stays],
            row_lower=self.row_lower[stays],
            row_upper=self.row_upper[stays],
        )

    def face(self, x: Floats, duals: Floats) -> "Program":
        """The same program, narrowed to the points that are as good as the optimum `x`."""
        held = np.abs(self.reduced_costs(x, duals)) > TOLERANCE * self.scales()
        held |= self.curvature > 0
        binding, activity = np.abs(duals) > TOLERANCE, self.activity(x)
        binding &= self.row_lower < self.row_upper
        return replace(
            self.fixing(held, x[held]),
            row_lower=np.where(binding, activity, self.row_lower),
            row_upper=np.where(binding, activity, self.row_upper),
        )

    def pieces(self, batch: int = 1) -> Iterator[tuple[Indices, "Program"]]:
        """The columns that are not fixed, as programs that share no row.

        Small ones are put together until they have `batch` columns. A row whose columns are all
        fixed is in none of them.
        """
        free = self.lower < self.upper
        taken = self.activity(np.where(free, 0.0, self.lower))
        rest = replace(self, row_lower=self.row_lower - taken, row_upper=self.row_upper - taken)
        limited = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        columns = np.flatnonzero(free)
        rest = rest.part(columns, np.flatnonzero(limited))
        of_column, of_row = _batches(rest.matrix, batch)
        for own, rows in zip(
            _members(of_column, of_column), _members(of_row, of_column), strict=True
        ):
            yield columns[own], rest.part(own, rows)


class Builder:
    """Gathers columns, rows and coefficients, many at a time. Scalars stand for all."""

    def __init__(self, start: Program | None = None) -> None:
        self.width = self.height = 0
        self.offset = 0.0
        self._columns: list[list[Floats]] = [[np.zeros(0)] * 5]
        self._rows: list[list[Floats]] = [[np.zeros(0)] * 2]
        self._entries: list[list[Floats]] = [[np.zeros(0)] * 3]
        if start:
            self.columns(start.cost, start.lower, start.upper, start.curvature, start.integer)
            self.rows(start.row_lower, start.row_upper)
            self.add(start.matrix.indices, column_of_entries(start.matrix), start.matrix.data)
            self.offset = start.offset

    def columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        curvature: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Indices:
        self._columns.append(_alike(cost, lower, upper, curvature, integer))
        first, self.width = self.width, self.width + len(self._columns[-1][0])
        return np.arange(first, self.width)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Indices:
        self._rows.append(_alike(lower, upper))
        first, self.height = self.height, self.height + len(self._rows[-1][0])
        return np.arange(first, self.height)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Coefficients for the same place add up."""
        self._entries.append(_alike(rows, columns, values))

    def program(self) -> Program:
        cost, lower, upper, curvature, integer = map(
            np.concatenate, zip(*self._columns, strict=True)
        )
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse_matrix(rows, columns, values, (self.height, self.width))
        return Program(
            cost, lower, upper, curvature, integer > 0, matrix, row_lower, row_upper, self.offset
        )


def sparse_matrix(
    rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
) -> Matrix:
    places = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    matrix = sparse.csc_array((_spread(values, len(places[0])), places), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def narrowed(
    lower: Floats, upper: Floats, places: ArrayLike, one_end: Floats, other_end: Floats
) -> tuple[Floats, Floats]:
    """Bounds, each cut to the intervals that name its place."""
    lower, upper, places = lower.copy(), upper.copy(), np.asarray(places, np.int64)
    np.maximum.at(lower, places, np.minimum(one_end, other_end))
    np.minimum.at(upper, places, np.maximum(one_end, other_end))
    # Two ways of working out one value can differ in the last digits.
    touching = (lower > upper - 1e-9) & (lower < upper + TOLERANCE)
    lower[touching] = upper[touching]
    return lower, upper


def column_of_entries(matrix: Matrix) -> Indices:
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, np.asarray(values, float))


def _alike(*arrays: ArrayLike) -> list[Floats]:
    return [array.ravel() for array in np.broadcast_arrays(*(np.asarray(a, float) for a in arrays))]


def _batches(matrix: Matrix, size: int) -> tuple[Indices, Indices]:
    """The batch of each column, and of each row; -1 for a row with no column."""
    height, width = matrix.shape
    count = width + height
    links = sparse_matrix(column_of_entries(matrix), matrix.indices + width, 1.0, (count, count))
    labels = connected_components(links, directed=False)[1]
    sizes = np.bincount(labels[:width], minlength=count)
    batches = np.where(sizes > 0, (np.cumsum(sizes) - sizes) // size, -1)[labels]
    return batches[:width], batches[width:]


def _members(labels: Indices, wanted: Indices) -> list[Indices]:
    """For each distinct label in `wanted`, the places in `labels` that have it."""
    order = np.argsort(labels, kind="stable")
    starts, ends = (np.searchsorted(labels[order], np.unique(wanted), s) for s in ("left", "right"))
    return [order[start:end] for start, end in zip(starts, ends, strict=True)]
