import re
from html.parser import HTMLParser
from itertools import pairwise
from math import inf
from pathlib import Path

import pytest

from tieline.auction import Block, Curve, Step, clear
from tieline.reports.auction_curves import cumulative
from tieline.reports.charts import stairs
from tieline_exchange.auction import orders as core

EXAMPLE = Path(__file__).parents[2] / "examples/auction"
MW = 10**6


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.texts = html, [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture
def report(tmp_path):
    def report(orders, **more):
        clear(orders, report=tmp_path / "r.html", **more)
        return Page((tmp_path / "r.html").read_text(encoding="utf-8"))

    return report


def test_a_report_has_prices_flows_curves_and_fates_and_loads_nothing(report):
    page = report(EXAMPLE / "orders.csv", capacity=EXAMPLE / "capacity.csv")
    assert {"90.00", "N-S", "coal", "battery"} <= set(page.texts)
    assert page.texts.count("Period 2") == 2
    links = [own[name] for _, own in page.tags for name in ("src", "href") if name in own]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "url(" not in page.html


def test_the_curves_of_a_zone_that_trades_with_another_meet_at_its_price(report):
    html = report(EXAMPLE / "orders.csv", capacity=EXAMPLE / "capacity.csv").html
    charts = re.findall(
        r' d="M([^"]*)"/><path[^>]* d="M([^"]*)"/><circle cx="(\d+)" cy="(\d+)"', html
    )
    assert len(charts) == 6
    for *curves, x, y in charts:
        for curve in curves:
            points = [tuple(map(int, point.split(","))) for point in curve.split()]
            assert any(
                min(a, c) <= int(x) <= max(a, c) and min(b, d) <= int(y) <= max(b, d)
                for (a, b), (c, d) in pairwise(points)
            )


def test_users_text_stays_text(report):
    name = '"><b id=x>{{ 7*7 }}</b>'
    buyer = Curve("b", name, "buy", [Step(1, price=50, quantity=9)])
    page = report([buyer, Block(name, name, "sell", {1: 5}, price=10, member=name)])
    assert {name, f"{name} ({name})"} <= set(page.texts)
    assert not any(attributes.get("id") == "x" for _, attributes in page.tags)


@pytest.mark.parametrize("orders", [[], [Curve("b", "A", "buy", [Step(1, price=0, quantity=9)])]])
def test_a_book_in_which_nothing_trades_has_a_report(report, orders):
    assert "No zone has a price in any period." in report(orders).texts


def test_segments_add_up_where_they_overlap():
    bids = [core.Step(1, 40 * MW, 20 * MW, 20 * MW), core.Step(1, 30 * MW, 5 * MW)]
    corners = list(dict.fromkeys(cumulative(bids, "buy", MW)))
    assert corners == [(1, inf), (1, 40), (11, 30), (16, 30), (26, 20), (26, -inf)]


def test_a_line_breaks_at_a_period_with_no_value():
    assert stairs([(1, 5), (3, 7)]) == [[(0.5, 5), (1.5, 5)], [(2.5, 7), (3.5, 7)]]
