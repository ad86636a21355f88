"""What the commands that study a case share: their options, and their way of printing."""

import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.output import print_table

_FILES = "Reading files"

CaseFile = Annotated[
    Path,
    typer.Argument(
        metavar="CASE",
        help="A MATPOWER .m file, pandapower's JSON, PyPSA's netCDF or CSV folder, or nine-bus.",
    ),
]
Snapshot = Annotated[
    int | None,
    typer.Option(help="Which snapshot of a PyPSA network, from 1.", rich_help_panel=_FILES),
]
Bids = Annotated[
    Path | None,
    typer.Option(help="A table: member, bus, side, price, quantity. By default the cost curves."),
]
Zones = Annotated[
    Path | None, typer.Option(help="A table: bus, zone. By default the case's areas.")
]
Margin = Annotated[
    float, typer.Option(help="The share of each rating that is kept back from a zonal market.")
]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="For each search for optimal zonal prices.")
]


def print_figures(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], places: int = 2
) -> None:
    """A table under its title, with floats to so many decimals. An empty one is left out."""
    if listed := [[rounded(value, places) for value in row] for row in rows]:
        print(f"\n{title}" if title else "", end="\n" if title else "")
        print_table(header, listed)


def rounded(value: object, places: int) -> object:
    return Decimal(f"{value:z.{places}f}") if isinstance(value, float) else value


def print_notes(notes: Iterable[str]) -> None:
    sys.stdout.flush()
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


def progress(message: str) -> None:
    """Only for a person who is watching."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{message}", end="", file=sys.stderr, flush=True)
