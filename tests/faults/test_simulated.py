"""A share of `make chaos`: some seeds, their exact replay, and the faults that are soon caught."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from chaos.plants import seed_that_catches
from chaos.simulated.seeds import stage


@pytest.fixture(scope="module")
def play():
    with stage() as play:
        yield play


def test_seeds_pass_and_one_replays_exactly_in_another_process(play):
    played = [play(seed) for seed in range(12)]
    assert [(own.seed, str(own.violation)) for own in played if own.violation] == []
    counts = sum((own.counts for own in played), Counter())
    assert min(counts[n] for n in ("kill", "leader deposed", "lost answer", "Redis emptied")) > 0
    assert counts["trades"] > 100

    stormiest = max(played, key=lambda own: own.counts.total())
    command = [sys.executable, "-m", "chaos", "--replay", str(stormiest.seed)]
    variables, root = os.environ | {"PYTHONHASHSEED": "7"}, Path(__file__).parents[2]
    again = subprocess.run(command, env=variables, cwd=root, capture_output=True, text=True)
    assert again.stdout.endswith(f"passes; digest {stormiest.digest[:16]}.\n"), again.stderr


@pytest.mark.parametrize(
    "plant",
    [
        "acknowledge-before-commit",
        "forget-requests",
        "ignore-cuts",
        "drop-a-record",
        "skip-a-posting",
    ],
)
def test_a_planted_fault_is_caught(play, plant):
    assert seed_that_catches(plant, play)
