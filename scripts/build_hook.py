"""Hatch's hook that compiles the engine where it can. Without it the same sources run, slower."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

#: mypyc comes with mypy, and reads msgspec's types.
_NEEDS = ["mypy==2.5.0", "msgspec>=0.19", "setuptools"]


def _can_compile() -> bool:
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    is_wanted = os.environ.get("TIELINE_PURE_PYTHON", "0") in ("", "0")
    return is_wanted and has_headers and shutil.which(compiler) is not None


class CompileEngine(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return _NEEDS if _can_compile() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._work = tempfile.TemporaryDirectory()
        if not _can_compile():
            return
        # An editable install gets the modules in its checkout.
        folder = [] if version == "editable" else [str(Path(self._work.name, "compiled"))]
        script = Path(self.root, "scripts", "compile_engine.py")
        if subprocess.run([sys.executable, script, *folder]).returncode:
            self.app.display_warning("The engine could not be compiled, and runs as plain Python.")
        elif folder:
            build_data["force_include"][folder[0]] = "tieline_core/_compiled"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._work.cleanup()
