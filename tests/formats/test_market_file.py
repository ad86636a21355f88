import csv
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from tieline.formats.market_file import BUILT_IN, load_market
from tieline.formats.table import TableOptions
from tieline_core.market import Limits, Line, NetworkPlan, Peak, Rules, Window, Windows

MW = 10**6
RULES = """\
timezone: Europe/Oslo
currency: EUR
price_per: MWh
tick: 0.10
lot: 1
period_minutes: 60
"""
MARKET = RULES + "hubs: [NO, 007]\n"
LINE = "lines:\n  - {id: 1, from: NO, to: 007, reactance: 0.1, forward: 5, backward: 6}\n"


@pytest.fixture
def load(write):
    return lambda text: load_market(write(text, "m.yaml"))


def test_values_stay_as_they_were_written(load):
    market = load(MARKET + LINE)
    assert market.rules == Rules(
        name="m",
        timezone="Europe/Oslo",
        currency="EUR",
        price_per="MWh",
        tick=100_000,
        lot=MW,
        period_minutes=60,
    )
    line = Line("1", "NO", "007", 5 * MW, 6 * MW, Decimal("0.1"))
    assert market.network == NetworkPlan(("NO", "007"), (line,))


@pytest.mark.parametrize("rest", ["", "lines: []", "lines:\nlimits:\ncapacity: ~"])
def test_a_market_of_one_hub_needs_no_lines(load, rest):
    assert load(f"{RULES}hubs: [null]\n{rest}").network == NetworkPlan(("null",))


def test_every_rule_can_be_set(load):
    rules = load(
        MARKET
        + """\
peak: {hours: "07:00-24:00", days: [Saturday, mon]}
holidays: [2027-05-17, 2027-01-01]
products: {month: {ahead: 3}, period: {gate_minutes: 5}}
limits: {min_price: -500, max_price: 0, max_quantity: 100, max_open_orders: 7}
self_trade: allow
matching: ask_tso
"""
    ).rules
    assert rules.peak == Peak(420, 1440, (0, 5))
    assert rules.holidays == (date(2027, 1, 1), date(2027, 5, 17))
    assert rules.windows == Windows(month=Window(3, 60), period=Window(7, 5))
    assert rules.limits == Limits(-500 * MW, 0, 100 * MW, 7)
    assert (rules.self_trade, rules.matching) == ("allow", "ask_tso")


def test_lines_may_share_terms_by_an_anchor(load):
    text = MARKET + LINE.replace("- {", "- &a {") + "  - {<<: *a, id: 2, in_service: no}"
    first, second = load(text).network.lines
    assert (first.in_service, second.in_service) == (True, False)
    assert (second.id, second.backward) == ("2", 6 * MW)


def test_no_break_spaces_from_a_web_page_are_spaces(load):
    pasted = (MARKET + LINE).replace(": ", ":\xa0").replace("  - ", "\xa0\xa0-\xa0")
    assert load(pasted) == load(MARKET + LINE)


@pytest.mark.parametrize(
    ("text", "field", "cause"),
    [
        ("tick: 1", "tick", "appears twice"),
        ("holiday: []", "holiday", "did you mean 'holidays'?"),
        ("holidays: 2027-01-01", "holidays", "must be a list"),
        ("holidays: [2027-02-30]", "holidays", "not a date"),
        ("peak: {hours: 08:30-20:00}", "peak.hours", "60-minute period"),
        ("peak: {hours: 20:00-08:00}", "peak.hours", "must end after"),
        ("peak: {days: [mo]}", "peak.days", "must be mon, tue"),
        ("peak: 08:00-20:00", "peak", "must be a mapping"),
        ("products: {day: {ahead: 9999}}", "products.day.ahead", "0 to 366"),
        ("products: {day: {gate_minutes: 1.5}}", "products.day.gate_minutes", "whole number"),
        ("limits: {min_price: 2, max_price: 1}", "limits.max_price", "below min_price"),
        ("limits: {max_quantity: 0}", "limits.max_quantity", "one lot"),
        ("matching: [ptdf]", "matching", "single value"),
        ("lines: [L1]", "lines", "must be a mapping"),
        ("capacity: none.csv", "capacity", "relative to the market file"),
    ],
)
def test_a_fault_names_its_line_and_field(load, faults, text, field, cause):
    found = faults(load, MARKET + text)
    assert list(found) == [f"m.yaml, line 8, {field}"]
    assert cause in found[f"m.yaml, line 8, {field}"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Europe/Oslo", "europe/osloo", "did you mean 'Europe/Oslo'?"),
        ("Europe/Oslo", "Europe", "not a time zone"),
        ("0.10", "0,10", "decimal point"),
        ("0.10", "0", "more than zero"),
        ("0.10", "", "must not be empty"),
        ("60", "45", "15, 30 or 60"),
        ("lot: 1\n", "", "is missing"),
        ("hubs", "hub", "did you mean 'hubs'?"),
        ("forward", "foward", "did you mean 'forward'?"),
        ("0.1,", "x,", "not a number"),
        ("reactance: 0.1", "dc: maybe", "true or false"),
        ("from: NO, to: 007, ", "from: NO, ", "is missing"),
    ],
)
def test_one_mistake_is_one_fault(load, faults, old, new, cause):
    (message,) = faults(load, (MARKET + LINE).replace(old, new)).values()
    assert cause in message
    assert " | " not in message


