"""The commands that study a network case: flow, ptdf, lodf and screen."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli import grid_market
from tieline.cli import options as opt
from tieline.cli.case_options import CaseFile, Snapshot, print_figures, print_notes, rounded
from tieline.cli.output import print_json
from tieline.formats.options import TableOptions
from tieline_core.errors import TielineError

if TYPE_CHECKING:
    from tieline.grid import Factors, Flow, Screening

app = typer.Typer(help="Power flow, PTDFs and hubs of a network case.", no_args_is_help=True)
app.add_typer(grid_market.app)

_MAX_OVERLOADS = 50

Branches = Annotated[
    list[int] | None,
    typer.Option("--branch", help="Only this branch, by its place in the case. May be repeated."),
]
Out = Annotated[Path | None, typer.Option(help="Write the table to this .csv or .xlsx file.")]


@app.command()
def flow(
    source: CaseFile,
    dc: Annotated[bool, typer.Option("--dc", help="The linear flow, with no losses.")] = False,
    reactive_limits: Annotated[
        bool, typer.Option("--reactive-limits", help="Hold generators within their Mvar.")
    ] = False,
    snapshot: Snapshot = None,
    encoding: opt.Encoding = None,
    as_json: opt.Json = False,
) -> None:
    """The power flow at the case's own set-points."""
    from tieline.grid import power_flow, read_case

    case = read_case(source, snapshot=snapshot, options=TableOptions(encoding))
    result = power_flow(case, dc=dc, reactive_limits=reactive_limits)
    if as_json:
        print_json(result)
    else:
        print_flow(result, dc)
    print_notes(result.notes)


@app.command()
def ptdf(
    source: CaseFile,
    branches: Branches = None,
    buses: Annotated[
        list[int] | None, typer.Option("--bus", help="Only this bus. May be repeated.")
    ] = None,
    zones: Annotated[
        Path | None, typer.Option(help="A table: bus, zone. Gives a column for each hub.")
    ] = None,
    slack: Annotated[int | None, typer.Option(help="The bus that takes the power.")] = None,
    out: Out = None,
    snapshot: Snapshot = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """The MW on each branch for a MW sent from each bus, or hub, to the slack."""
    from tieline import grid

    if zones and buses:
        raise TielineError("give --bus or --zones, not both")
    reading = TableOptions(encoding, decimal)
    case = grid.read_case(source, snapshot=snapshot, options=reading)
    if zones:
        hubs = grid.read_zones(zones, case, reading)
        show_factors(grid.hub_ptdf(case, hubs, branches=branches, slack=slack), out, as_json)
    else:
        show_factors(grid.ptdf(case, branches=branches, buses=buses, slack=slack), out, as_json)


@app.command()
def lodf(
    source: CaseFile,
    branches: Branches = None,
    outages: Annotated[
        list[int] | None, typer.Option("--outage", help="Only this branch's loss. May be repeated.")
    ] = None,
    out: Out = None,
    snapshot: Snapshot = None,
    encoding: opt.Encoding = None,
    as_json: opt.Json = False,
) -> None:
    """The share of a lost branch's flow that lands on each other."""
    from tieline import grid

    case = grid.read_case(source, snapshot=snapshot, options=TableOptions(encoding))
    show_factors(grid.lodf(case, branches=branches, outages=outages), out, as_json)


@app.command()
def screen(
    source: CaseFile,
    threshold: Annotated[float, typer.Option(help="List loadings above this percentage.")] = 100,
    snapshot: Snapshot = None,
    encoding: opt.Encoding = None,
    as_json: opt.Json = False,
) -> None:
    """N-1: trip each branch in turn, and list the overloads of the DC flow."""
    from tieline import grid

    case = grid.read_case(source, snapshot=snapshot, options=TableOptions(encoding))
    result = grid.screen(case, threshold=threshold)
    if as_json:
        print_json(result)
    else:
        print_screening(result, threshold)
    print_notes(result.notes)


def print_screening(result: "Screening", threshold: float) -> None:
    print(f"{result.outages:,} outages leave {result.found:,} loadings above {threshold:g}%.")
    print(f"{len(result.splitting):,} more would cut off an island, and were not studied.")
    worst = result.overloads[:_MAX_OVERLOADS]
    print_figures(
        "Overloads" if len(worst) == result.found else f"The worst {len(worst)}",
        ["outage", "branch", "from", "to", "MW", "loading %"],
        ((o.outage, o.branch, o.source, o.sink, o.flow, o.loading) for o in worst),
    )


def print_flow(result: "Flow", dc: bool) -> None:
    solved = f"AC flow in {result.iterations} iterations, with {result.loss:,.3f} MW of losses."
    print("DC flow." if dc else solved)
    print_figures(
        "Buses",
        ["bus", "vm", "va", "MW", "Mvar", "name"],
        ((b.bus, rounded(b.vm, 4), b.va, b.mw, b.mvar, b.name) for b in result.buses),
    )
    print_figures(
        "Generators",
        ["generator", "bus", "MW", "Mvar", "at limit"],
        ((g.name, g.bus, g.mw, g.mvar, g.at_reactive_limit) for g in result.generators),
    )
    print_figures(
        "Branches",
        ["branch", "from", "to", "MW", "Mvar", "loss", "loading %", "name"],
        (
            (b.branch, b.source, b.sink, b.flow, b.mvar, rounded(b.loss, 3), b.loading, b.name)
            for b in result.branches
        ),
    )


def show_factors(factors: "Factors", out: Path | None, as_json: bool) -> None:
    from tieline.formats.cases.exports import write_factors

    if out:
        write_factors(out, factors)
    if as_json:
        print_json(factors)
    elif out:
        print(f"Wrote {len(factors.rows):,} rows of {len(factors.columns):,} factors to {out}.")
    else:
        rows = ((row.branch, row.source, row.sink, *row.factors) for row in factors.rows)
        print_figures("", ["branch", "from", "to", *factors.columns], rows, places=4)
    print_notes(factors.notes)
