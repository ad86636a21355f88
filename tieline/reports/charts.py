"""Turns series into what the ``chart`` macro draws: paths and ticks, in pixels."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self, TypeAlias

Point: TypeAlias = tuple[float, float]

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 14, 8, 20


class Scale(NamedTuple):
    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float], margin: float = 0.06) -> Self:
        values = list(values) or [0]
        low, high = min(values), max(values)
        room = (high - low) * margin or abs(high) * margin or 1
        return cls(low - room, high + room)

    def share(self, value: float) -> float:
        """How far along it is; a value outside counts as the nearer end."""
        return min(max((value - self.low) / (self.high - self.low), 0), 1)

    def ticks(self, most: int, least_step: float = 0) -> list[float]:
        rough = max((self.high - self.low) / most, least_step)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * n for n in (1, 2, 5, 10) if unit * n >= rough)
        return [n * step for n in range(math.ceil(self.low / step), int(self.high // step) + 1)]


@dataclass(frozen=True)
class Plot:
    """With `whole_x`, the x axis counts periods."""

    width: int
    height: int
    x: Scale
    y: Scale
    whole_x: bool = False
    left: int = _LEFT

    @property
    def right(self) -> int:
        return self.width - _RIGHT

    def pixel(self, point: Point) -> tuple[int, int]:
        across = self.left + self.x.share(point[0]) * (self.right - self.left)
        down = self.height - _BOTTOM - self.y.share(point[1]) * (self.height - _BOTTOM - _TOP)
        return round(across), round(down)

    def path(self, runs: Iterable[Iterable[Point]]) -> str:
        """Whole pixels only, so that its size does not grow with the book's."""
        return "".join(
            "M" + " ".join(f"{x},{y}" for x, y in _corners(list(map(self.pixel, run))))
            for run in runs
        )

    def x_ticks(self) -> list[tuple[int, str]]:
        ticks = self.x.ticks(self.width // 50, least_step=self.whole_x)
        return [(self.pixel((tick, 0))[0], _label(tick)) for tick in ticks]

    def y_ticks(self) -> list[tuple[int, str]]:
        return [
            (self.pixel((0, tick))[1], _label(tick)) for tick in self.y.ticks(self.height // 30)
        ]


class Line(NamedTuple):
    """`style` picks a colour and a dash pattern; None is a thin grey line."""

    path: str
    style: int | None
    name: str = ""


class Chart(NamedTuple):
    title: str
    caption: str
    plot: Plot
    lines: Sequence[Line]
    mark: tuple[int, int] | None = None


def stairs(values: Iterable[tuple[int, float]]) -> list[list[Point]]:
    """A level for each period, in order, broken where one is missing."""
    runs = groupby(enumerate(values), lambda entry: entry[1][0] - entry[0])
    return [
        [(period + half, value) for _, (period, value) in run for half in (-0.5, 0.5)]
        for _, run in runs
    ]


def _corners(pixels: Sequence[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    distinct = [pixel for pixel, _ in groupby(pixels)]
    yield distinct[0]
    for before, here, after in zip(distinct, distinct[1:], distinct[2:], strict=False):
        if not (before[0] == here[0] == after[0] or before[1] == here[1] == after[1]):
            yield here
    yield distinct[-1]


def _label(value: float) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z.6g}"
