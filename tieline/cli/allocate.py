"""The command that shares out congestion cost and rent from files."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.case_options import print_notes
from tieline.cli.output import print_json, print_table
from tieline.formats.options import TableOptions

if TYPE_CHECKING:
    from tieline.allocation import Period, Study

app = typer.Typer()

_MONEY = frozenset(("cost", "energy_cost", "pro_rata", "tracing", "ptdf", "rent", "amount"))
_HEADINGS = {"source": "from", "sink": "to"}


@app.command(rich_help_panel="Settlement")
def allocate(
    files: Annotated[
        list[Path], typer.Argument(metavar="TABLE...", help="Told apart by their columns.")
    ],
    case: Annotated[
        Path | None,
        typer.Option(help="The network, for the power flow: any case that `tieline grid` reads."),
    ] = None,
    generator_share: Annotated[
        str,
        typer.Option(metavar="0..1", help="The generators' part of a cost. Loads pay the rest."),
    ] = "0.5",
    minutes: Annotated[int, typer.Option(help="The length of a period.")] = 60,
    period: Annotated[str | None, typer.Option(help="Only this period, unit by unit.")] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """Who would pay for congestion: pro rata, by flow tracing and by PTDF. And who gets the rent.

    \b
    Units        unit, power; and bus, member, kind
    Acceptances  unit, quantity, price; and line
    Pairs        unit, offer, offer_price, bid, bid_price
    Costs        cost; and line
    Limits       line, limit
    Flows        line, from, to, flow
    Rents        line, rent
    Owners       line, member; and share

    Each may also have a period. Power is MW into the grid, and prices are per MWh.
    """
    from tieline import allocation, grid
    from tieline.formats.faults import quoted, refusal

    reading = TableOptions(encoding, decimal)
    rows = allocation.read_rows(*files, options=reading)
    if period is not None:
        if not any(row.period == period for row in rows):
            raise refusal("--period", f"no row has the period {quoted(period)}")
        rows = [row for row in rows if row.period in ("", period)]
    network = grid.read_case(case, options=reading) if case else None
    study = allocation.allocate(rows, network, generator_share=generator_share, minutes=minutes)
    if as_json:
        print_json(study)
    else:
        _print_study(study)
    own = (f"period {p.period}: {n}" if p.period else n for p in study.periods for n in p.notes)
    print_notes((*study.notes, *own))


def print_section(title: str, records: Sequence[object], fields: str) -> None:
    """Money is shown to the cent at least. A column that holds nothing is left out."""
    if not records:
        return
    columns = {name: [getattr(record, name) for record in records] for name in fields.split()}
    shown = {
        _HEADINGS.get(name, name.replace("_", " ")): map(_cents, cells) if name in _MONEY else cells
        for name, cells in columns.items()
        if any(cell is not None for cell in cells)
    }
    print(title)
    print_table(list(shown), zip(*shown.values(), strict=True))
    print()


def print_bystanders(line: str, units: Sequence[str]) -> None:
    if units:
        print(f"Pro rata charges these, which cannot have used {line}: {', '.join(units)}\n")


def _print_study(study: "Study") -> None:
    if study.case:
        print(f"Case {study.case}, by DC power flow\n")
    for period in study.periods:
        _print_period(period, in_full=len(study.periods) == 1)
    rent = " rent" if any(member.rent for member in study.members) else ""
    methods = " pro_rata tracing ptdf" if any(p.charges for p in study.periods) else ""
    print_section("By member", study.members, f"member{methods}{rent}")
    print(f"Congestion cost {_cents(study.cost):f}, rent {_cents(study.rent):f}.")


def _print_period(period: "Period", in_full: bool) -> None:
    of = f" in period {period.period}" if period.period else ""
    print_section(f"Lines{of}", period.lines, "line source sink notified flow limit cost")
    if in_full:
        columns = "line unit member bus injection pro_rata tracing ptdf can_have_used"
        print_section("Accepted", period.acceptances, "unit quantity price cost line for_energy")
        print_section("By unit", period.charges, columns)
    for line in period.lines:
        print_bystanders(line.line, line.bystanders)
    if period.energy_cost:
        print(f"Not shared here: {_cents(period.energy_cost):f} for energy.\n")
    print_section(f"Rent{of}", period.rents, "line owner amount")


def _cents(amount: Decimal | None) -> Decimal | None:
    return amount if amount is None or amount != round(amount, 2) else round(amount, 2)
