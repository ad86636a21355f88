"""The commands that make a market of a network case: market and hubs."""

from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec import structs

from tieline.cli import case_options as of_case
from tieline.cli import options as opt
from tieline.cli.case_options import print_figures, print_notes, progress, rounded
from tieline.cli.output import print_json
from tieline.formats.options import TableOptions
from tieline_core.errors import TielineError

if TYPE_CHECKING:
    from tieline.congestion import Proposals
    from tieline.grid import Domain

app = typer.Typer()
_option = partial(typer.Option, rich_help_panel="The market file")

Out = Annotated[Path | None, _option(help="Write a market file here, and its tables beside it.")]
Secure = Annotated[bool, _option("--secure/--intact", help="Allow for the loss of any one branch.")]
LeastShare = Annotated[
    float, _option(help="The share of its rating that each constraint leaves to trade, at least.")
]
FirstDay = Annotated[
    datetime | None,
    _option(
        formats=["%Y-%m-%d"],
        help="Write the flow-based domain from this day. By default, lines that hold on any day.",
    ),
]
Days = Annotated[int, _option(help="How many days the domain covers.")]
Timezone = Annotated[str, _option(help="An IANA name.")]
Currency = Annotated[str, _option(help="Of the prices, which are per MWh.")]
PeriodMinutes = Annotated[int, _option(help="15, 30 or 60.")]


@app.command()
def market(
    source: of_case.CaseFile,
    zones: of_case.Zones = None,
    margin: of_case.Margin = 0.1,
    secure: Secure = True,
    least_share: LeastShare = 0.2,
    out: Out = None,
    first_day: FirstDay = None,
    days: Days = 1,
    timezone: Timezone = "UTC",
    currency: Currency = "EUR",
    period_minutes: PeriodMinutes = 60,
    snapshot: of_case.Snapshot = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """The flow-based domain of a case's zones, round its own set-points."""
    from tieline import grid

    reading = TableOptions(encoding, decimal)
    case = grid.read_case(source, snapshot=snapshot, options=reading)
    hubs = grid.read_zones(zones, case, reading) if zones else None
    domain = grid.flow_based_domain(
        case, hubs, margin=margin, secure=secure, least_share=least_share
    )
    written = (
        None
        if out is None
        else grid.write_market(
            out,
            domain,
            first_day=first_day and first_day.date(),
            days=days,
            timezone=timezone,
            currency=currency,
            period_minutes=period_minutes,
        )
    )
    if as_json:
        print_json({**structs.asdict(domain), "files": list(map(str, written or ()))})
    else:
        print_domain(domain)
        _print_written(written)
    print_notes(domain.notes)


@app.command()
def hubs(
    source: of_case.CaseFile,
    bids: of_case.Bids = None,
    most: Annotated[int, typer.Option(help="Try each number of hubs up to this.")] = 10,
    count: Annotated[
        int | None,
        typer.Option("--hubs", help="Choose this many. By default the fewest that lose least."),
    ] = None,
    time_limit: of_case.TimeLimit = 60,
    margin: of_case.Margin = 0.1,
    secure: Secure = True,
    least_share: LeastShare = 0.2,
    out: Out = None,
    first_day: FirstDay = None,
    days: Days = 1,
    timezone: Timezone = "UTC",
    currency: Currency = "EUR",
    period_minutes: PeriodMinutes = 60,
    snapshot: of_case.Snapshot = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """Propose hubs, with the welfare that each number of them gives up against nodal prices."""
    from tieline import congestion, grid

    reading = TableOptions(encoding, decimal)
    case = grid.read_case(source, snapshot=snapshot, options=reading)
    offers = congestion.read_bids(bids, case, reading) if bids else None
    found = congestion.propose_hubs(
        case,
        offers,
        congestion.Settings(seconds=time_limit),
        most=max(most, count or 0),
        on_start=lambda number: progress(f"{number} hubs"),
    )
    progress("")
    chosen, notes, written = found.best if count is None else count, found.notes, None
    if not (zones := next((one.zones for one in found.proposals if one.hubs == chosen), None)):
        possible = f"{found.proposals[0].hubs} to {found.proposals[-1].hubs}"
        raise TielineError(f"--hubs: there are proposals of {possible} hubs, not of {count}")
    if out:
        base = congestion.clear(case, "nodal", offers)
        domain = grid.flow_based_domain(
            case, zones, margin=margin, secure=secure, least_share=least_share, base=base
        )
        written = grid.write_market(
            out,
            domain,
            zones,
            first_day=first_day and first_day.date(),
            days=days,
            timezone=timezone,
            currency=currency,
            period_minutes=period_minutes,
        )
        notes = domain.notes
    if as_json:
        print_json(
            {**structs.asdict(found), "chosen": chosen, "files": list(map(str, written or ()))}
        )
    else:
        print_proposals(found, chosen)
        _print_written(written)
    print_notes(notes)


def print_domain(domain: "Domain") -> None:
    print(f"{len(domain.constraints):,} constraints shape the domain of {len(domain.hubs)} hubs.")
    print_figures(
        "Constraints",
        ["constraint", "limit MW", *domain.hubs],
        ((row.name, rounded(row.limit, 1), *row.ptdf) for row in domain.constraints),
        places=4,
    )
    print_figures(
        "Ties whose limits lie inside it",
        ["from", "to", "forward MW", "backward MW"],
        ((tie.source, tie.sink, tie.forward, tie.backward) for tie in domain.ties),
        places=1,
    )


def print_proposals(found: "Proposals", chosen: int) -> None:
    print(f"Nodal prices cost {found.nodal_cost:,.2f}.")
    figures = attrgetter("hubs", "welfare_loss", "redispatch_cost", "price_spread")
    print_figures(
        "",
        ["hubs", "welfare given up", "or redispatch", "widest price gap", ""],
        ((*figures(one), "".join(one.notes).partition(":")[0]) for one in found.proposals),
    )
    [zones] = (one.zones for one in found.proposals if one.hubs == chosen)
    print(f"\nThe buses of {chosen} hubs" if chosen > 1 else "\nThe buses of one hub")
    for zone in zones:
        print(f"{zone.name}: {' '.join(map(str, zone.buses))}")


def _print_written(written: list[Path] | None) -> None:
    if written:
        print(f"\nWrote {', '.join(map(str, written))}.")
        print(f"To trade on it: tieline up --market {written[0]}")
