"""The pages on allocation and the imbalance price, run as they stand."""

import re
from itertools import takewhile

import pytest

from tests.test_docs import ROOT, blocks
from tests.venues import cli

PAGES = ["docs/allocation.md", "docs/imbalance.md"]


@pytest.mark.parametrize("page", PAGES)
def test_the_command_prints_what_the_page_shows(page):
    [block] = blocks(page, "console")
    lines = block.splitlines()
    *moves, command = takewhile(lambda line: line.startswith("$ "), lines)
    folder = ROOT.joinpath(*(move.removeprefix("$ cd ") for move in moves))
    printed = cli(*command.split()[2:], cwd=folder).stdout
    assert set(lines[len(moves) + 1 :]) - {"..."} <= set(printed.splitlines())


@pytest.mark.parametrize("page", PAGES)
def test_the_program_prints_what_its_comments_say(page, capsys):
    [program] = blocks(page, "python")
    exec(program, {})
    assert capsys.readouterr().out.split() == re.findall(r"  # (\S+)", program) != []
