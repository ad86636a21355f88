import re
from html import unescape
from math import cos, radians, sin

import pytest
from msgspec.structs import replace

from tests.physics.networks import pglib, plus, triangle, with_branch
from tieline.congestion import Bid, compare, write_report
from tieline.grid import Branch, Bus, Zone


@pytest.fixture
def report(tmp_path):
    def report(case, *methods, **more):
        write_report(tmp_path / "r.html", case, compare(case, methods=methods, **more))
        return (tmp_path / "r.html").read_text(encoding="utf-8")

    return report


def strokes(page):
    return {hint: kind for kind, hint in re.findall(r'<path class="(\w+)".*<title>(.*)</t', page)}


def test_each_branch_is_drawn_by_its_loading_and_a_failure_is_told(report):
    case = plus(triangle(rating=50), branches=[Branch(1, 3, 0.1, in_service=False)])
    page = report(with_branch(case, 3, rating=30), "system", "nodal")
    assert strokes(page) == {
        "Branch 1: 30.0 MW from 1 to 2, 60.0%": "l1",
        "Branch 2: 60.0 MW from 1 to 3, 120.0%": "l4",
        "Branch 3: 30.0 MW from 2 to 3, 100.0%": "l3",
        "Branch 4: 0.0 MW from 1 to 3": "out",
    }
    assert "<strong>nodal</strong>: no dispatch is within the limits of branch 2" in page
    assert not re.search(r"<script|https?:|\bnan\b", page)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("order", [1, -1])
def test_an_arrow_points_from_the_seller_to_the_load(report, ends, order):
    buses = (Bus(1, "slack"), Bus(2, load_mw=5))[::order]
    page = report(replace(triangle(), buses=buses, branches=(Branch(*ends, 0.1),)), "system")
    [(x, y, angle)] = re.findall(r"translate\((\S+) (\S+)\) rotate\((\S+)\)", page)
    [(load_x, load_y)] = re.findall(r'<circle cx="(\S+)" cy="(\S+)"', page)
    ahead, turn = complex(float(load_x) - float(x), float(load_y) - float(y)), radians(int(angle))
    assert ahead / abs(ahead) == pytest.approx(complex(cos(turn), sin(turn)), abs=0.02)


def test_a_large_network_names_its_zones_and_only_its_full_branches(report):
    case = pglib("case73_ieee_rts__api")
    labels = re.findall(r"<text .*>(.*)</text>", report(case, "zonal"))
    assert [label.partition(":")[0] for label in labels[2:]] == ["3", "1", "2"]
    assert labels[1] == "109.0%"


def test_names_stay_text(report):
    name = "<img src=x>&"
    bids, zones = [Bid(name, 1, "sell", 5, 100)], [Zone(name, (1, 2)), Zone("B", (3,))]
    page = report(replace(triangle(), name=name), "zonal", bids=bids, zones=zones)
    assert "<img" not in page and f"<td>{name}</td>" in unescape(page)


def test_a_single_bus_at_which_nothing_trades_is_drawn(report):
    page = report(replace(triangle(), buses=(Bus(1, "slack"),), branches=()), "nodal")
    assert ">1: \N{EN DASH}</text>" in page and not re.search(r"\bnan\b", page)
