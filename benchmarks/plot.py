"""Each figure as a multiple of its target."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure as Sheet

from benchmarks.figures import Figure

_MET, _MISSED = "#0072b2", "#d55e00"


def draw(figures: Iterable[Figure], path: Path) -> None:
    rows = [(figure, figure.target) for figure in figures if figure.target][::-1]
    sheet = Sheet((9, 0.9 + 0.3 * len(rows)), dpi=110, layout="constrained")
    axes = sheet.subplots()
    for row, (figure, target) in enumerate(rows):
        ratios = min(figure.ratios), figure.ratio, max(figure.ratios)
        ends = [target / ratio if figure.at_most else ratio / target for ratio in ratios]
        colour, mark = (_MET, "o") if figure.is_met else (_MISSED, "X")
        axes.plot(ends, [row] * 3, color=colour, marker=mark, markevery=[1], markersize=8)
    axes.axvline(1, color="#14233c", linewidth=1)
    axes.set_yticks(range(len(rows)), [figure.work for figure, _ in rows])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("Times as good as the target: the median, and the least to the most")
    axes.grid(color="#e8ecf1")
    axes.spines[["top", "right", "left"]].set_visible(False)
    sheet.savefig(path)
