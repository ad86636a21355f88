"""The commands of the balancing mechanism."""

from collections.abc import Iterable
from datetime import time
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli import published_case
from tieline.cli.output import print_json, print_table, show, text
from tieline.formats.options import TableOptions
from tieline_core.errors import TielineError

app = typer.Typer()
units = typer.Typer(help="Register generators and loads, and list them.", no_args_is_help=True)
balancing = typer.Typer(
    help="Notify plans, bid and offer, and see what the TSO accepted.", no_args_is_help=True
)
app.add_typer(units, name="units", rich_help_panel="Grid")
app.add_typer(balancing, name="balancing", rich_help_panel="Grid")
app.add_typer(published_case.app, name="case", rich_help_panel="Grid")

Start = Annotated[str, typer.Argument(help="The start of a period whose gate has closed.")]


@units.command("load")
def load_units(
    file: Annotated[
        Path, typer.Argument(help="A table: unit, owner, kind, hub, max; and min, bus.")
    ],
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Add units, or change their places and limits, as the TSO or the operator."""
    with opt.connect(data, key, "tso") as client:
        _print_count(
            "units", client.load_units(file, options=TableOptions(encoding, decimal)), as_json
        )


@units.command("list")
def list_units(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """List your units, with their limits in MW."""
    with opt.connect(data, key) as client:
        show("units", client.units(), "id owner kind hub bus min max", as_json)


@balancing.command()
def notify(
    file: Annotated[Path, typer.Argument(help="A table: unit, start, level.")],
    initial: Annotated[
        bool, typer.Option("--initial", help="Initial ones, which are due on the day before.")
    ] = False,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Send physical notifications: the MW that each unit plans to give or take."""
    reading = TableOptions(encoding, decimal, day_first)
    with opt.connect(data, key) as client:
        count = client.load_notifications(file, initial=initial, options=reading)
    _print_count("notifications", count, as_json)


@balancing.command()
def pairs(
    file: Annotated[
        Path,
        typer.Argument(help="A table: unit, start, pair, offer, offer_price, bid, bid_price."),
    ],
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Send bid-offer pairs, in place of a unit's earlier ones for the same period."""
    reading = TableOptions(encoding, decimal, day_first)
    with opt.connect(data, key) as client:
        _print_count("pairs", client.load_pairs(file, options=reading), as_json)


@balancing.command()
def submissions(
    product: opt.Product, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """List the notifications and pairs that stand in a product's periods."""
    with opt.connect(data, key) as client:
        found, zone = client.submissions(product), client.network().timezone
    if as_json or not found:
        show("submissions", found, "", as_json)
        return
    rows = (
        (
            *(own.start, own.unit, own.initial, own.final),
            _ladder((pair.offer, pair.offer_price) for pair in own.pairs),
            _ladder((pair.bid, pair.bid_price) for pair in own.pairs),
        )
        for own in found
    )
    print_table(["start", "unit", "initial", "final", "offers", "bids"], rows, zone)


@balancing.command("show")
def show_outcomes(
    product: opt.Product,
    flows: Annotated[
        bool, typer.Option("--flows", help="With each unit's injection and each line's flow.")
    ] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show what was accepted in a product's closed periods, and what was left unrelieved."""
    with opt.connect(data, key) as client:
        found, zone = client.balancing(product), client.network().timezone
    if as_json or not found:
        show("outcomes", found, "", as_json)
    else:
        _print_outcomes(found, zone, flows)


@balancing.command()
def accept(
    unit: Annotated[str, typer.Argument(help="The unit's id.")],
    start: Start,
    offer: Annotated[str | None, typer.Option(metavar="MW", help="Of its offers.")] = None,
    bid: Annotated[str | None, typer.Option(metavar="MW", help="Of its bids.")] = None,
    line: Annotated[
        str, typer.Option(help="The line that it relieves. By default it is for energy.")
    ] = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Accept offers or bids by hand, as the TSO."""
    mw = (offer or bid or "").strip().removeprefix("+")
    if (offer is None) == (bid is None) or mw.startswith("-"):
        raise TielineError("give either --offer or --bid, in MW above zero")
    with opt.connect(data, key, "tso") as client:
        period = opt.market_time("START", start, grid := client.network())
        outcome = client.accept_by_hand(unit, period, mw if offer else f"-{mw}", line)
    _print_revision(outcome, grid.timezone, as_json)


@balancing.command()
def rerun(
    start: Start, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Balance a closed period again on the network as it is now, as the TSO."""
    with opt.connect(data, key, "tso") as client:
        outcome = client.rebalance(opt.market_time("START", start, grid := client.network()))
    _print_revision(outcome, grid.timezone, as_json)


@balancing.command()
def rules(
    method: Annotated[
        Literal["least-cost", "curtailment"] | None,
        typer.Option(help="How overloads are relieved."),
    ] = None,
    initial_deadline: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="On the day before delivery.")
    ] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show the rules of balancing; or change them, as the TSO."""
    due = None if initial_deadline is None else _time_of_day(initial_deadline)
    with opt.connect(data, key, "tso") as client:
        if method or due is not None:
            client.set_balancing_rules(method=method, initial_deadline=due)
        found = client.balancing_rules()
    if as_json:
        print_json(found)
        return
    print(f"The method is {found.method}.")
    print(f"Initial notifications are due before {found.initial_deadline:%H:%M} on the day before.")


@balancing.command()
def owners(
    file: Annotated[
        Path | None, typer.Argument(help="A table to replace them all: line, member, share.")
    ] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List who gets each line's congestion rent; or set that, as the operator."""
    with opt.connect(data, key) as client:
        if file:
            client.load_line_owners(file, options=TableOptions(encoding, decimal))
        show("owners", client.balancing_rules().owners, "line member share", as_json)


def _time_of_day(typed: str) -> time:
    try:
        return time.fromisoformat(typed.strip().zfill(5))
    except ValueError:
        raise TielineError(f"--initial-deadline: {typed!r} is not a time such as 11:00") from None


def _print_count(name: str, count: int, as_json: bool) -> None:
    if as_json:
        print_json({name: count})
    else:
        print(f"Took {count:,} {name.removesuffix('s') if count == 1 else name}.")


def _ladder(rungs: Iterable[tuple[Decimal, Decimal | None]]) -> str | None:
    return ", ".join(f"{text(mw)} at {text(price)}" for mw, price in rungs if mw) or None


def _print_revision(outcome: results.BalancingOutcome, zone: str, as_json: bool) -> None:
    if as_json:
        print_json(outcome)
    else:
        _print_outcomes([outcome], zone, with_flows=False)


def _print_outcomes(found: list[results.BalancingOutcome], zone: str, with_flows: bool) -> None:
    costs = [acceptance for outcome in found for acceptance in outcome.acceptances]
    energy = sum((a.cost for a in costs if not a.line), Decimal())
    lines = sum((a.cost for a in costs if a.line), Decimal())
    print(f"Periods: {len(found):,}. Paid for energy: {text(energy)}. For lines: {text(lines)}.")
    tables = {
        "acceptances": "number unit member pair quantity price cost line by_hand",
        "unrelieved": "kind line direction excess",
    }
    if with_flows:
        tables["injections"] = "unit member kind bus notified instructed unnotified"
        tables["flows"] = "line source sink notified flow forward_limit backward_limit"
    for name, fields in tables.items():
        rows = [
            (outcome.start, *(getattr(entry, field) for field in fields.split()))
            for outcome in found
            for entry in getattr(outcome, name)
        ]
        if rows:
            print(f"\n{name.capitalize()}")
            print_table(["start", *(f.replace("_", " ") for f in fields.split())], rows, zone)
