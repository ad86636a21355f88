"""``make bench``: each part in a process of its own, so that none inherits another's memory.

``python -m benchmarks [PART...]`` saves the figures in build/benchmarks.json, beside their plot.
Those of parts that are not run stay as they were.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

from msgspec import Struct, json

from benchmarks.figures import VARIABLE, Figure, print_figures
from benchmarks.plot import draw

PARTS = (
    "engine",
    "replay",
    "services",
    "auction",
    "power_flow",
    "growth",
    "relay",
    "settlement",
    "console",
)
SAVED = Path("build/benchmarks.json")


class Saved(Struct):
    machine: str
    parts: dict[str, list[Figure]]


def run(part: str) -> list[Figure]:
    print(f"\n== {part}\n", flush=True)
    with NamedTemporaryFile() as file:
        variables = os.environ | {VARIABLE: file.name}
        if subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], env=variables).returncode:
            sys.exit(f"the benchmark {part} has failed")
        return json.Decoder(Figure).decode_lines(file.read())


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"there is no part {min(unknown)}; the parts are {', '.join(PARTS)}")
    machine = f"Python {platform.python_version()}, {os.cpu_count()} cores of {platform.machine()}"
    saved = Saved(machine, {})
    if parts and SAVED.exists():
        saved.parts = json.decode(SAVED.read_bytes(), type=Saved).parts
    SAVED.parent.mkdir(exist_ok=True)
    for part in parts or PARTS:
        saved.parts[part] = run(part)
        SAVED.write_bytes(json.format(json.encode(saved)))
    print(f"\n== All figures: {machine}\n")
    print_figures(figures := [figure for part in PARTS for figure in saved.parts.get(part, ())])
    draw(
        [own for own in figures if own not in saved.parts.get("growth", ())],
        SAVED.with_suffix(".png"),
    )
    print(f"\nSaved in {SAVED}, and drawn in {SAVED.with_suffix('.png')}.")


if __name__ == "__main__":
    main(sys.argv[1:])
