"""The commands that set and show the grid."""

from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_json, print_records, print_table, show, text
from tieline.commands import Capacity, Move
from tieline.formats.options import TableOptions
from tieline_core.errors import TielineError

capacity = typer.Typer(help="Set line limits, and see what is left of them.", no_args_is_help=True)
network = typer.Typer(help="See and change the hubs and lines.", no_args_is_help=True)

_OVERLOADS = "period line kind direction excess"
_LONGEST = timedelta(days=731)


@capacity.command("set")
def set_capacity(
    line: Annotated[str, typer.Argument(help="The line's id.")],
    start: Annotated[str, typer.Argument(help="The start of the first period.")],
    forward: Annotated[str, typer.Option(metavar="MW", help="The limit from its source.")],
    backward: Annotated[str, typer.Option(metavar="MW", help="The limit towards its source.")],
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The end; by default one period later.")
    ] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Set one line's limits for some periods, as the TSO."""
    with opt.connect(data, key, "tso") as client:
        grid = client.network()
        period = timedelta(minutes=grid.period_minutes)
        first = opt.market_time("START", start, grid)
        end = first + period if until is None else opt.market_time("--until", until, grid)
        if not first < end <= first + _LONGEST or (end - first) % period:
            raise TielineError("--until must end a period, within two years after START")
        starts = (first + n * period for n in range((end - first) // period))
        rows = [Capacity(line, time, forward, backward) for time in starts]
        print_change(client.set_capacities(rows), as_json)


@capacity.command()
def load(
    file: Annotated[Path, typer.Argument(help="A capacity table, or a flow-based domain.")],
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Publish a file of limits, as the TSO."""
    with opt.connect(data, key, "tso") as client:
        reading = TableOptions(encoding, decimal, day_first)
        print_change(client.load_capacities(file, options=reading), as_json)


@capacity.command("show")
def show_flows(
    product: opt.Product, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show each line's flow and headroom, in MW, in the periods of a product."""
    with opt.connect(data, key) as client:
        periods, zone = client.flows(product), client.network().timezone
    if as_json:
        print_json({"periods": periods})
        return
    rows = []
    for lines, alike in groupby(periods, lambda period: period.lines):
        first, *others = alike
        shared = first.start, 1 + len(others)
        rows += [(*shared, f.line, f.flow, f.forward_headroom, f.backward_headroom) for f in lines]
    header = ["from", "periods", "line", "flow", "forward headroom", "backward headroom"]
    print_table(header, rows, zone)


@capacity.command()
def check(
    source: Annotated[str, typer.Argument(help="The seller's hub.")],
    sink: Annotated[str, typer.Argument(help="The buyer's hub.")],
    product: opt.Product,
    quantity: Annotated[str | None, typer.Option(metavar="MW", help="A transfer to try.")] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Ask whether a transfer can be made, and how much at most."""
    with opt.connect(data, key) as client:
        answer = client.check_transfer(source, sink, product, quantity or 0)
        zone = client.network().timezone
    if as_json:
        print_json(answer)
        return
    if quantity is not None:
        print(f"{quantity} MW {'can' if answer.feasible else 'cannot'} be transferred.")
    most = answer.max_quantity
    print("Nothing limits it." if most is None else f"The most is {text(most)} MW.")
    if answer.bottleneck:
        print_records([answer.bottleneck], "cause period line direction headroom ptdf", zone)


@capacity.command()
def overloads(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """List the overloads that firm trades leave, in MW."""
    with opt.connect(data, key, "tso") as client:
        show("overloads", client.overloads(), _OVERLOADS, as_json, client.network().timezone)


@capacity.command()
def report(
    day: Annotated[str, typer.Argument(help="Such as 2027-01-15.")],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """The TSO's report of a day's transfers, in MW."""
    with opt.connect(data, key, "tso") as client:
        found = client.day_report(opt.parse_time("DAY", day).date())
        zone = client.network().timezone
    if as_json:
        print_json(found)
        return
    for title, transfers in (("Traded", found.traded), ("Delivered", found.delivered)):
        print(f"{title} on {day}")
        show("transfers", transfers, "product source sink quantity", as_json=False)
        print()
    show("overloads", found.overloads, _OVERLOADS, as_json=False, zone=zone)


@capacity.command()
def nominations(
    day: Annotated[str, typer.Argument(help="The day of delivery.")],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List who sends what to whom between hubs on a day, in MW."""
    with opt.connect(data, key, "tso") as client:
        found = client.nominations(opt.parse_time("DAY", day).date())
    fields = "transfer.product transfer.source transfer.sink transfer.quantity"
    show("nominations", found, f"trade_id {fields} seller buyer", as_json)


@capacity.command()
def accept_booking(
    sequence: Annotated[int, typer.Argument(min=1, max=2**62, help="As the alarm gives it.")],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Take a booking that failed the grid's check, as the TSO."""
    with opt.connect(data, key, "tso") as client:
        client.accept_booking(sequence)
    if as_json:
        print_json({"accepted": sequence})
    else:
        print("Accepted. `tieline capacity overloads` shows what it leaves.")


@network.command("show")
def show_network(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """Show the hubs and lines in force."""
    with opt.connect(data, key) as client:
        grid = client.network()
    if as_json:
        print_json(grid)
        return
    pending = f" ({grid.latest_version} is pending)" if grid.latest_version > grid.version else ""
    print(f"Version {grid.version}{pending}, with the hubs {', '.join(grid.hubs)}.")
    fields = "id source sink forward backward reactance dc step min_flow out_of_service"
    show("lines", grid.lines, fields, as_json=False)


@network.command()
def ptdf(
    period: Annotated[str | None, typer.Option(metavar="TIME", help="For a domain.")] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show the PTDF matrix."""
    with opt.connect(data, key) as client:
        start = None if period is None else opt.market_time("--period", period, client.network())
        matrix = client.ptdf(start)
    if as_json:
        print_json(matrix)
    else:
        rows = ([row.line, *(round(factor, 6) for factor in row.ptdf)] for row in matrix.rows)
        print_table(["line", *matrix.hubs], rows)


@network.command("set")
def set_network(
    market: Annotated[str, typer.Argument(help="A market file with the new hubs and lines.")],
    move: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[MEMBER@]HUB=NEW", help="Where a hub's orders and positions go. Repeat it."
        ),
    ] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Change lines, or split and merge hubs, in a live market."""
    moves, reading = (
        [parse_move(m) for m in move or ()],
        TableOptions(encoding, decimal, day_first),
    )
    with opt.connect(data, key) as client:
        print_change(client.set_network(market, moves, options=reading), as_json)


def parse_move(move: str) -> Move:
    origin, _, to = move.rpartition("=")
    member, _, hub = origin.rpartition("@")
    if not (hub and to):
        raise TielineError(f"--move: write {move!r} as HUB=NEW, or as MEMBER@HUB=NEW")
    return Move(hub, to, member)


def print_change(change: results.NetworkChange | results.CaseChange, as_json: bool) -> None:
    if as_json:
        print_json(change)
    elif change.in_force:
        print(f"Version {change.version} is in force.")
    else:
        print(f"Version {change.version} is stored, and pending until the exchange has taken it.")
