"""Compile the engine's hot modules with mypyc: ``python scripts/compile_engine.py [FOLDER]``.

With no folder it compiles for this checkout. `tieline_core.compiled` says how they are found.
"""

import os
import runpy
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {
    "tieline_core": ROOT / "libs/tieline_core",
    "tieline_exchange.engine": ROOT / "services/tieline_exchange/engine",
}
#: None of these may define a msgspec Struct, whose fields mypyc would not pass on.
HOT = {
    "tieline_core": "headroom lanes names",
    "tieline_exchange.engine": (
        "admission book bookings capacity cell credit engine matcher passage path positions "
        "register search state trading view"
    ),
}


def build(work: Path) -> Path:
    """Returns the folder that holds the packages' extension modules."""
    from mypyc.build import mypycify
    from setuptools import setup

    files = [str(PACKAGES[name] / f"{module}.py") for name in HOT for module in HOT[name].split()]
    os.environ["MYPYPATH"] = os.pathsep.join(str(ROOT / top) for top in ("libs", "services"))
    os.chdir(work)
    modules: list[Any] = mypycify(
        ["--follow-imports=silent", "--ignore-missing-imports", *files],
        opt_level="2",
        debug_level="0",
        group_name="tieline_core._engine",
    )
    setup(name="engine", ext_modules=modules, script_args=["-q", "build_ext", "-b", "built"])
    return work / "built"


def main(target: Path | None) -> None:
    # By its path, since importing the package would load what an earlier build left.
    loader = runpy.run_path(str(PACKAGES["tieline_core"] / "compiled.py"))
    folder: Path = target or loader["FOLDER"]
    sources = [] if target else [f for p in PACKAGES.values() for f in sorted(p.glob("*.py"))]
    sums = [f"{loader['checksum'](source)} {os.path.relpath(source, folder)}" for source in sources]
    with tempfile.TemporaryDirectory() as work:
        built = build(Path(work))
        os.chdir(ROOT)
        shutil.rmtree(folder, ignore_errors=True)
        for name in PACKAGES:
            shutil.copytree(built.joinpath(*name.split(".")), folder / name)
    lines = [sysconfig.get_config_var("EXT_SUFFIX"), *sums]
    (folder / loader["SOURCES"]).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
