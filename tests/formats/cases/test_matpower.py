import gzip
import re

import pytest
from pytest import approx

from tieline import InputError
from tieline.grid import Branch, Cost, power_flow, read_case

CLEAN = """\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t345\t1\t1.1\t0.9;
\t7\t1\t90\t-30\t0\t0\t1\t1\t0\t345\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t90\t0\t300\t-300\t1\t100\t1\t250\t10;
];
mpc.branch = [
\t10\t7\t0.01\t0.1\t0\t250\t0\t0\t0\t0\t1\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t3\t0.11\t5\t150;
];
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "small.m"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_case(path)

    return read


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def test_columns_mean_what_matpower_says(read):
    case = read(CLEAN)
    assert [(bus.number, bus.kind, bus.load_mvar) for bus in case.buses] == [
        (10, "slack", 0),
        (7, "pq", -30),
    ]
    assert case.branches == (Branch(10, 7, x=0.1, r=0.01, rating=250, tap=1),)
    assert (case.generators[0].min_mw, case.generators[0].cost) == (10, Cost((150, 5, 0.11)))
    assert read(edited("\t250\t0\t0\t0", "\t0\t0\t0\t0")).branches[0].rating is None


HABITS = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "a comment in latin-1": (CLEAN + "% Jörnsten\n").encode("latin-1"),
    "commas": re.sub(r"(?<=\d)\t", ", ", CLEAN),
    "no semicolons": CLEAN.replace(";", ""),
    "one line": CLEAN.replace("[\n", "[").replace(";\n\t", ";").replace(";\n]", "]"),
    "comments": edited("0.9;\n", "0.9; % it's [a bus];\n%\t5\t1\t1;\n"),
    "a block comment": CLEAN + "%{\nmpc.baseMVA = 1;\n%}\n",
    "a continued line": edited("\t90\t-30", "\t90 ... MW\n -30"),
    "another name": CLEAN.replace("mpc", "grid"),
    "version 1": CLEAN.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
    "no header": CLEAN.partition("\n")[2],
    "a closing end": CLEAN + "end\n",
    "arithmetic": edited("\t90\t-30", "\t180/2\t-3e1").replace("\t0.1\t", "\t.2 - .1\t"),
    "pasted": edited("-30", "\N{MINUS SIGN}30").replace("'2'", "\u20182\u2019"),
    "solved": edited("\t360;", "\t360\t90.1\t3\t-90\t2;"),
    "kilowatts": edited("\t90\t-30", "\t90000\t-30000")
    + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;\n"
    + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n",
    "a switch": CLEAN + "heavy = 0;\nif heavy\n  mpc.bus(2, PD) = 900;\nend\n",
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_case_as_people_write_it_is_the_clean_one(read, habit):
    assert read(HABITS[habit]) == read(CLEAN)


def test_ohms_are_converted_as_matpowers_distribution_cases_do_it(read):
    text = CLEAN + (
        "Vbase = mpc.bus(1, BASE_KV) * 1e3;\nSbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);\n"
    )
    assert read(text).branches[0].x == approx(0.1 * 100 / 345**2)


def test_names_piecewise_costs_and_infinite_limits_are_read(read):
    text = edited("2\t0\t0\t3\t0.11\t5\t150", "1 0 0 2 0 0 250 500").replace("300", "Inf")
    case = read(text + "mpc.bus_name = {\n\t'O''Hare  ';\n\t'50% {x}';\n};\n")
    assert [bus.name for bus in case.buses] == ["O'Hare", "50% {x}"]
    [unit] = case.generators
    assert (unit.cost.at(100), unit.min_mvar, unit.max_mvar) == (200, None, None)


def test_a_dc_line_carries_its_set_point_and_what_is_not_modelled_is_named(read):
    link = "mpc.dcline = [10 7 1 40 0 0 0 1 1 0 100 -9 9 -9 9 1 0.05];\n"
    case = read(CLEAN + link + "mpc.reserves.req = 5;\n")
    assert power_flow(case, dc=True).branches[0].flow == approx(90 - (40 - 1 - 2))
    assert "dcline 1: held" in case.notes[0] and case.notes[1] == "not modelled: mpc.reserves.req"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited("\t90\t-30", "\tNaN\t-30"), r"mpc.bus row 2 \(line 6\), PD: must be a number"),
        (edited("\t90\t-30", "\t9O\t-30"), "line 6: expected a number, not .9O"),
        (edited("\t90\t-30", "\t90,5\t-30"), "line 6: row 2 has 14 numbers, where others have 13"),
        (edited("\t10\t7\t", "\t10\t8\t"), r"row 1 \(line 12\), T_BUS: there is no bus 8"),
        (edited("\t7\t1\t90", "\t7\t5\t90"), r"row 2 \(line 6\), BUS_TYPE: must be 1"),
        (edited("\t7\t1\t90", "\t7.5\t1\t90"), "BUS_I: must be a whole number"),
        (edited("\t250\t10;", ";"), "mpc.gen: has 8 columns, and needs 10"),
        (edited("\t3\t0.11", "\t4\t0.11"), r"gencost row 1 \(line 15\), NCOST: calls for 4"),
        (edited("0.9;\n];", "0.9;"), "line 4: the matrix that opens here has no closing"),
        (edited("mpc.branch", "mpc.lines"), "it has no mpc.branch"),
        ("", "is not a whole MATPOWER case|is empty"),
        (CLEAN + "for k = 1:2\nend\n", "line 17: 'for' is more than this reader can follow"),
        (CLEAN + "mpc = scale_load(2, mpc);\n", "line 17: scale_load is not a number"),
        (CLEAN + "x = zeros(1e6, 1e6);\n", "more than the limit"),
        (CLEAN + "x = " + "(" * 5000, "nest too deeply"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_by_file_line_and_column(read, text, message):
    with pytest.raises(InputError, match=rf"small\.m.*({message})"):
        read(text)
