"""The commands that publish a case in a running market, and have its grid service study that."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.cli import case_options as of_case
from tieline.cli import grid as local
from tieline.cli import grid_market
from tieline.cli import options as opt
from tieline.cli.capacity import parse_move, print_change
from tieline.cli.case_options import print_notes
from tieline.cli.congestion import show_hours
from tieline.cli.output import print_json, print_table
from tieline.formats.options import TableOptions
from tieline_core.errors import Refused

if TYPE_CHECKING:
    from tieline.client.blocking import Client
    from tieline.congestion import Bid

app = typer.Typer(help="Publish the physical network, and study it.", no_args_is_help=True)

Secure = Annotated[
    bool, typer.Option("--secure/--intact", help="Allow for the loss of any one branch.")
]
LeastShare = Annotated[
    float, typer.Option(help="The share of its rating that each constraint leaves to trade.")
]
NodalBase = Annotated[
    bool,
    typer.Option("--nodal-base", help="Round the nodal dispatch, not the case's set-points."),
]


@app.command()
def publish(
    source: of_case.CaseFile,
    zones: of_case.Zones = None,
    product: Annotated[
        str,
        typer.Option(
            help="Its periods get the flow-based domain. By default all get lines between hubs.",
            show_default=False,
        ),
    ] = "",
    keep_network: Annotated[
        bool, typer.Option("--keep-network", help="Only balance on it; trade on as before.")
    ] = False,
    margin: of_case.Margin = 0.1,
    secure: Secure = True,
    least_share: LeastShare = 0.2,
    nodal_base: NodalBase = False,
    move: Annotated[
        list[str] | None,
        typer.Option(metavar="[MEMBER@]HUB=NEW", help="Where a hub's orders go. Repeat it."),
    ] = None,
    snapshot: of_case.Snapshot = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Trade and balance on a case. Its zones are the hubs, which only the operator may change."""
    from tieline import grid

    reading, moves = TableOptions(encoding, decimal), [parse_move(m) for m in move or ()]
    case = grid.read_case(source, snapshot=snapshot, options=reading)
    hubs = grid.read_zones(zones, case, reading) if zones else None
    with opt.connect(data, key) as client:
        change = client.publish_case(
            case,
            hubs,
            product=product,
            keep_network=keep_network,
            margin=margin,
            secure=secure,
            least_share=least_share,
            nodal_base=nodal_base,
            moves=moves,
        )
    print_change(change, as_json)
    print_notes(change.notes)


@app.command()
def show(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """Show the case that was published last."""
    with opt.connect(data, key) as client:
        found = client.published_case()
    if as_json:
        print_json(found)
        return
    case, periods = found.case, found.product or "all periods"
    print(f"Version {found.version}, for {periods}: {case.name or 'a case'}, with ", end="")
    print(f"{len(case.buses):,} buses and {len(case.branches):,} branches.")
    if not found.in_use:
        print("It is not in use: the market now has other hubs, or a DC link.")
    print_table(["hub", "buses"], ((z.name, " ".join(map(str, z.buses))) for z in found.zones))


@app.command()
def flow(
    dc: Annotated[bool, typer.Option("--dc", help="The linear flow, with no losses.")] = False,
    reactive_limits: Annotated[
        bool, typer.Option("--reactive-limits", help="Hold generators within their Mvar.")
    ] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """The power flow at the published case's own set-points."""
    with opt.connect(data, key) as client:
        found = client.power_flow(dc=dc, reactive_limits=reactive_limits)
    _show(found, partial(local.print_flow, found, dc), as_json)


@app.command()
def ptdf(
    branches: local.Branches = None,
    buses: Annotated[
        list[int] | None, typer.Option("--bus", help="This bus, not the hubs. May be repeated.")
    ] = None,
    by_bus: Annotated[bool, typer.Option("--by-bus", help="A column for every bus.")] = False,
    slack: Annotated[int | None, typer.Option(help="The bus that takes the power.")] = None,
    out: local.Out = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """The MW on each branch for a MW sent from each hub, or bus, to the slack."""
    with opt.connect(data, key) as client:
        if buses or by_bus:
            found = client.bus_ptdf(branches=branches, buses=buses, slack=slack)
        else:
            found = client.hub_ptdf(branches=branches, slack=slack)
    local.show_factors(found, out, as_json)


@app.command()
def lodf(
    branches: local.Branches = None,
    outages: Annotated[
        list[int] | None, typer.Option("--outage", help="Only this branch's loss. May be repeated.")
    ] = None,
    out: local.Out = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """The share of a lost branch's flow that lands on each other."""
    with opt.connect(data, key) as client:
        local.show_factors(client.lodf(branches=branches, outages=outages), out, as_json)


@app.command()
def screen(
    threshold: Annotated[float, typer.Option(help="List loadings above this percentage.")] = 100,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """N-1: trip each branch in turn, and list the overloads of the DC flow."""
    with opt.connect(data, key) as client:
        found = client.screen(threshold=threshold)
    _show(found, partial(local.print_screening, found, threshold), as_json)


@app.command()
def domain(
    margin: of_case.Margin = 0.1,
    secure: Secure = True,
    least_share: LeastShare = 0.2,
    nodal_base: NodalBase = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """The flow-based domain that these settings would give. Nothing is published."""
    with opt.connect(data, key) as client:
        found = client.flow_based_domain(
            margin=margin, secure=secure, least_share=least_share, nodal_base=nodal_base
        )
    _show(found, partial(grid_market.print_domain, found), as_json)


@app.command()
def congestion(
    method: Annotated[
        str, typer.Option(help="Schemes as `tieline congestion` names them; or compare, for all.")
    ] = "compare",
    bids: of_case.Bids = None,
    secure: Secure = False,
    margin: of_case.Margin = 0.0,
    load_factor: Annotated[float, typer.Option(help="Multiplies every load.")] = 1.0,
    time_limit: of_case.TimeLimit = 60,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """What each market design would cost on the published case, and who would pay."""
    from tieline.congestion import Settings

    names = [name.strip().lower().replace("_", "-") for name in method.split(",")]
    with opt.connect(data, key) as client:
        found = client.compare_schemes(
            bids=_bids(client, bids, TableOptions(encoding, decimal)),
            settings=Settings(secure=secure, margin=margin, seconds=time_limit),
            methods=None if names == ["compare"] else names,
            load_factor=load_factor,
        )
    if not found.schemes:
        raise Refused(found.failures[0].reason, found.failures[0].message)
    show_hours({1: found}, False, len(found.schemes) + len(found.failures) > 1, as_json)


@app.command()
def hubs(
    bids: of_case.Bids = None,
    most: Annotated[int, typer.Option(help="Try each number of hubs up to this.")] = 10,
    time_limit: of_case.TimeLimit = 60,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Propose hubs, with the welfare that each number of them gives up against nodal prices."""
    from tieline.congestion import Settings

    with opt.connect(data, key) as client:
        offers = _bids(client, bids, TableOptions(encoding, decimal))
        found = client.propose_hubs(bids=offers, settings=Settings(seconds=time_limit), most=most)
    _show(found, partial(grid_market.print_proposals, found, found.best), as_json)


def _bids(client: "Client", path: Path | None, reading: TableOptions) -> "Sequence[Bid] | None":
    from tieline.congestion import read_bids

    return read_bids(path, client.published_case().case, reading) if path else None


def _show(found: Any, print_tables: Callable[[], None], as_json: bool) -> None:
    if as_json:
        print_json(found)
    else:
        print_tables()
    print_notes(found.notes)
