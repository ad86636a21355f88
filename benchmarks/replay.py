"""The whole of `tieline replay --json`, from its start to its exit, beside a script on the peer."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import workloads
from benchmarks.figures import BUILDS, compared, report, same_work

COMMANDS, ROUNDS = 200_000, 3


def run(arguments: list[object], output: Path, variables: dict[str, str]) -> float:
    """Its CPU seconds."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with (
        output.open("wb") as file,
        subprocess.Popen(
            command, stdout=file, stderr=subprocess.DEVNULL, env=os.environ | variables
        ) as child,
    ):
        _, status, used = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} has failed")
    return used.ru_utime + used.ru_stime


def traded(output: Path) -> list[tuple[object, ...]]:
    keys = ("row", "buy_order", "sell_order", "price", "quantity")
    return [tuple(map(trade.get, keys)) for trade in json.loads(output.read_bytes())["trades"]]


def main() -> None:
    with TemporaryDirectory() as name:
        market, orders, output = (Path(name, file) for file in ("m.yaml", "o.csv", "out.json"))
        ours: list[object] = ["tieline", "replay", market, orders, "--json"]
        peer: list[object] = ["benchmarks.replay_peer", orders]
        orders.write_text(workloads.order_file(workloads.trading(COMMANDS, workloads.HOURS, 2.0)))
        market.write_text(workloads.market_file(workloads.mesh(1_000_000)))
        made = []
        for command in (ours, peer):
            run(command, output, {})
            made.append(traded(output))
        same_work("with no line ever full", hash(tuple(made[0])), hash(tuple(made[1])))
        market.write_text(workloads.market_file(workloads.mesh(300)))
        figures = []
        for build, variables in BUILDS.items():
            rounds = [
                [run(side, output, variables) for side in (ours, peer)] for _ in range(ROUNDS)
            ]
            work = f"Whole replay, lines often full, {build}"
            figures.append(compared(work, "a script on the peer", "s", rounds, 0.5, inverse=True))
    report(figures)


if __name__ == "__main__":
    main()
