"""The command that runs congestion schemes on a case."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer
from msgspec import structs

from tieline.cli import case_options as of_case
from tieline.cli import congestion_tables as tables
from tieline.cli import options as opt
from tieline.cli.case_options import print_notes, progress
from tieline.cli.output import print_json
from tieline.formats.options import TableOptions
from tieline_core.errors import Refused, TielineError

if TYPE_CHECKING:
    from tieline.congestion import Comparison
    from tieline_grid.schemes.terms import Method

app = typer.Typer()
_METHODS = (
    "system, nodal, zonal, flow-based, optimal-zonal, border-cut, countertrade, ac-auction, vbc "
    "or ac-opf; several, with commas between; or compare, for all."
)


@app.command(rich_help_panel="Grid")
def congestion(
    source: of_case.CaseFile,
    method: Annotated[str, typer.Option(help=_METHODS)] = "compare",
    bids: of_case.Bids = None,
    zones: of_case.Zones = None,
    secure: Annotated[
        bool, typer.Option("--secure", help="Limits also hold after the loss of any one branch.")
    ] = False,
    margin: of_case.Margin = 0.0,
    aggregation: Annotated[
        Literal["sum", "safe"],
        typer.Option(help="A border has its lines' summed ratings, or what is safe at the worst."),
    ] = "sum",
    borders: Annotated[
        Path | None, typer.Option(help="A table of capacities: from, to, forward, backward.")
    ] = None,
    load_factor: Annotated[float, typer.Option(help="Multiplies every load.")] = 1.0,
    profile: Annotated[
        Path | None, typer.Option(help="A table: hour, factor. Runs each of its hours.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Draw the result in this HTML file.")] = None,
    time_limit: of_case.TimeLimit = 60,
    snapshot: of_case.Snapshot = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """What each market design would cost on a network case, and who would pay."""
    from tieline import congestion as schemes
    from tieline import grid
    from tieline.formats.cases.study_tables import read_borders

    if report and profile:
        raise TielineError("--report draws one hour; give --load-factor in place of --profile")
    names = [name.strip().lower().replace("_", "-") for name in method.split(",")]
    methods = schemes.METHODS if names == ["compare"] else cast("list[Method]", names)
    reading = TableOptions(encoding, decimal)
    case = grid.read_case(source, snapshot=snapshot, options=reading)
    offers = schemes.read_bids(bids, case, reading) if bids else None
    areas = grid.read_zones(zones, case, reading) if zones else None
    factors = schemes.read_profile(profile, reading) if profile else {1: 1.0}
    settings = schemes.Settings(
        secure=secure,
        margin=margin,
        aggregation=aggregation,
        borders=read_borders(borders, reading) if borders else (),
        seconds=time_limit,
    )

    def run(hour: int) -> "Comparison":
        return schemes.compare(
            case,
            offers,
            areas,
            settings,
            methods=methods,
            load_factor=load_factor * factors[hour],
            on_start=lambda name: progress(f"hour {hour}: {name}" if profile else name),
        )

    hours = {hour: run(hour) for hour in factors}
    progress("")
    if not any(hour.schemes for hour in hours.values()):
        print_notes(case.notes)
        failure = next(iter(hours.values())).failures[0]
        raise Refused(failure.reason, failure.message)
    if report:
        schemes.write_report(report, case, hours[1])
    show_hours(hours, bool(profile), len(methods) > 1, as_json)


def show_hours(
    hours: "dict[int, Comparison]", is_day: bool, is_several: bool, as_json: bool
) -> None:
    if is_day and as_json:
        print_json({"hours": [{"hour": n, **structs.asdict(hour)} for n, hour in hours.items()]})
    elif is_day:
        tables.print_day(hours)
    elif as_json:
        print_json(hours[1] if is_several else hours[1].schemes[0])
    elif is_several:
        tables.print_comparison(hours[1])
    else:
        tables.print_outcome(hours[1].schemes[0])
    print_notes(note for hour in hours.values() for note in hour.notes)
