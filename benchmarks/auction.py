"""The auction beside a plain solve, check and cut loop, and on the largest books.

The loop gets the auction's own aggregated model and price check, so only the search differs. It
solves for the most welfare with HiGHS, checks the prices, forbids that one selection, and starts
again. Both have the same limit of CPU time. The loop, which takes minutes, runs only once. The
books are the reference books where TIELINE_REFERENCE_DATA names their folder, and else generated.

The two large books are cleared and verified by the command, in a process of its own, so their time
and peak memory include the reading of the files and the printing of the result.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.auction_books import write_continent, write_linear_day
from benchmarks.figures import compared, cpu_seconds, report
from tieline.auction.assembly import assemble
from tieline.auction.inputs import Inputs
from tieline.cli.output import print_table
from tieline.formats.options import NO_OPTIONS
from tieline_core.program import INFINITY, sparse_matrix
from tieline_core.quadratic_program import solve_mixed
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.clearing import clear
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.search.verdict import judge

TIME_LIMIT, ROUNDS = 20.0, 3
#: The share of its bound within which the continent's result must be.
CONTINENT_GAP = 1e-4


def plain_loop(book: Book) -> int | None:
    """The welfare, or None if the time ends first: until its end the loop has no valid result."""
    ends, model = time.process_time() + TIME_LIMIT, Model(book)
    program, switches = model.program, model.switches
    while (left := ends - time.process_time()) > 0:
        found = solve_mixed(program, left)
        if found.status != "optimal":
            continue
        selection = np.round(found.x[switches])
        if (verdict := judge(model, selection, left)).is_valid:
            return model.money(verdict.cost)
        cut = sparse_matrix(0 * switches, switches, 1 - 2 * selection, (1, program.width))
        program = program.with_rows(cut, 1 - selection.sum(), INFINITY)
    return None


class Race(NamedTuple):
    """CPU seconds. A loop that has no result has used all of its time."""

    name: str
    ours: list[float]
    gap: str
    loop: float
    has_result: bool


def race(name: str, orders: Path, capacity: Path | None) -> Race:
    book, _ = assemble(Inputs(orders, capacity, None, None, None, NO_OPTIONS))
    runs = [
        cpu_seconds(lambda: clear(book, TIME_LIMIT, clock=time.process_time)) for _ in range(ROUNDS)
    ]
    (loop, welfare), result = cpu_seconds(lambda: plain_loop(book)), runs[0][1]
    if welfare and abs(welfare - result.welfare) > 1e-9 * welfare:
        sys.exit(f"{name}: the two must find the same welfare: {result.welfare} and {welfare}")
    gap = f"{1 - result.welfare / result.upper_bound:.0e}"
    gap = "proved" if result.status == "optimal" else gap
    return Race(name, [seconds for seconds, _ in runs], gap, loop, welfare is not None)


def books(folder: Path) -> Iterator[tuple[str, Path, Path | None]]:
    if data := os.environ.get("TIELINE_REFERENCE_DATA"):
        for orders in sorted(Path(data).glob("books/*/orders.csv.gz")):
            capacity = orders.with_name("capacity.csv")
            yield orders.parent.name, orders, capacity if capacity.exists() else None
        return
    for zones, blocks in (2, 100), (5, 300):
        files = write_continent(folder, zones, periods=24, steps=2000 * zones, blocks=blocks)
        yield f"{zones} zones, {blocks} blocks", *files


def by_command(name: str, files: list[str | Path], options: list[str], saved: Path) -> list[object]:
    command = [sys.executable, "-m", "tieline", "auction"]
    with saved.open("wb") as output:
        child = subprocess.Popen([*command, *files, *options, "--json"], stdout=output)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{name}: the auction failed")
    subprocess.run([*command, "verify", saved, *files], stdout=subprocess.DEVNULL, check=True)
    result = json.loads(saved.read_bytes())
    gap = 1 - float(result["welfare"]) / float(result["upper_bound"])
    return [
        name,
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{usage.ru_maxrss / 1024:,.0f}",
        "proved" if result["status"] == "optimal" else f"{gap:.0e}",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, saved = Path(name), Path(name, "result.json")
        linear = by_command("35,000 linear segments", [write_linear_day(folder)], [], saved)
        orders, lines = write_continent(folder)
        files: list[str | Path] = [orders, "--capacity", lines]
        name = "60 zones, 96 periods, 400,000 steps, 4,000 blocks"
        continent = by_command(name, files, ["--gap", str(CONTINENT_GAP)], saved)
        print_table(["auction, by the command", "CPU s", "peak MB", "gap"], [linear, continent])
        races = [race(*book) for book in books(folder)]
    rows = (
        [own.name, f"{median(own.ours):.2f}", own.gap, f"{own.loop:.2f}", own.has_result]
        for own in races
    )
    print_table(["auction book", "ours, s", "gap", "plain loop, s", "which has a result"], rows)
    loop = sum(own.loop for own in races)
    totals = ((sum(own.ours[n] for own in races), loop) for n in range(ROUNDS))
    work = f"Auction, {len(races)} books in all"
    report([compared(work, "a plain loop on HiGHS", "s", totals, 3, inverse=True)])


if __name__ == "__main__":
    main()
