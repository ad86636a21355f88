"""What the docs show, run as they show it."""

import os
import re
import shlex
import signal
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest
from typer.main import get_command

from tests.venues import TIELINE, buy, cli, eventually, kill, up
from tieline import Client
from tieline.cli import app
from tieline.simulation import simulate
from tieline_core.errors import Reason

ROOT = Path(__file__).parent.parent
COMMAND = get_command(app)
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def every(language):
    return [
        pytest.param(block, id=f"{page.name}-{n}")
        for page in PAGES
        for n, block in enumerate(blocks(page, language), 1)
    ]


@pytest.mark.parametrize("program", every("python"))
def test_a_program_prints_what_its_comments_say(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    said = " ".join(re.findall(r"print\(.*  # (.*)", program))
    assert done.stdout.split() == said.split() != [], done.stderr


@pytest.mark.parametrize("block", every("console"))
def test_a_command_prints_what_the_page_shows(block):
    lines = block.splitlines()
    *moves, command = takewhile(lambda line: line.startswith("$ "), lines)
    folder = ROOT.joinpath(*(move.removeprefix("$ cd ") for move in moves))
    printed = cli(*shlex.split(command)[2:], cwd=folder).stdout
    assert set(lines[len(moves) + 1 :]) - {"..."} <= set(printed.splitlines())


@pytest.mark.parametrize("block", [own for own in every("sh") if "\ntieline " in f"\n{own[0][0]}"])
def test_a_command_that_is_shown_exists_and_takes_its_arguments(block):
    for line in re.findall(r"^tieline (.*)", block.replace("\\\n", ""), re.MULTILINE):
        command, words = COMMAND, shlex.split(line.partition(" > ")[0], comments=True)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        assert command.make_context("tieline", words).params


@pytest.mark.parametrize(
    "command", re.findall(r"`(tieline .*)`", (ROOT / "docs/results.md").read_text())
)
def test_a_command_that_reproduces_a_published_result_runs(request, command):
    data = request.getfixturevalue("reference_data") if "$DATA" in command else ""
    script = command.replace("tieline", shlex.quote(TIELINE), 1)
    done = subprocess.run(
        ["bash", "-c", script], capture_output=True, cwd=ROOT, env=os.environ | {"DATA": str(data)}
    )
    assert done.returncode == 0 and done.stdout, done.stderr


def test_the_simulators_page_shows_a_scenario_that_runs(tmp_path):
    [scenario] = blocks("docs/simulator.md", "yaml")
    (tmp_path / "shown.yaml").write_text(scenario)
    assert simulate(tmp_path / "shown.yaml").trades


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in set(re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]
            assert anchor in slugs, f"{path}#{anchor}"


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
