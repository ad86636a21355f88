"""Puts the compiled engine before its sources, where it was built and is still current.

The build writes a folder for each package, and `sources.txt`, with a checksum of each file that it
read. So in a checkout an edit takes effect at once, at the speed of plain Python until the next
build. ``TIELINE_PURE_PYTHON=1`` turns the compiled modules off.
"""

import os
from collections.abc import MutableSequence
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from zlib import crc32

FOLDER = Path(__file__).with_name("_compiled")
SOURCES = "sources.txt"


def checksum(source: Path) -> str:
    return f"{crc32(source.read_bytes()):08x}"


@cache
def is_in_use() -> bool:
    if os.environ.get("TIELINE_PURE_PYTHON", "0") not in ("", "0"):
        return False
    try:
        suffix, *lines = (FOLDER / SOURCES).read_text(encoding="utf-8").splitlines()
        sums = (line.split(" ", 1) for line in lines)
        return suffix in EXTENSION_SUFFIXES and all(checksum(FOLDER / n) == due for due, n in sums)
    except (OSError, ValueError):
        return False


def prefer(package: str, path: MutableSequence[str]) -> None:
    """To be called by a package's ``__init__``, with its ``__name__`` and ``__path__``."""
    if is_in_use():
        path.insert(0, str(FOLDER / package))
