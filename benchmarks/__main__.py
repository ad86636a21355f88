"""``make bench``: each part in a process of its own, so that none inherits another's memory."""

import subprocess
import sys

PARTS = ("engine", "relay", "auction", "power_flow", "settlement", "console")


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"there is no part {min(unknown)}; the parts are {', '.join(PARTS)}")
    for part in parts or PARTS:
        print(f"\n== {part}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{part}"]).returncode:
            sys.exit(f"the benchmark {part} has failed")


if __name__ == "__main__":
    main(sys.argv[1:])
