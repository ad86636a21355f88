"""PGLib's cases, against its published baseline and against figures worked out with PYPOWER."""

import csv
import re

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.physics.networks import PGLIB, large, pglib
from tieline.congestion import Settings, clear
from tieline.grid import Unsolvable, power_flow, screen

ROWS = re.findall(
    r"\| pglib_opf_(\w+) \| (\d+) \| \d+ \| \S+ \| (\S+) ", (PGLIB / "BASELINE.md").read_text()
)
#: The typical cases always run. So do a few of those with tight ratings (api) and angles (sad).
BASELINE = [
    pytest.param(name, float(cost), marks=large if "__" in name and int(buses) > 24 else ())
    for name, buses, cost in ROWS
    if int(buses) <= 300
]


@pytest.mark.parametrize(
    "name",
    [
        *("case14_ieee", "case118_ieee", "case1354_pegase", "case2869_pegase"),
        pytest.param("case9241_pegase", marks=large),
    ],
)
def test_nodal_costs_and_ac_losses_are_as_published(reference_data, name):
    with (reference_data / "pglib_expected.csv").open() as file:
        [row] = (row for row in csv.DictReader(file) if row["case"] == f"pglib_opf_{name}")
    # The table is rounded to a cent, which is more than a millionth of the smallest cost.
    cost = approx(float(row["dc_opf_cost"]), rel=1e-6, abs=0.005)
    assert clear(pglib(name), "nodal").cost == cost
    assert power_flow(pglib(name)).loss == approx(float(row["ac_loss_mw"]), abs=0.001)


@pytest.mark.parametrize(("name", "cost"), BASELINE)
def test_the_ac_optimal_power_flow_meets_the_baseline(name, cost):
    outcome = clear(pglib(name), "ac-opf")
    assert outcome.cost == approx(cost, rel=0.001)
    assert not outcome.overloaded and not outcome.notes


@pytest.mark.parametrize("name", ["case39_epri", "case57_ieee", "case118_ieee"])
def test_curtailment_removes_several_overloads_pair_by_pair(name):
    auction, curtailed = (clear(pglib(name), method) for method in ("ac-auction", "vbc"))
    assert len(auction.overloaded) > 1 and not curtailed.overloaded
    assert curtailed.max_loading == approx(100, abs=1e-3)
    moved = dict.fromkeys((row.member for row in auction.dispatch), 0.0)
    for step in curtailed.curtailments:
        moved[step.cut] -= step.cut_mw
        moved[step.raised] += step.raised_mw
    expected = [row.quantity + moved[row.member] for row in auction.dispatch]
    assert [row.quantity for row in curtailed.dispatch] == approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "note"), [("case73_ieee_rts__api", "no series of pairs"), ("case60_c", "no AC flow")]
)
def test_where_pairs_cannot_do_it_all_blocks_move_at_once(name, note):
    outcome = clear(pglib(name), "vbc")
    assert not outcome.overloaded and note in outcome.notes[0]
    served = sum(bus.load_mw for bus in pglib(name).buses) + outcome.loss
    assert sum(row.quantity for row in outcome.dispatch) == approx(served, abs=1e-3)


def test_where_no_curtailment_can_help_the_branch_is_named():
    with pytest.raises(Unsolvable, match=r"no curtailment can help: at best, branch 3 \(2-3\)"):
        clear(pglib("case14_ieee__api"), "vbc")


@pytest.mark.parametrize("name", ["case240_pserc", "case300_ieee"])
def test_areas_with_many_bottlenecks_inside_them_have_no_zonal_prices(name):
    with pytest.raises(Unsolvable, match="no zonal prices exist"):
        clear(pglib(name), "optimal-zonal")


def test_a_secure_dispatch_passes_screening():
    case = pglib("case57_ieee")

    def overloads(secure):
        dispatch = clear(case, "nodal", settings=Settings(secure=secure)).dispatch
        pairs = zip(case.generators, dispatch, strict=True)
        units = tuple(replace(unit, mw=row.quantity) for unit, row in pairs)
        return screen(replace(case, generators=units), threshold=100.0001).found

    assert overloads(secure=False) > 0 == overloads(secure=True)
