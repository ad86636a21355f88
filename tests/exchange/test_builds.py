"""Which build of the engine is loaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tieline_core
import tieline_exchange
from tieline_core import compiled

ASK = "import tieline_exchange.engine.matcher as m; print(m.__file__.endswith('.py'))"


def is_plain(folder, **variables):
    environment = os.environ | {"PYTHONPATH": f"{folder}/libs:{folder}/services"} | variables
    done = subprocess.run([sys.executable, "-c", ASK], env=environment, capture_output=True)
    return {b"True\n": True, b"False\n": False}[done.stdout]


def test_compiled_modules_give_way_to_an_edited_source_and_to_the_variable(tmp_path):
    if not compiled.is_in_use():
        pytest.skip("the engine is not compiled")
    for package, top in ((tieline_core, "libs"), (tieline_exchange, "services")):
        shutil.copytree(Path(package.__file__).parent, tmp_path / top / package.__name__)
    assert not is_plain(tmp_path)
    assert is_plain(tmp_path, TIELINE_PURE_PYTHON="1")
    with (tmp_path / "libs/tieline_core/lanes.py").open("a") as source:
        source.write("# edited\n")
    assert is_plain(tmp_path)
