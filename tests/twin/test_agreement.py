"""The engine and its naive twin do the same with over 100,000 seeded commands.

For a longer run on other seeds, set TIELINE_TWIN_ROUNDS to a number above 1.
"""

import os
from collections import Counter

import pytest

from tests.twin.markets import Scenario
from tests.twin.traffic import run

COMMANDS_PER_MARKET = 500

SCENARIOS = {
    "mesh": Scenario("ABCD", "A-B B-C C-A C-D D-A A-B"),
    "islands": Scenario("ABCDE", "A-B B-C C-A D-E"),
    "domain": Scenario("ABCD"),
    "bridges": Scenario("ABCDE", "A-B B=C C=D B=E", lots=(1, 1, 2)),
    "link beside lines": Scenario("ABC", "A-B B-C A=C"),
    "links in a mesh": Scenario("ABCD", "A-B B-C C-A C-D A=C B=D", steps=(1, 2, 3), as_stored=True),
    "parallel links": Scenario("ABC", "A=B A=B B-C", lots=(1, 1, 2)),
    "ring of links": Scenario("ABCD", "A=B B=C C-D D=A"),
    "stepless links": Scenario(
        "ABCDE", "A-B B-C C-A A=B C=D B=D D=E", unit=1, steps=(0, 0, 2), lots=(1, 2), as_stored=True
    ),
    "older rule": Scenario("ABCD", "A-B B-C C-A C-D", matching="ask_tso"),
    "older rule with links": Scenario("ABCD", "A-B B=C A=C C=D", matching="ask_tso"),
}
MARKETS = dict(zip(SCENARIOS, (48, 16, 42, 22, 10, 6, 14, 4, 3, 24, 12), strict=True))

#: The least that must happen in every thousand commands, so that agreement is never vacuous.
EVERYWHERE = {
    "trades": 150,
    "all-or-none fills": 10,
    "new slices": 25,
    "orders undone": 10,
    "filled baskets": 4,
    "baskets undone": 2,
    "re-matches": 2,
    "views": 40,
    "restores": 9,
    "obstacle PRICE": 100,
}
BY_PTDF = {"cross-hub fills": 40, "cut fills": 5, "obstacle LINE_FULL": 100}
WITH_LINKS = {"steered fills": 15, "links steered anew": 5}
BY_OLDER_RULE = {"cross-hub fills": 10, "bars": 15, "bars lifted": 4, "obstacle BARRED": 100}

#: What must happen at all in a scenario of twenty markets or more.
RARE = (
    "ALREADY_RECALLED CLOCK_BACKWARDS DUPLICATE_ORDER_ID EXPIRY_IN_PAST GATE_CLOSED HALTED "
    "INVALID_BASKET INVALID_FIELD INVALID_PEAK PRICE_OFF_TICK PRICE_OUT_OF_RANGE PRODUCT_NOT_OPEN "
    "QUANTITY_NOT_POSITIVE QUANTITY_OFF_LOT QUANTITY_TOO_LARGE TOO_MANY_OPEN_ORDERS UNKNOWN_HUB "
    "UNKNOWN_ORDER UNKNOWN_PRODUCT UNKNOWN_TRADE"
)


def test_the_scenarios_add_up_to_a_hundred_thousand_commands():
    assert sum(MARKETS.values()) * COMMANDS_PER_MARKET >= 100_000


@pytest.mark.parametrize("round_number", range(int(os.environ.get("TIELINE_TWIN_ROUNDS", "1"))))
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_engine_does_what_the_rules_say(name, round_number):
    scenario, seen = SCENARIOS[name], Counter()
    for seed in range(round_number * MARKETS[name], (round_number + 1) * MARKETS[name]):
        seen += run(scenario, seed, COMMANDS_PER_MARKET).seen
    if round_number:
        return  # The floors were set for the first seeds.
    floors = EVERYWHERE | BY_OLDER_RULE
    if scenario.matching == "ptdf":
        floors = EVERYWHERE | BY_PTDF | (WITH_LINKS if "=" in scenario.lines else {})
    rates = {event: 1000 * seen[event] / seen["commands"] for event in floors}
    assert not {event: rate for event, rate in rates.items() if rate < floors[event]}
    if MARKETS[name] >= 20:
        events = [*RARE.split(), "hidden fills", "orders moved", "overloads", "obstacle NO_LEASE"]
        assert not [event for event in events if not seen[event]]
