"""Dividing money so that nothing is gained or lost."""

from collections.abc import Mapping
from typing import TypeVar

from tieline_core.units import MICRO

CENT = MICRO // 100

_Key = TypeVar("_Key", int, str)


def apportion(total: int, weights: Mapping[_Key, int]) -> dict[_Key, int]:
    """Shares that add up to `total`, each within a cent of its exact part, by largest remainders.

    They are whole cents, but for one that takes the total's own fraction of a cent. Of equal
    remainders the lower key comes first, so the mapping's order does not matter. Some weight must
    be positive, and none negative.
    """
    sign, whole = -1 if total < 0 else 1, sum(weights.values())
    parts = {key: divmod(abs(total) * weight, whole * CENT) for key, weight in weights.items()}
    shares = {key: cents * CENT for key, (cents, _) in parts.items()}
    left = abs(total) - sum(shares.values())
    for key in sorted(parts, key=lambda key: (-parts[key][1], key)):
        extra = min(CENT, left)
        shares[key] += extra
        left -= extra
    return {key: sign * share for key, share in shares.items()}
