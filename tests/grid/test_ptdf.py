import random
from decimal import Decimal

import numpy as np
import pytest
from msgspec import structs

from tests.markets import NOON, Desk, ac, plan
from tieline_core.calendar import Calendar
from tieline_core.units import PTDF_ONE
from tieline_grid.network_checks import plan_flaws
from tieline_grid.ptdf import ptdf_matrix

TRIANGLE = ac("1", "3", 500, 0.1), ac("1", "2", 500, 0.1), ac("2", "3", 500, 0.1)


def flows(network, source, sink, mw):
    i, j = network.hubs.index(source), network.hubs.index(sink)
    rows = ptdf_matrix(network.hubs, network.lines)
    return [round(mw * (row[i] - row[j]) / PTDF_ONE, 6) for row in rows]


def flaws(network):
    return [flaw.message for flaw in plan_flaws(network, Calendar("UTC", 60))]


def random_mesh(rng, size):
    hubs = [f"h{n}" for n in range(size)]
    ends = [(hubs[rng.randrange(n)], hubs[n]) for n in range(1, size)]
    ends += [rng.sample(hubs, 2) for _ in range(size)]
    return plan(*(ac(*pair, reactance=Decimal(rng.randint(1, 999)) / 1000) for pair in ends))


@pytest.mark.parametrize("seed", range(10))
def test_transfers_flow_as_the_pseudo_inverse_of_the_laplacian_says(seed):
    network = random_mesh(random.Random(seed), 4 + 4 * seed)
    incidence = np.array(
        [[(h == x.source) - (h == x.sink) for h in network.hubs] for x in network.lines]
    )
    branch = incidence / np.array([[float(line.reactance)] for line in network.lines])
    peer = branch @ np.linalg.pinv(incidence.T @ branch)
    ours = np.array(ptdf_matrix(network.hubs, network.lines)) / PTDF_ONE
    assert np.abs((ours - ours[:, :1]) - (peer - peer[:, :1])).max() < 1e-10


def test_any_reference_hub_gives_the_same_transfer():
    network = random_mesh(random.Random(3), 9)
    turned = structs.replace(network, hubs=network.hubs[::-1])
    assert flows(network, "h2", "h7", 90) == flows(turned, "h2", "h7", 90)


def test_a_transfer_behind_a_mesh_has_exactly_nothing_on_its_lines():
    mesh = random_mesh(random.Random(4), 12)
    network = plan(*mesh.lines, ac("h5", "x", reactance=0.37), ac("x", "y", reactance=0.11))
    x, y = network.hubs.index("h5"), network.hubs.index("y")
    assert all(row[x] == row[y] for row in ptdf_matrix(network.hubs, network.lines)[:-2])


def test_a_line_out_of_service_carries_nothing():
    network = plan(structs.replace(TRIANGLE[0], in_service=False), *TRIANGLE[1:])
    assert flows(network, "1", "3", 90) == [0, 90, 90]


def test_a_hub_that_an_outage_isolates_trades_alone_and_is_named():
    network = plan(*TRIANGLE, ac("3", "4", in_service=False))
    assert flows(network, "1", "3", 90) == [60, 30, 30, 0]
    desk = Desk(network)
    desk.sell("far", "1", 10, 10, product=NOON)
    assert desk.buy("load", "4", 50, 10, product=NOON) == []
    assert [(o.cause, o.hub) for o in desk.obstacles("load")] == [("NO_PATH", "1")]
    assert desk.sell("near", "4", 40, 10, product=NOON) == [("near", "load", 50, 10)]


def test_hub_names_are_not_matrix_indices():
    network = plan(ac("10", "9001"), ac("10", "7"), ac("7", "9001"))
    assert flows(network, "10", "9001", 90) == [60, 30, 30]


def test_zero_reactance_is_refused_by_the_lines_name():
    [message] = flaws(plan(TRIANGLE[0], ac("1", "2", reactance=0), TRIANGLE[2]))
    assert "line 12 has zero reactance" in message


def test_negative_reactance_gives_factors_beyond_one():
    lines = ac("a", "b", reactance=0.1), structs.replace(ac("a", "b", reactance=-0.2), id="cap")
    assert flaws(plan(*lines)) == []
    assert flows(plan(*lines), "a", "b", 1) == [2, -1]
    assert Desk(plan(*lines)).send("a", "b", 100) == 25


def test_reactances_that_cancel_are_refused_by_name():
    lines = ac("a", "b", reactance=0.3), structs.replace(ac("a", "b", reactance=-0.3), id="cap")
    [message] = flaws(plan(*lines))
    assert "cancel" in message
    assert message.endswith("check cap")
