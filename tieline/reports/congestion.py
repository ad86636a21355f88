"""A comparison of congestion schemes as one HTML file: the network, its loadings and its prices."""

import os
from collections.abc import Iterable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tieline.reports.congestion_drawing import RAMP, draw
from tieline.reports.congestion_layout import layout
from tieline.reports.page import render
from tieline_grid.physics.case import Case
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.outcome import Comparison, Outcome
from tieline_grid.schemes.terms import Method

_WIDTH, _HEIGHT = 900, 520
#: Room for labels, beside the network and above and below it.
_EDGE = np.array([115, 55])
_MAX_ROWS = 500
#: So many can be enlarged for a phone, and still keep clear of each other.
_FEW_LABELS = 24

_MEANINGS: dict[Method, str] = {
    "system": "One price, with no regard for the network.",
    "nodal": "A price at each bus, within every branch's rating.",
    "zonal": "A price in each zone, within the capacities of the borders.",
    "flow-based": "A price in each zone, within the constraints of the critical branches.",
    "optimal-zonal": "A price in each zone, such that every branch's rating holds.",
    "border-cut": "Zonal prices, with borders cut to hold the branches.",
    "countertrade": "The operator buys and sells back what the market has left overloaded.",
    "ac-auction": "One price for load and losses, with no regard for the ratings.",
    "vbc": "Variable Bid Curtailment: the auction's blocks are cut and raised to hold the AC flow.",
    "ac-opf": "The cheapest dispatch on the AC network, with a price at each bus.",
}
_TOTALS = {
    "Scheme": "method",
    "Worst loading, %": "max_loading",
    "Cost": "cost",
    "Cost of bottlenecks": "bottleneck_cost",
    "Paid to sellers": "payment",
    "Paid by buyers": "charge",
    "Congestion rent": "congestion_rent",
    "Redispatch": "redispatch_cost",
    "Losses, MW": "loss",
}


class _Table(NamedTuple):
    """`rows` are the first of so many in all."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    total: int
    is_open: bool


def write_report(path: str | os.PathLike[str], case: Case, comparison: Comparison) -> None:
    """The file needs no network and no script."""
    wiring, schemes = Wiring(case), comparison.schemes
    places = layout(wiring, _WIDTH, _HEIGHT)
    places = (places - places.min(axis=0) + _EDGE).round(1)
    load = comparison.load_factor * wiring.load.real.sum()
    sections = [
        (s, _MEANINGS[s.method], draw(wiring, places, s), _tables(wiring, s)) for s in schemes
    ]
    page = render(
        "congestion.html",
        title=f"Congestion schemes on {case.name or 'a case'}",
        subtitle=f"{wiring.size:,} buses, {len(case.branches):,} branches, {load:,.0f} MW of load",
        comparison=comparison,
        totals=(list(_TOTALS), list(map(attrgetter(*_TOTALS.values()), schemes))),
        sections=sections,
        size=(places.max(axis=0) + _EDGE).round().astype(int).tolist(),
        radius=float(np.clip(60 / np.sqrt(wiring.size), 1.5, 11).round(1)),
        ramp=RAMP,
        is_crowded=any(len(drawing.labels) > _FEW_LABELS for _, _, drawing, _ in sections),
    )
    Path(path).write_text(page, encoding="utf-8")


def _tables(wiring: Wiring, scheme: Outcome) -> list[_Table]:
    def label(branch: int | None) -> str:
        return wiring.label(branch - 1) if branch else ""

    active = (row for row in scheme.dispatch if row.quantity or row.payment or row.profit)
    tables = [
        _table(
            "Bottlenecks, dearest first",
            "Branch|Outage|Limit|Shadow price",
            (
                (label(row.branch), label(row.outage), row.limit, row.shadow_price)
                for row in sorted(scheme.bottlenecks, key=lambda row: -row.shadow_price)
            ),
        ),
        _table(
            "Borders",
            "From|To|Forward|Backward|Scheduled|Physical flow",
            (
                (b.source, b.sink, b.forward, b.backward, b.scheduled, b.flow)
                for b in scheme.borders
            ),
        ),
        _table(
            "Curtailments",
            "For branch|Cut|MW|Raised|MW",
            (
                (label(c.branch), c.cut, c.cut_mw, c.raised, c.raised_mw)
                for c in scheme.curtailments
            ),
        ),
        _table(
            "Members who trade, largest first",
            "Member|Side|MW|Share, %|Payment|Profit|Redispatched",
            (
                (m.member, m.side, m.quantity, m.share, m.payment, m.profit, m.redispatch)
                for m in sorted(active, key=lambda row: -row.quantity)
            ),
        ),
        _table(
            "Branches, fullest first",
            "Branch|MW|Loading, %",
            (
                (label(row.branch), row.flow, row.loading)
                for row in sorted(scheme.branches, key=lambda row: -(row.loading or 0))
            ),
            is_open=False,
        ),
        _table(
            "Prices",
            "Bus|Price|Energy|Congestion|Sold|Bought",
            (
                (str(p.bus), p.price, p.energy, p.congestion, p.sold, p.bought)
                for p in scheme.prices
            ),
            is_open=False,
        ),
    ]
    return [table for table in tables if table.rows]


def _table(
    title: str, header: str, rows: Iterable[Sequence[object]], is_open: bool = True
) -> _Table:
    listed = list(rows)
    return _Table(title, header.split("|"), listed[:_MAX_ROWS], len(listed), is_open)
