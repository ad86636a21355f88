"""A sparse optimisation problem as a value, and the ways in which one is built and cut down.

minimise    offset + sum of (cost x + curvature x² / 2)
subject to  row_lower <= matrix @ x <= row_upper,   lower <= x <= upper
"""

from collections.abc import Iterator, Sequence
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

    def bounding(self, columns: Indices, lower: Floats, upper: Floats) -> "Program":
        """With further bounds on some columns."""
        lower, upper = narrowed(self.lower, self.upper, columns, lower, upper)
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> "Program":
        """`matrix` may leave out the last columns."""
        count, width = matrix.shape
        starts = np.pad(matrix.indptr, (0, self.width - width), mode="edge")
        matrix = sparse.csc_array((matrix.data, matrix.indices, starts), shape=(count, self.width))
        return replace(
            self,
            matrix=sparse.csc_array(sparse.vstack([self.matrix, matrix])),
            row_lower=np.concatenate([self.row_lower, _spread(lower, count)]),
            row_upper=np.concatenate([self.row_upper, _spread(upper, count)]),
        )

    def with_soft_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> "Program":
        """Rows that further columns may break. The objective is by how much they do."""
        builder = Builder(self.with_rows(matrix, lower, upper).aiming_at())
        rows = np.arange(self.height, builder.height)
        for way in (1, -1):
            builder.add(rows, builder.columns(np.ones(len(rows)), 0.0, INFINITY), way)
        return builder.program()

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

    def without_fixed(self) -> "Program":
        """The same rows and objective, over the columns that are free to move."""
        free = self.lower < self.upper
        fixed = np.where(free, 0.0, self.lower)
        taken = self.activity(fixed)
        return Program(
            self.cost[free],
            self.lower[free],
            self.upper[free],
            self.curvature[free],
            self.integer[free],
            self.matrix[:, free],
            self.row_lower - taken,
            self.row_upper - taken,
            self.objective(fixed),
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
        columns, rest = np.flatnonzero(self.lower < self.upper), self.without_fixed()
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
        # Added one at a time, and kept in lists: an array for each would take ten times as long.
        self._column_cells: list[float] = []
        self._row_cells: list[float] = []
        self._entry_cells: tuple[list[int], list[int], list[float]] = ([], [], [])
        if start:
            self.include(start)

    def include(self, other: Program) -> Indices:
        """Adds a whole program beside what is here, and gives its columns."""
        columns = self.columns(other.cost, other.lower, other.upper, other.curvature, other.integer)
        self.add_matrix(self.rows(other.row_lower, other.row_upper), columns, other.matrix)
        self.offset += other.offset
        return columns

    def columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        curvature: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Indices:
        self._flush()
        self._columns.append(_alike(cost, lower, upper, curvature, integer))
        first, self.width = self.width, self.width + len(self._columns[-1][0])
        return np.arange(first, self.width)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Indices:
        self._flush()
        self._rows.append(_alike(lower, upper))
        first, self.height = self.height, self.height + len(self._rows[-1][0])
        return np.arange(first, self.height)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Coefficients for the same place add up."""
        self._entries.append(_alike(rows, columns, values))

    def add_matrix(self, rows: Indices, columns: Indices, matrix: Matrix) -> None:
        self.add(rows[matrix.indices], columns[column_of_entries(matrix)], matrix.data)

    def column(
        self, cost: float, lower: float, upper: float, curvature: float = 0.0, integer: bool = False
    ) -> int:
        self._column_cells += (cost, lower, upper, curvature, integer)
        self.width += 1
        return self.width - 1

    def row(
        self, columns: Sequence[int], values: Sequence[float], lower: float, upper: float
    ) -> int:
        self._row_cells += (lower, upper)
        self._entry_cells[0].extend([self.height] * len(columns))
        self._entry_cells[1].extend(columns)
        self._entry_cells[2].extend(values)
        self.height += 1
        return self.height - 1

    def _flush(self) -> None:
        if self._column_cells:
            self._columns.append(list(np.array(self._column_cells, float).reshape(-1, 5).T))
        if self._row_cells:
            self._rows.append(list(np.array(self._row_cells, float).reshape(-1, 2).T))
            self.add(*self._entry_cells)
        self._column_cells, self._row_cells, self._entry_cells = [], [], ([], [], [])

    def program(self) -> Program:
        self._flush()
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
