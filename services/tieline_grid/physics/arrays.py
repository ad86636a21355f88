"""The arrays that the physics works on, and the way from records to them and back."""

from collections.abc import Sequence
from operator import attrgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Phasors: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def column(records: Sequence[object], field: str, blank: float | None = None) -> Floats:
    """One field of every record, with `blank` in place of None."""
    values = map(attrgetter(field), records)
    if blank is not None:
        return np.array([blank if value is None else value for value in values], dtype=float)
    return np.fromiter(values, float, len(records))


def total(groups: Indices, values: Floats, size: int) -> Floats:
    """The sum of the values in each of `size` groups."""
    return np.bincount(groups, values, size).astype(float, copy=False)


def polar(magnitudes: Floats, radians: Floats) -> Phasors:
    return np.asarray(magnitudes * np.exp(1j * radians))


def tidy(values: Floats) -> list[float]:
    """For a result: without the noise beyond nine decimals, and without negative zeros."""
    listed: list[float] = (np.round(values, 9) + 0.0).tolist()
    return listed


def tidy_or_none(values: Floats) -> list[float | None]:
    """Likewise, with None for a value that does not exist."""
    exists = np.isfinite(values).tolist()
    return [value if known else None for value, known in zip(tidy(values), exists, strict=True)]