def test_faults_of_the_rules_the_network_and_its_table_come_together(load, write, faults):
    write("line,start,forward,backward\nM,2027-01-15,1,1\n", "c.csv")
    text = RULES.replace("MWh", "GWh") + (
        "hubs:\n- A\n- A\n"
        "lines:\n- id: L\n  from: A\n  to: B\n  forward: -1\n  backward: x\n"
        "capacity: c.csv\n"
    )
    assert list(faults(load, text)) == [
        "m.yaml, line 3, price_per",
        "m.yaml, line 9, hubs",
        "m.yaml, line 11, lines.reactance",
        "m.yaml, line 13, lines.to",
        "m.yaml, line 14, lines.forward",
        "m.yaml, line 15, lines.backward",
        "c.csv, row 1, line",
    ]


def test_a_table_is_found_beside_the_market_file_and_gets_the_options(write):
    write("line;start;forward;backward\n1;2027-01-15;1.200;0\n", "folder/c.csv")
    path = write(f"{MARKET}{LINE}capacity: c.csv", "folder/m.yaml")
    (capacity,) = load_market(Path(path), TableOptions(decimal=",")).network.capacities
    assert capacity.forward == 1200 * MW


def test_a_domain_makes_the_network_flow_based_and_excludes_lines(load, write, faults):
    write("constraint,start,limit,NO,007\n", "d.csv")
    assert load(MARKET + "domain: d.csv").network == NetworkPlan(("NO", "007"), flow_based=True)
    assert list(faults(load, MARKET + LINE + "domain: d.csv")) == ["m.yaml, line 8, lines"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("- a", "must be a mapping"),
        ("a: [b", "not valid YAML"),
        ("a:\n\tb: c", "not tabs"),
        ("a: \x07", "control character"),
        ("a: b\n---\nc: d", "second document"),
        ("a: !include b", "YAML tag"),
        ("a: &a [*a]", "no anchor"),
        ("[a]: b", "plain text"),
        pytest.param("[" * 50 + "]" * 50, "nested", id="deep"),
        pytest.param(BOMB, "counting aliases", id="aliases"),
        pytest.param("#" * 2**21, "limit of 1 MB", id="large"),
    ],
)
def test_what_is_no_market_file_is_refused_with_the_cause(load, faults, text, cause):
    (message,) = faults(load, text).values()
    assert cause in message


def test_an_unknown_name_lists_the_built_in_markets(write, faults):
    assert "three-hub and japan" in faults(load_market, "japn")["japn"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_markets_set_no_limits(name):
    rules = load_market(name).rules
    assert (rules.name, rules.tick, rules.lot, rules.limits) == (name, 10**4, 10**5, Limits())


def test_three_hub_is_a_triangle_and_a_converter():
    *triangle, converter = load_market("three-hub").network.lines
    assert [line.id for line in triangle] == ["L13", "L12", "L23"]
    assert {(line.forward, line.backward) for line in triangle} == {(50 * MW, 50 * MW)}
    assert converter == Line("FC", "H3", "H4", 300 * MW, 300 * MW, None, True, 20 * MW, 40 * MW)


def test_japan_has_its_own_peak_and_one_stepped_link():
    market = load_market("japan")
    assert market.rules.peak == Peak(480, 1320, (0, 1, 2, 3, 4, 5))
    assert len(market.rules.holidays) == 17
    assert {line.id: line.step for line in market.network.lines if line.step} == {"FC": 20 * MW}


def test_japan_has_the_published_median_capacities(reference_data):
    with (reference_data / "japan_ties.csv").open(encoding="utf-8") as file:
        ties = list(csv.DictReader(file))
    for line, tie in zip(load_market("japan").network.lines, ties, strict=True):
        assert (line.source, line.sink) == (tie["from_area"], tie["to_area"])
        assert line.dc == (tie["is_dc"] == "1")
        assert line.forward == int(tie["fwd_median_mw"]) * MW
        assert line.backward == int(tie["rev_median_mw"]) * MW


def test_real_markets_load_with_their_tables(reference_data):
    folder = reference_data / "continuous"
    assert len(load_market(folder / "italy-2025-04-02/market.yaml").network.capacities) == 144
    assert len(load_market(folder / "cwe-2018-10-01/market.yaml").network.domain) == 470
