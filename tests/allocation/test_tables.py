"""`tieline allocate` and the library function behind it."""

import random
from decimal import Decimal, localcontext

import pytest

from tests.allocation.test_paper import STAND_IN
from tests.venues import cli, cli_json
from tieline import InputError
from tieline.allocation import (
    Acceptance,
    Cost,
    Flow,
    Limit,
    Owner,
    Pair,
    Rent,
    Unit,
    allocate,
    read_rows,
)
from tieline.grid import Branch, Bus, Case, Generator, read_case

TRIANGLE = Case(
    (Bus(1, "slack"), Bus(2, name="Mill"), Bus(3)),
    (Branch(1, 2, 0.1), Branch(1, 3, 0.1, rating=50, name="Direct"), Branch(2, 3, 0.1)),
    (Generator("G", 1),),
)
UNITS = [Unit("A", 90, 1), Unit("B", 0, 3), Unit("L", -90, 3)]
PAIRS = [Pair("A", bid=90, bid_price=10), Pair("B", offer=40, offer_price=50)]


def paid(study, method="pro_rata"):
    return {own.member: getattr(own, method) for own in study.members if getattr(own, method)}


def tables(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_bytes(text.encode())
    return [folder / f"{name}.csv" for name in texts]


def test_pairs_are_accepted_until_the_line_is_at_its_limit():
    study = allocate([*UNITS, *PAIRS], TRIANGLE)
    [period] = study.periods
    assert [(a.unit, a.quantity, a.cost) for a in period.acceptances] == [
        ("A", -15, -150),
        ("B", 15, 750),
    ]
    [line] = period.lines
    assert (line.line, line.notified, line.flow, line.bystanders) == ("branch 2", 60, 50, ("B",))
    assert paid(study) == {"A": 250, "B": 50, "L": 300}
    assert paid(study, "tracing") == paid(study, "ptdf") == {"A": 300, "L": 300}


def test_the_split_and_the_length_of_a_period_are_settings():
    study = allocate([*UNITS, *PAIRS], TRIANGLE, generator_share=0.2, minutes=30)
    assert paid(study, "tracing") == {"A": 60, "L": 240}


def test_what_cannot_be_relieved_is_reported_with_its_size():
    [period] = allocate([*UNITS, *PAIRS, Limit("1-3", 0)], TRIANGLE).periods
    assert period.notes == ("branch 2 is still 33.333333 MW over its limit",)


def test_energy_is_kept_apart_from_congestion():
    [period] = allocate([*UNITS[:2], Unit("L", -95, 3), *PAIRS], TRIANGLE).periods
    assert (period.cost, period.energy_cost) == (600, 250)


@pytest.mark.parametrize("name", ["branch 2", "Branch2", "2", "1-3", "3 \u2013 1", "direct"])
def test_a_branch_goes_by_number_ends_or_name(name):
    study = allocate([*UNITS, Unit("M", 0, "Mill"), Cost(10, name)], TRIANGLE)
    assert [line.line for line in study.periods[0].lines] == ["branch 2"]


def test_a_method_that_lacks_its_network_has_no_figure():
    [member, _] = allocate([*UNITS, Cost(10)]).members
    assert (member.pro_rata, member.tracing, member.ptdf) == (5, None, None)
    units = [Unit("A", 30, "n"), Unit("B", 10, "s"), Unit("L", -40, "s")]
    study = allocate([*units, Flow("x", "s", "n", -30), Cost(80, "x")])
    assert paid(study) == {"A": 30, "B": 10, "L": 40}
    assert (paid(study, "tracing"), study.members[0].ptdf) == ({"A": 40, "L": 40}, None)


def test_a_periods_own_row_replaces_the_standing_one_and_members_are_summed():
    units = [Unit("A", 10, member="M"), Unit("B", 10, member="M"), Unit("L", 20, kind="load")]
    rows = [*units, Unit("B", 30, member="N", period=10), Cost(8, period=10), Cost(8, period=9)]
    study = allocate(rows)
    assert [period.period for period in study.periods] == ["9", "10"]
    assert paid(study) == {"L": 8, "M": 5, "N": 3}


def test_rent_goes_to_the_owners_with_no_unit_given():
    study = allocate([Rent("a", 100), Rent("b", -7), Owner("a", "N", 2), Owner("a", "S")])
    assert paid(study, "rent") == {"N": Decimal("66.67"), "S": Decimal("33.33")}
    assert (study.rent, study.periods[0].notes) == (
        93,
        ("b has no owner, so its rent is the TSO's",),
    )


@pytest.mark.parametrize("table", ["pairs", "printed"])
def test_neither_the_order_of_the_rows_nor_the_callers_precision_matters(table):
    case = read_case(STAND_IN / "stand-in.m")
    rows = read_rows(*(STAND_IN / f"{name}.csv" for name in ("units", "limits", table)))
    expected = allocate(rows, case)
    for seed in range(3):
        with localcontext(prec=3):
            assert allocate(random.Random(seed).sample(rows, len(rows)), case) == expected


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([Acceptance("X", 1, 1)], "rows[3], unit: there is no unit 'X'"),
        ([Acceptance("A", float("nan"), 1)], "rows[3], quantity: 'nan' is not a finite number"),
        ([Cost(1), Unit("A", 5, 1)], "rows[4], unit: 'A' is in rows[0] already"),
        ([Cost(1), Unit("X", 5, 7)], "rows[4], bus: the case has no bus '7'"),
        ([Cost(1), Unit("X", 5)], "rows[4], bus: must be given"),
        ([Cost(1), Unit("X", -5, 1, kind="load")], "rows[4], power: must not be negative"),
        ([Cost(1, "12")], "rows[3], line: the case has no branch '12'"),
        ([Cost(1), Cost(1, period=2)], "rows[3], period: must be given"),
        ([Cost(1), Limit("2", 5), Limit("1-3", 6)], "rows[5], line: 'branch 2' is in rows[4]"),
        ([Cost(1), Limit("2", -5)], "rows[4], limit: must not be negative"),
        ([Cost(1), Flow("x", 1, 2, 5)], "rows[4]: flows take the place of a case"),
        ([Pair("A", offer=5)], "rows[3], offer_price: must be given"),
        ([Pair("A", offer_price=5)], "rows[3], offer: there are prices, but no MW"),
        ([Pair("A", 5, 10, 5, 11)], "rows[3], bid_price: no bid of A may be above"),
        ([{"cost": 1}], "rows[3]: is a dict"),
        ([], "tables: there is nothing to share"),
    ],
)
def test_a_bad_row_is_named(rows, fault):
    with pytest.raises(InputError) as caught:
        allocate([*UNITS, *rows], TRIANGLE)
    assert [str(own)[: len(fault)] for own in caught.value.faults] == [fault]


