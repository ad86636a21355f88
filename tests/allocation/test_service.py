"""The allocation service in a running market. The tests share one, and each takes a later day."""

from dataclasses import asdict

import pytest
from msgspec import structs

from tests.allocation.market import BY_USE, PRO_RATA, RENT, cost_of, hold_auction, paid, received
from tests.allocation.test_paper import STAND_IN, scenario
from tests.balancing.market import CLOCK, HALF_HOUR, TRIANGLE, Parties, write_triangle
from tests.venues import cli, cli_json, frozen, kill
from tieline import LocalVenue, Refused, allocation, balancing, grid

PAIR = ("offer", "offer_price", "bid", "bid_price")


@pytest.fixture(scope="module")
def parties(tmp_path_factory):
    with LocalVenue(write_triangle(tmp_path_factory.mktemp("market")), clock=CLOCK) as venue:
        yield Parties(venue)


@pytest.fixture
def noon(parties):
    start = parties.next_noon()
    parties.operator.set_allocation_rule("pro-rata")
    parties.plan(start, 120)
    return start


def reason(call, *arguments, **more):
    with pytest.raises(Refused) as caught:
        call(*arguments, **more)
    return caught.value.reason


def test_cost_and_rent_are_shared_and_a_member_sees_only_its_own_part(parties, noon):
    hold_auction(parties, noon)
    assert reason(parties.tso.compare_allocations, noon) == "INPUTS_MISSING"
    parties.close(noon)
    assert (paid(parties.tso, noon), received(parties.tso, noon)) == (PRO_RATA, RENT)
    assert (paid(parties.ember, noon), received(parties.volt, noon)) == ({"ember": 65.63}, {})
    assert cost_of(parties.ember, noon).total == 525
    [own] = parties.ember.compare_allocations(noon).charges
    assert (own.unit, own.tracing, own.ptdf, own.can_have_used) == ("gas", 0, 0, False)

    data = "--data", parties.venue.data
    compared = cli("allocations", "compare", noon.isoformat(), *data).stdout
    assert "which cannot have used NS: gas\n" in compared
    listed = cli("allocations", "list", f"{noon.date()}-BASE", *data).stdout.splitlines()
    assert [row.split()[1:] for row in listed[3:5]] == [
        ["cost", "NS", "525", "volt", "262.5"],
        ["rent", "NS", "900", "ember", "300"],
    ]


def test_the_operator_sets_the_rule_of_periods_to_come(parties, noon):
    later = noon + HALF_HOUR
    parties.plan(later, 120)
    change = "tracing", "--generator-share", "0.2", "--start", later.isoformat()
    rules = cli_json("allocations", "rule", *change, "--data", parties.venue.data)["rules"]
    assert rules[-1]["rule"] == {"method": "tracing", "generator_share": 0.2}
    parties.close(later)
    assert paid(parties.tso, noon) == PRO_RATA
    assert paid(parties.tso, later) == {"gale": 105, "volt": 420}
    set_rule = parties.operator.set_allocation_rule
    assert reason(set_rule, "ptdf", start=later) == "DEADLINE_PASSED"
    assert reason(set_rule, "ptdf", start=later + HALF_HOUR * 1.5) == "INVALID_FIELD"
    assert reason(set_rule, "ptdf", 1.5) == "INVALID_FIELD"
    assert reason(parties.gale.set_allocation_rule, "ptdf") == "NOT_PERMITTED"


def test_what_happens_while_the_service_is_down_is_allocated_once(parties, noon):
    parties.operator.set_allocation_rule("ptdf")
    parties.close(noon)
    assert paid(parties.tso, noon) == BY_USE
    kill(parties.venue.data, "allocation")
    with frozen(parties.venue.data, "allocation"):
        parties.tso.accept_by_hand("gas", noon, 10, "NS")
        parties.tso.accept_by_hand("wind", noon, -10, "NS")
    assert paid(parties.tso, noon, revision=3) == {"gale": 350, "volt": 350}
    assert [line.cost for line in parties.tso.compare_allocations(noon).lines] == [700]


def test_the_papers_third_scenario_comes_out_as_it_does_from_files(tmp_path):
    rows, case = scenario(3, "units", "limits", "pairs"), grid.read_case(STAND_IN / "stand-in.m")
    [expected] = allocation.allocate(rows, case, minutes=30).periods
    units = {r.unit: r for r in sorted(rows, key=lambda r: r.period) if type(r) is allocation.Unit}
    rated = [
        structs.replace(branch, rating=60.0 if n in (6, 7) else None)
        for n, branch in enumerate(case.branches, 1)
    ]
    zones = [grid.Zone("N", (1, 2, 3)), grid.Zone("M", (4, 5)), grid.Zone("S", tuple(range(6, 15)))]
    hubs = {bus: zone.name for zone in zones for bus in zone.buses}
    (tmp_path / "wide.yaml").write_text(TRIANGLE.replace("ward: 60", "ward: 500"))
    with LocalVenue(tmp_path / "wide.yaml", clock=CLOCK) as venue:
        parties = Parties(venue, units=())
        noon = parties.next_noon()
        parties.tso.publish_case(
            structs.replace(case, branches=tuple(rated)), zones, keep_network=True
        )
        parties.tso.register_units(
            balancing.Unit(u.unit, "gale", u.kind, hubs[int(u.bus)], max=400, bus=int(u.bus))
            for u in units.values()
        )
        parties.gale.notify(balancing.Notification(u.unit, noon, u.power) for u in units.values())
        parties.gale.submit_pairs(
            balancing.UnitPairs(
                row.unit, noon, [balancing.Pair(**{n: getattr(row, n) for n in PAIR})]
            )
            for row in rows
            if type(row) is allocation.Pair
        )
        parties.close(noon)
        assert cost_of(parties.tso, noon).total == expected.cost
        found = parties.tso.compare_allocations(noon).charges
    assert {(c.line, c.unit): asdict(c) | {"member": c.unit} for c in found} == {
        (c.line, c.unit): asdict(c) for c in expected.charges
    }
