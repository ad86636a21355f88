"""Concave piecewise-linear functions, for the dynamic programmes of best responses."""

from typing import NamedTuple

from tieline_exchange.auction.verify.span import Exact


class Concave(NamedTuple):
    """It is `value` at `start`, and goes on by `pieces`: (slope, width), by falling slope."""

    start: Exact
    value: Exact
    pieces: list[tuple[Exact, Exact]]

    @property
    def end(self) -> Exact:
        return self.start + sum(width for _, width in self.pieces)

    @property
    def peak(self) -> Exact:
        return self.value + sum(slope * width for slope, width in self.pieces if slope > 0)

    def then(self, move: "Concave") -> "Concave":
        """The most of self(x) + move(y), as a function of x + y."""
        pieces = sorted(self.pieces + move.pieces, reverse=True)
        return Concave(self.start + move.start, self.value + move.value, pieces)

    def within(self, low: Exact, high: Exact) -> "Concave | None":
        low = max(low, self.start)
        if low > min(high, self.end):
            return None
        at, value, pieces = self.start, self.value, []
        for slope, width in self.pieces:
            value += slope * min(max(low - at, 0), width)
            if (kept := min(at + width, high) - max(at, low)) > 0:
                pieces.append((slope, kept))
            at += width
        return Concave(low, value, pieces)

    def plus(self, other: "Concave") -> "Concave | None":
        one, two = self.within(other.start, other.end), other.within(self.start, self.end)
        if one is None or two is None:
            return None
        rest, pieces = two.pieces[::-1], []
        for slope, width in one.pieces:
            while width:
                added, room = rest.pop()
                shared = min(width, room)
                pieces.append((slope + added, shared))
                width -= shared
                if room > shared:
                    rest.append((added, room - shared))
        return Concave(one.start, one.value + two.value, pieces)
