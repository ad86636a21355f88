"""The engine beside `lightmatchingengine`, which knows no grid, in each of its builds."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from lightmatchingengine.lightmatchingengine import LightMatchingEngine

from benchmarks import workloads
from benchmarks.figures import BUILDS, Figure, compared, cpu_seconds, report, same_work
from benchmarks.runners import run_ours, run_peer
from tieline.replays.in_process import open_engine

COMMANDS, ROUNDS, RESTING = 100_000, 5, 1_000_000
_PEER, _UNIT = "lightmatchingengine", "commands/s"


def rates(capacity: int, products: tuple[str, ...], tilt: float) -> Iterator[tuple[float, float]]:
    market, commands = workloads.mesh(capacity), workloads.trading(COMMANDS, products, tilt)
    unlimited = run_ours(open_engine(workloads.mesh(1_000_000)), commands)
    for _ in range(ROUNDS):
        ours, _ = cpu_seconds(partial(run_ours, open_engine(market), commands))
        peer, work = cpu_seconds(partial(run_peer, LightMatchingEngine(), commands))
        same_work("trades and volume with no line ever full", unlimited, work)
        yield COMMANDS / ours, COMMANDS / peer


def months_and_periods() -> Iterator[list[float]]:
    """The same orders, in twelve months and in twelve half-hours."""
    kinds = workloads.MONTHS, workloads.half_hours(12)
    market, orders = workloads.mesh(400), [workloads.trading(COMMANDS, own, 0.0) for own in kinds]
    for _ in range(ROUNDS):
        months, periods = (cpu_seconds(partial(run_ours, open_engine(market), o)) for o in orders)
        same_work("trades and volume", months[1], periods[1])
        yield [COMMANDS / months[0], COMMANDS / periods[0]]


def speeds(build: str) -> Iterator[Figure]:
    for how_often, tilt, target in (("rarely", 0.0, 1.0), ("often", 2.0, 0.5)):
        work = f"Engine, lines {how_often} full, {build}"
        yield compared(work, _PEER, _UNIT, rates(300, workloads.HOURS, tilt), target)
    yield compared(f"Monthly products, {build}", "single periods", _UNIT, months_and_periods(), 0.2)


def peak_megabytes(side: str) -> float:
    command = [sys.executable, "-m", "benchmarks.memory", side, str(RESTING)]
    return int(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) / 1e6


def main() -> None:
    """Each build in a process of its own. A child's peak memory starts from its parent's size."""
    sizes = [[peak_megabytes("ours"), peak_megabytes("peer")]]
    report([compared("A million resting orders", _PEER, "MB", sizes)])
    for build, variables in BUILDS.items():
        command = [sys.executable, "-m", "benchmarks.engine", build]
        subprocess.run(command, env=os.environ | variables, check=True)


if __name__ == "__main__":
    report(speeds(sys.argv[1])) if sys.argv[1:] else main()
