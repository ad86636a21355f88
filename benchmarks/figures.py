"""What a benchmark finds, and how the parts hand it to `make bench`."""

import gc
import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import TypeVar

from msgspec import Struct, json

from tieline.cli.output import print_table
from tieline_core import compiled

#: Names the file to which each part adds a line for each figure.
VARIABLE = "TIELINE_BENCH_FIGURES"

#: The engine's builds that are at hand, and the variables that choose each.
BUILDS = {"compiled": {}} if compiled.is_in_use() else dict[str, dict[str, str]]()
BUILDS["plain Python"] = {"TIELINE_PURE_PYTHON": "1"}

_T = TypeVar("_T")


class Figure(Struct, frozen=True):
    """One of `ratios` is from each round, in which both sides ran. `ours` and `theirs` are medians.

    A ratio is to be at least its `target`, or if `at_most` no more than that.
    """

    work: str
    peer: str
    unit: str
    ours: float
    theirs: float
    ratios: tuple[float, ...]
    target: float | None = None
    at_most: bool = False

    @property
    def ratio(self) -> float:
        return median(self.ratios)

    @property
    def is_met(self) -> bool | None:
        if self.target is None:
            return None
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def compared(
    work: str,
    peer: str,
    unit: str,
    rounds: Iterable[Sequence[float]],
    target: float | None = None,
    *,
    at_most: bool = False,
    inverse: bool = False,
) -> Figure:
    """Each round is our figure and theirs. With `inverse`, the ratio is theirs to ours."""
    ours, theirs = zip(*rounds, strict=True)
    pairs = zip(theirs, ours, strict=True) if inverse else zip(ours, theirs, strict=True)
    ratios = tuple(one / other for one, other in pairs)
    return Figure(work, peer, unit, median(ours), median(theirs), ratios, target, at_most)


def report(figures: Iterable[Figure]) -> None:
    figures = list(figures)
    print_figures(figures)
    if path := os.environ.get(VARIABLE):
        with Path(path).open("ab") as file:
            file.write(json.Encoder().encode_lines(figures))


def print_figures(figures: Sequence[Figure]) -> None:
    header = ["work", "beside", "ours", "theirs", "", "ratio (least to most)", "target", "met"]
    print_table(header, map(_row, figures))


def cpu_seconds(run: Callable[[], _T]) -> tuple[float, _T]:
    gc.collect()
    began = time.process_time()
    result = run()
    return time.process_time() - began, result


def same_work(what: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        raise SystemExit(f"{what}: the two sides did different work, {ours} and {theirs}")


def _row(figure: Figure) -> list[object]:
    ratios = figure.ratio, min(figure.ratios), max(figure.ratios)
    spread = "{} ({} to {})".format(*map(_short, ratios))
    target = figure.target and f"{'at most ' * figure.at_most}{figure.target:g}"
    sizes = _short(figure.ours), _short(figure.theirs), figure.unit
    return [figure.work, figure.peer, *sizes, spread, target, figure.is_met]


def _short(value: float) -> str:
    """To three digits."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.3g}"
