"""The engine beside `lightmatchingengine`, which knows no grid."""

import gc
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from lightmatchingengine.lightmatchingengine import LightMatchingEngine

from benchmarks import workloads
from benchmarks.runners import Work, run_ours, run_peer
from tieline.cli.output import print_table
from tieline.replays.in_process import open_engine

COMMANDS, RUNS, RESTING = 100_000, 5, 1_000_000

#: Line capacity in MW, products, and the tilt of prices across the hubs.
CASES = {
    "lines never full": (1_000_000, workloads.HOURS, 0.0),
    "lines rarely full": (300, workloads.HOURS, 0.0),
    "lines often full": (300, workloads.HOURS, 2.0),
    "months, rarely full": (400, workloads.MONTHS, 0.0),
}


def timed(run: Callable[[], Work]) -> tuple[float, Work]:
    gc.collect()
    began = time.process_time()
    work = run()
    return COMMANDS / (time.process_time() - began), work


def measure(name: str) -> list[object]:
    capacity, products, tilt = CASES[name]
    market, commands = workloads.mesh(capacity), workloads.trading(COMMANDS, products, tilt)
    rates = []
    for _ in range(RUNS):
        engine = open_engine(market)
        ours, our_work = timed(partial(run_ours, engine, commands))
        blocked = sum(len(book.blocked()) for book in engine.state.books.values())
        del engine
        peer, peer_work = timed(partial(run_peer, LightMatchingEngine(), commands))
        rates.append((ours, peer, ours / peer))
    if name == "lines never full" and our_work != peer_work:
        sys.exit(f"with no congestion the two must trade alike: {our_work} and {peer_work}")
    our_rates, peer_rates, ratios = zip(*rates, strict=True)
    return [
        name,
        f"{median(our_rates):,.0f}",
        f"{median(peer_rates):,.0f}",
        f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        f"{our_work.trades:,} / {peer_work.trades:,}",
        f"{blocked / (72 * len(products)):.0%}",
    ]


def peak_megabytes(side: str) -> float:
    command = [sys.executable, "-m", "benchmarks.memory", side, str(RESTING)]
    return int(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) / 1e6


def main() -> None:
    print(f"Python {platform.python_version()} on {platform.machine()}; ", end="")
    print(f"{COMMANDS:,} commands, the median of {RUNS} runs, per second of CPU time\n", flush=True)
    # First, while this process is small: a child's peak starts from its parent's size.
    ours, peer = peak_megabytes("ours"), peak_megabytes("peer")
    header = ["nine meshed hubs", "ours", "peer", "ratio", "trades", "hub pairs blocked at the end"]
    print_table(header, [measure(name) for name in CASES])
    print(
        f"\n{RESTING:,} resting orders: {ours:.0f} MB, the peer {peer:.0f} MB ({ours / peer:.2f})"
    )


if __name__ == "__main__":
    main()
