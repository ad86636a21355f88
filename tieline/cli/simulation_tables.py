"""Printing a simulation: as it goes, and when it is over."""

import signal
import sys
from collections.abc import Sequence
from decimal import Decimal

from tieline.cli.output import print_table
from tieline.simulation.results import Run, Sample
from tieline.simulation.scenario import Member, Scenario
from tieline.simulation.summary import delivery_labels, design_rows, spread_of

#: About so many turns are shown of a long session, and every one in which a line fills or frees.
_ROWS = 24


class Ticker:
    """A line on standard error for each turn of a live session."""

    def __init__(self, scenario: Scenario) -> None:
        self._places = _places(scenario)

    def show(self, samples: Sequence[Sample]) -> None:
        first = samples[0]
        if len(samples) > 1:
            full = sum(bool(sample.full) for sample in samples)
            parts = [f"{len(samples)} products, {full} with a full line"]
        else:
            parts = [f"{hub} {_price(p, self._places)}" for hub, p in first.prices.items()]
            parts += (f"{line} {_flow(first, line)}" for line in first.flows)
        print(f"{first.time:%H:%M}", *parts, sep="   ", file=sys.stderr, flush=True)


def stop_on_signals() -> None:
    """A shell starts a background job with SIGINT ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


def briefing(member: Member, unit: str) -> str:
    """What a person who takes the member's seat has to trade."""
    parts = []
    for asset in member.assets:
        verb, limit = ("sell", "costs") if asset.kind == "plant" else ("buy", "is worth")
        shares = asset.profile
        low, high = (f"{(asset.mw * share).normalize():f}" for share in (min(shares), max(shares)))
        size = high if low == high else f"{low} to {high}"
        parts.append(f"{verb} {size} MW that {limit} {asset.price:f} {unit}")
    if battery := member.battery:
        size = f"{battery.mw:f} MW and {battery.mwh:f} MWh"
        parts.append(f"run a battery of {size}, {battery.efficiency:.0%} efficient")
    return f"{member.name} at {member.hub}: {'; '.join(parts) or 'trade, and end with no position'}"


def print_run(run: Run, scenario: Scenario) -> None:
    lifted = ", lines unlimited" if run.unlimited else ""
    print(f"{run.scenario}, seed {run.seed}{lifted}: {len(run.trades):,} trades\n")
    unit = f"{run.currency}/{run.price_per}"
    if len(run.closing) == 1:
        print(f"Last prices in {unit}, for {run.closing[0].product}\n")
        _print_path(run.path, _places(scenario))
    else:
        print(f"Closing prices in {unit}, by the start of delivery\n")
        _print_closing(run.closing, _places(scenario))
    print()
    print_table(
        [
            "member",
            "hub",
            "strategy",
            "bought MWh",
            "sold MWh",
            "short MWh",
            f"profit {run.currency}",
        ],
        [
            (
                s.member,
                s.hub,
                s.strategy,
                *(round(x, 1) for x in (s.bought, s.sold, s.shortfall)),
                round(s.profit),
            )
            for s in run.scores
        ],
    )
    print()
    print_table(*design_rows(run))
    if run.checks:
        print()
    for check in run.checks:
        print("ok    " if check.holds else "FAILED", check.message)


def print_sweep(runs: Sequence[Run]) -> None:
    first = runs[0]
    header = ["seed", f"welfare {first.currency}", *(check.kind for check in first.checks), "holds"]
    rows = [
        (run.seed, round(run.designs[0].welfare), *(c.spread for c in run.checks), run.holds)
        for run in runs
    ]
    print_table(header, rows)
    print(f"\n{sum(run.holds for run in runs):,} of {len(runs):,} runs hold.")


def _print_path(path: Sequence[Sample], places: int) -> None:
    every, first = max(len(path) // _ROWS, 1), path[0]
    shown = [
        sample
        for n, sample in enumerate(path, 1)
        if n % every == 0 or n == len(path) or (n > 1 and sample.full != path[n - 2].full)
    ]
    rows = (
        [
            f"{sample.time:%H:%M}",
            *(_rounded(price, places) for price in (*sample.prices.values(), spread_of(sample))),
            *(round(flow, 1) for flow in sample.flows.values()),
            " ".join(sample.full),
        ]
        for sample in shown
    )
    print_table(["time", *first.prices, "spread", *(f"{x} MW" for x in first.flows), "full"], rows)


def _print_closing(closing: Sequence[Sample], places: int) -> None:
    rows = (
        [label, *(_rounded(price, places) for price in sample.prices.values()), len(sample.full)]
        for label, sample in zip(delivery_labels(closing), closing, strict=True)
    )
    print_table(["delivery", *closing[0].prices, "full lines"], rows)


def _places(scenario: Scenario) -> int:
    return len(f"{scenario.market.rules.tick % 10**6:06}".rstrip("0"))


def _rounded(price: Decimal | None, places: int) -> Decimal | None:
    return None if price is None else round(price, places)


def _price(price: Decimal | None, places: int) -> str:
    return "-" if price is None else f"{price:.{places}f}"


def _flow(sample: Sample, line: str) -> str:
    return f"{sample.flows[line]:.1f} MW{', full' if line in sample.full else ''}"
