"""The finding that a sound case has no answer."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from tieline_core.errors import Refused

Cause: TypeAlias = Literal["ISLAND_UNSUPPLIED", "NOT_CONVERGED", "INFEASIBLE", "NO_ZONAL_PRICES"]

_MAX_NAMED = 12


class Unsolvable(Refused):
    """`buses` and `branches` hold the numbers of those that the message blames."""

    def __init__(
        self, reason: Cause, message: str, buses: Iterable[int] = (), branches: Iterable[int] = ()
    ) -> None:
        super().__init__(reason, message)
        self.buses = tuple(map(int, buses))
        self.branches = tuple(map(int, branches))


def some(names: Iterable[object]) -> str:
    """The first few of a list, for a message."""
    listed = [str(name) for name in names]
    rest = len(listed) - _MAX_NAMED
    return ", ".join(listed[:_MAX_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