def test_a_cost_that_nobody_can_pay_is_refused():
    with pytest.raises(InputError, match="no unit with any power"):
        allocate([Unit("A", 0, kind="load"), Cost(1)])
    with pytest.raises(InputError, match="there is no unit 'A' in period 2"):
        allocate([Unit("A", 1, period=1), Acceptance("A", 1, 1, period=2)])


def test_an_acceptance_with_an_empty_line_is_for_energy(tmp_path):
    files = tables(
        tmp_path,
        accepted="\ufeffUnit;Quantity;Price;Line\r\nA;-2,5;10;x\r\nB;2,5;50;x\r\nB;1;50;\r\n",
        units="unit,power,kind\nA,12.5,Gen\nB,6.5,generator\nL,20,LOAD\n",
    )
    study = cli_json("allocate", *files)
    assert (study["cost"], study["periods"][0]["energy_cost"]) == (100, 50)
    assert [(m["pro_rata"], m["ptdf"]) for m in study["members"]] == [
        *[(25, None)] * 2,
        (50, None),
    ]


def test_a_period_is_the_same_with_or_without_a_decimal_point(tmp_path):
    files = tables(tmp_path, a="period,unit,power\n1.0,A,5\n,L,-5\n", b="period,cost\n1,8\n")
    assert paid(allocate(read_rows(*files))) == {"A": 4, "L": 4}


def test_loads_that_were_written_as_generators_do_not_pass():
    rows = [Unit("A", 5), Unit("L", 15), Cost(8)]
    with pytest.raises(InputError, match="no unit is a load"):
        allocate(rows)
    assert paid(allocate(rows, generator_share=1)) == {"A": 2, "L": 6}


def test_a_row_of_totals_is_not_taken_for_a_unit_or_a_cost(tmp_path):
    for text in ("unit,power\nA,5\nTotal:,5\n", "line,cost\nx,5\n,5\n"):
        with pytest.raises(InputError, match="row 2"):
            read_rows(*tables(tmp_path, table=text))
    assert len(read_rows(*tables(tmp_path, table="unit,power\nTotal,5\nA,5\n"))) == 2


def test_faults_name_the_file_row_and_column_in_every_file(tmp_path):
    files = tables(tmp_path, units="unit,power\nA,lots\n", owners="line,member,share\nx,N,\n")
    with pytest.raises(InputError) as caught:
        read_rows(*files, files[0])
    assert [fault.place.removeprefix(f"{tmp_path}/") for fault in caught.value.faults] == [
        "units.csv, row 1, power",
        "owners.csv, row 1, share",
        "units.csv",
    ]
    tables(tmp_path, units="unit,power\nA,5\n", accepted="unit,quantity,price\nA,1,2\na,1,2\n")
    done = cli("allocate", "units.csv", "accepted.csv", cwd=tmp_path, status=2)
    assert done.stderr == "accepted.csv, row 2, unit: there is no unit 'a'\n"
