"""Whatever is done to a file, its reader gives a result or one of our own errors."""

from functools import partial
from pathlib import Path
from random import Random

import pytest

import tieline
from tests.formats import test_entsoe, test_exchange_files
from tests.formats.test_every_reader import READERS, UNITS
from tests.fuzz.values import NOON, mutate
from tests.markets import THREE_HUB
from tests.venue.test_release import unpack
from tieline import TielineError, entsoe
from tieline.backup.contents import STORES, open_backup
from tieline.backup.taking import take_backup
from tieline.formats.cases.case_file import read_case
from tieline.formats.market_file import load_market
from tieline.simulation.scenario_file import load_scenario
from tieline.venue.folder import Folder
from tieline_core.products import Products

OURS = Path(tieline.__file__).parent
MUTANTS = 150
files = test_exchange_files
OMIE = {
    "offers": files.offer(1) + files.offer(2, "C", area=2),
    "details": files.detail(1, 1, 10, 50) + files.detail(2, 1, 80, 40, block=1, ratio=1),
    "border": files.border("15/01/2027", [1]),
}


def read_omie(part, path):
    return files.book(*(path if own == part else own for own in OMIE))


def read_backup(path):
    with open_backup(Path(path)) as backup:
        databases = backup.manifest.databases.items()
        return [list(backup.pieces(name, t)) for name, own in databases for t in own.tables]


PARSERS = {
    **{name: (read, text.replace("NAME", "mill")) for name, (read, text) in READERS.items()},
    **{f"OMIE's {part}": (partial(read_omie, part), text) for part, text in OMIE.items()},
    "JEPX": (files.book, files.JEPX + files.CURVES),
    "ENTSO-E": (entsoe.read, test_entsoe.document([(1, "20.5"), (3, "-4")])),
    "market": (load_market, (OURS / "markets/three-hub.yaml").read_text()),
    "market with a calendar": (load_market, (OURS / "markets/japan.yaml").read_text()),
    "scenario": (load_scenario, (OURS / "simulation/scenarios/two-hub.yaml").read_text()),
    "MATPOWER": (read_case, (OURS / "cases/nine-bus.m").read_text()),
}


def fuzz(read, sample, rng, name="fuzzed"):
    Path(name).write_bytes(sample)
    assert read(name)
    refused = 0
    for _ in range(MUTANTS):
        Path(name).write_bytes(mutant := mutate(rng, sample))
        try:
            read(name)
        except TielineError as error:
            refused += 1
            assert str(error).encode(errors="replace"), mutant
        except Exception as error:
            error.add_note(repr(mutant)[:3000])
            raise
    assert refused > MUTANTS / 10


@pytest.mark.parametrize("parser", PARSERS)
def test_a_mutated_file_is_read_or_refused(tmp_path, monkeypatch, parser, seed):
    monkeypatch.chdir(tmp_path)
    for name, text in (OMIE | {"units.csv": UNITS}).items():
        Path(name).write_text(text, newline="")
    read, sample = PARSERS[parser]
    fuzz(read, sample.encode(), Random(f"{parser} {seed}"), "f.m" if read is read_case else "f")


def test_a_mutated_backup_is_read_or_refused(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    unpack("0.2", tmp_path)
    take_backup({name: Folder(tmp_path).database_url(name) for name in STORES}, None, Path("whole"))
    fuzz(read_backup, Path("whole").read_bytes(), Random(seed))


def test_a_mutated_product_code_is_refused_or_has_one_spelling(seed):
    rng, products, parsed = Random(seed), Products(THREE_HUB.rules), 0
    codes = NOON, "2027-W03-WEEKEND-PEAK", "2027-01-15-BASE", "2027-01-15T12:00/2027-01-16T00:00Z"
    for _ in range(20 * MUTANTS):
        try:
            product = products.parse(mutate(rng, rng.choice(codes).encode()).decode("latin-1"))
        except TielineError:
            continue
        parsed += 1
        assert products.parse(product.code) == product
    assert parsed > MUTANTS / 10
