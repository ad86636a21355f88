"""The command that reads ENTSO-E's XML."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json, print_records, show
from tieline_core.errors import TielineError

app = typer.Typer()


@app.command(rich_help_panel="Grid")
def entsoe(
    files: Annotated[list[Path], typer.Argument(help="From the Transparency Platform.")],
    market: Annotated[
        str | None, typer.Option(help="Give the capacities as a table for this market's lines.")
    ] = None,
    area: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE=HUB", help="A name for an EIC code. May be repeated."),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Read prices and transfer capacities from ENTSO-E's XML."""
    from tieline.entsoe import line_capacities, read

    names = [given.partition("=") for given in area or ()]
    if not all(code and hub for code, _, hub in names):
        raise TielineError("--area: write CODE=HUB, such as 10YFR-RTE------C=France")
    found = read(*files, areas={code: hub for code, _, hub in names})
    if market:
        show("capacities", line_capacities(found, market), "line start forward backward", as_json)
    elif as_json:
        print_json(
            {name: rows for name in ("prices", "capacities") if (rows := getattr(found, name))}
        )
    else:
        if found.prices:
            print_records(found.prices, "area start end price currency sequence")
        if found.capacities:
            print_records(found.capacities, "source sink start end capacity")
