"""Prints what congestion schemes come to: one, several side by side, or hour by hour."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from tieline.cli.case_options import print_figures

if TYPE_CHECKING:
    from tieline.congestion import Comparison, Outcome

_TOTALS = {
    "cost": "cost",
    "payment": "payment",
    "charge": "charge",
    "rent": "congestion_rent",
    "redispatch": "redispatch_cost",
    "bottlenecks": "bottleneck_cost",
    "loss MW": "loss",
    "worst %": "max_loading",
}
_OF_MEMBERS = {"Dispatch, MW": "quantity", "Market share, %": "share", "Profit": "profit"}
#: A branch at least this full, in percent, is worth a row.
_FULL = 90.0
#: With more members than this, a day's tables have a row for each member and hour.
_MAX_COLUMNS = 6


def print_outcome(outcome: "Outcome") -> None:
    _print_totals([outcome])
    _print_records(
        "Dispatch", outcome.dispatch, "member side quantity redispatch payment profit share"
    )
    _print_records("Prices", outcome.prices, "bus zone price energy congestion sold bought")
    _print_records("Borders", outcome.borders, "source sink forward backward scheduled flow")
    _print_records("Bottlenecks", outcome.bottlenecks, "branch outage limit shadow_price")
    _print_records("Curtailments", outcome.curtailments, "branch cut cut_mw raised raised_mw")
    full = [branch for branch in outcome.branches if (branch.loading or 0) >= _FULL]
    _print_records(f"Branches at {_FULL:g}% or more", full, "branch source sink flow loading")


def print_comparison(comparison: "Comparison") -> None:
    schemes = comparison.schemes
    names = [scheme.method for scheme in schemes]
    _print_totals(schemes)
    for failure in comparison.failures:
        print(f"{failure.method}: {failure.message}")
    for title, field in _OF_MEMBERS.items():
        members = zip(*(scheme.dispatch for scheme in schemes), strict=True)
        rows = ((own[0].member, own[0].side, *map(attrgetter(field), own)) for own in members)
        print_figures(title, ["member", "side", *names], rows)
    buses = zip(*(scheme.prices for scheme in schemes), strict=True)
    print_figures(
        "Prices", ["bus", *names], ((own[0].bus, *(p.price for p in own)) for own in buses)
    )
    print_figures(
        f"Loading of the branches that reach {_FULL:g}%",
        ["branch", "from", "to", *names],
        (
            (own[0].branch, own[0].source, own[0].sink, *(branch.loading for branch in own))
            for own in zip(*(scheme.branches for scheme in schemes), strict=True)
            if any((branch.loading or 0) >= _FULL for branch in own)
        ),
    )


def print_day(hours: "Mapping[int, Comparison]") -> None:
    by_method: dict[str, dict[int, Outcome]] = {}
    for number, hour in hours.items():
        for scheme in hour.schemes:
            by_method.setdefault(scheme.method, {})[number] = scheme
    money = {name: field for name, field in _TOTALS.items() if field not in ("loss", "max_loading")}
    print_figures(
        "",
        ["whole day", "hours", *money, "hours overloaded"],
        (
            (
                method,
                len(day),
                *(sum(getattr(hour, field) for hour in day.values()) for field in money.values()),
                sum(bool(hour.overloaded) for hour in day.values()),
            )
            for method, day in by_method.items()
        ),
    )
    for method, day in by_method.items():
        _print_hours(method, day, hours)
    for number, hour in hours.items():
        for failure in hour.failures:
            print(f"hour {number}, {failure.method}: {failure.message}")


def _print_hours(
    method: str, day: "Mapping[int, Outcome]", hours: "Mapping[int, Comparison]"
) -> None:
    header = ["hour", "load", "top price", "cost", "payment", "loss MW", "worst %", "on branch"]
    print_figures(method, header, ((n, hours[n].load_factor, *_summary(o)) for n, o in day.items()))
    members = [row.member for row in next(iter(day.values())).dispatch]
    fields = {"MW": "quantity", "share %": "share", "profit": "profit", "profit %": "profit_share"}
    title, figures = f"{method}: schedules, shares and profits", attrgetter(*fields.values())
    if len(members) > _MAX_COLUMNS:
        rows = ((n, row.member, *figures(row)) for n, hour in day.items() for row in hour.dispatch)
        print_figures(title, ["hour", "member", *fields], rows)
    else:
        print_figures(
            title,
            ["hour", *(f"{member} {name}" for name in fields for member in members)],
            (
                (n, *(getattr(row, field) for field in fields.values() for row in hour.dispatch))
                for n, hour in day.items()
            ),
        )


def _summary(outcome: "Outcome") -> tuple[object, ...]:
    top = max((bus.price for bus in outcome.prices if bus.price is not None), default=None)
    worst = max(outcome.branches, key=lambda branch: branch.loading or 0, default=None)
    where = f"{worst.source}-{worst.sink}" if worst and worst.loading else None
    return top, outcome.cost, outcome.payment, outcome.loss, outcome.max_loading, where


def _print_totals(schemes: "Sequence[Outcome]") -> None:
    figures = attrgetter(*_TOTALS.values())
    print_figures("", ["scheme", *_TOTALS], ((s.method, *figures(s)) for s in schemes))


def _print_records(title: str, records: Sequence[object], fields: str) -> None:
    words = fields.replace("source", "from").replace("sink", "to").replace("_mw", "_MW").split()
    header = [word.replace("_", " ") for word in words]
    print_figures(title, header, map(attrgetter(*fields.split()), records))
