"""Many signed integers side by side in one Python integer.

One multiplication and one subtraction then move every constraint of a period at once, and one
AND finds those that went negative: exact arithmetic, with no loop and no array call.

A *vector* is the plain sum of its values, each shifted to its lane. A *state* is a vector plus
half a lane in every lane, so that no lane borrows from the next and a lane's top bit is set
exactly when its value is zero or more. A *mask* is a set of lanes, as their top bits.
*Flags* are a set of lanes too, with one bit for each: they are small, and so quick to compare.
"""

from collections.abc import Iterable, Iterator
from typing import Final

#: A flow reaches 2**101 at the largest power and PTDF, which leaves ample room for sums.
WIDTH: Final = 128
_HALF: Final = 1 << (WIDTH - 1)
_FULL: Final = (1 << WIDTH) - 1
#: A lane of a state that holds zero, and a lane with no bit set.
_ZERO: Final = _HALF.to_bytes(WIDTH // 8, "little")
_EMPTY: Final = bytes(WIDTH // 8)


def vector(values: Iterable[int]) -> int:
    listed = list(values)
    return state(listed) - int.from_bytes(_ZERO * len(listed), "little")


def state(values: Iterable[int]) -> int:
    chunks = ((value + _HALF).to_bytes(WIDTH // 8, "little") for value in values)
    return int.from_bytes(b"".join(chunks), "little")


def mask(lanes: Iterable[int]) -> int:
    chosen = set(lanes)
    chunks = [_ZERO if lane in chosen else _EMPTY for lane in range(max(chosen, default=-1) + 1)]
    return int.from_bytes(b"".join(chunks), "little")


def flags(lanes: Iterable[int]) -> int:
    return sum(1 << lane for lane in set(lanes))


def read(packed: int, lane: int) -> int:
    """One value of a state."""
    return ((packed >> (WIDTH * lane)) & _FULL) - _HALF


def last(lanes: int) -> int:
    """The highest lane of a mask that is not empty."""
    return lanes.bit_length() // WIDTH - 1


def each(lanes: int) -> Iterator[int]:
    """The lanes of a mask, highest first."""
    while lanes:
        yield last(lanes)
        lanes ^= 1 << (lanes.bit_length() - 1)
