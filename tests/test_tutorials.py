"""Each tutorial's commands, in order and in one shell, must print the lines that it shows."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.servers import missing
from tests.test_docs import ROOT, blocks
from tests.venues import TIELINE

#: What the reader leaves running in the first terminal.
IN_THE_BACKGROUND = """
{} > up.log &
trap "kill $!; wait" EXIT
until grep -qs "Ctrl-C" up.log; do kill -0 $!; sleep 0.2; done
"""


@pytest.mark.parametrize("user", ["operator", "developer", "researcher"])
def test_a_tutorial_can_be_followed_word_for_word(tmp_path, user):
    page = f"docs/tutorial-{user}.md"
    script = "".join(
        IN_THE_BACKGROUND.format(block.strip()) if block.startswith("tieline up") else block
        for block in blocks(page, "sh")
    )
    if "npm" in script and not shutil.which("npm"):
        missing("npm is not installed")
    for folder in ("examples", "protos"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    own = {
        "PATH": f"{Path(TIELINE).parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_STATE_HOME": str(tmp_path),  # A newcomer has started no market before.
    }
    done = subprocess.run(
        ["bash", "-ec", script], capture_output=True, text=True, cwd=tmp_path, env=os.environ | own
    )
    assert done.returncode == 0, done.stdout + done.stderr
    shown = {line for block in blocks(page, "text") for line in block.splitlines()}
    assert set() < shown <= {line.strip() for line in done.stdout.splitlines()}
