"""Congestion rent goes to the owners of the line that earned it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tieline_allocation.sharing.cents import apportion


class Stake(NamedTuple):
    """A line's rent is shared in proportion to `share`."""

    line: str
    owner: str
    share: int


class Rent(NamedTuple):
    """The owner is empty for a line that has none: its rent is the TSO's."""

    line: str
    owner: str
    amount: int


def share_rent(rents: Mapping[str, int], stakes: Iterable[Stake]) -> list[Rent]:
    owners = defaultdict[str, Counter[str]](Counter)
    for line, owner, share in stakes:
        owners[line][owner] += share
    return sorted(
        Rent(line, owner, amount)
        for line, rent in rents.items()
        for owner, amount in apportion(rent, +owners[line] or {"": 1}).items()
        if amount
    )
