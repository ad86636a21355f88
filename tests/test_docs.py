"""What the docs show, run as they show it."""

import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.venues import buy, cli, eventually, kill, up
from tieline import Client
from tieline_core.errors import Reason

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_librarys_example_prints_what_its_comments_say():
    [program] = blocks("docs/api.md", "python")
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert printed.split() == re.findall(r"  # (\S+)", program) != []


def test_the_readmes_replay_prints_what_it_shows():
    [block] = blocks("README.md", "console")
    command, _, shown = block.partition("\n")
    printed = cli(*command.split()[2:], cwd=ROOT).stdout
    assert set(shown.splitlines()) - {"..."} <= set(printed.splitlines())


def test_every_reason_that_a_caller_can_meet_is_documented():
    documented = set(re.findall(r"`([A-Z_]+)`", (ROOT / "docs/api.md").read_text()))
    assert set(Reason) - documented == {Reason.BOOKING_REFUSED}


def test_the_quoting_bot_requotes_on_a_fill_and_leaves_nothing_behind(tmp_path):
    month = "2027-01-BASE"
    with up("--data", tmp_path, "--clock", "2026-12-21"), Client.local(tmp_path) as operator:
        key, _ = operator.register_member("bot"), operator.register_member("taker")

        def asks():
            return [float(level.price) for level in operator.book("H3", month).asks]

        command = [sys.executable, ROOT / "examples/quoting_bot.py", key, "H1", month, "20"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bot:
            try:
                eventually(lambda: asks() == [20.5])
                operator.submit(buy("H3", month, 21, 4, member="taker"))
                eventually(lambda: asks() == [21])
                kill(tmp_path, "exchange")
                eventually(lambda: asks() == [20.5])
            finally:
                bot.send_signal(signal.SIGTERM)
        eventually(lambda: asks() == [])
