"""The commands about a running market's congestion cost and rent."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Literal

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli.allocate import print_bystanders, print_section
from tieline.cli.case_options import print_notes
from tieline.cli.output import print_json, print_table, show
from tieline_core.errors import TielineError

app = typer.Typer(help="Who pays for congestion, and who gets its rent.", no_args_is_help=True)

_TIME = "A period's start, such as 2027-01-15T13:00."


@app.command("list")
def list_allocations(
    product: opt.Product, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """The shares of a product's periods. A member sees its own."""
    with opt.connect(data, key) as client:
        found, zone = client.allocations(product), client.market().timezone
    if as_json:
        print_json({"allocations": found})
    elif rows := [(own.period, *row) for own in found for row in _shares(own)]:
        print_table(["period", "kind", "lines", "total", "member", "share"], rows, zone)
    else:
        print("No congestion cost or rent.")


@app.command()
def compare(
    period: Annotated[str, typer.Argument(help=_TIME)],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """What each unit would pay in one period: pro rata, by flow tracing and by PTDF."""
    with opt.connect(data, key) as client:
        found = client.compare_allocations(opt.market_time("period", period, client.market()))
    if as_json:
        print_json(found)
        return
    columns = "line unit member bus injection pro_rata tracing ptdf can_have_used"
    print_section("Lines", found.lines, "line cost")
    print_section("By unit", found.charges, columns)
    bystanders = defaultdict(list)
    for charge in found.charges:
        if charge.pro_rata and not charge.can_have_used:
            bystanders[charge.line].append(charge.unit or f"{charge.member} at {charge.bus}")
    for line, units in bystanders.items():
        print_bystanders(line, units)
    print(f"Members are charged by {found.rule.method}." if found.lines else "No congestion cost.")
    print_notes(found.notes)


@app.command()
def rule(
    method: Annotated[
        Literal["pro-rata", "tracing", "ptdf"] | None,
        typer.Argument(help="Sets the rule, as the operator. Without it the rules are listed."),
    ] = None,
    generator_share: Annotated[
        str | None, typer.Option(metavar="0..1", help="The generators' part. By default 0.5.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help=f"{_TIME} By default the first that is not allocated yet.")
    ] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """How congestion cost is shared."""
    if not method and (generator_share, start) != (None, None):
        raise TielineError("name the method too: pro-rata, tracing or ptdf")
    with opt.connect(data, key) as client:
        market = client.market()
        if method:
            first = None if start is None else opt.market_time("--start", start, market)
            share = "0.5" if generator_share is None else generator_share
            client.set_allocation_rule(method, share, start=first)
        rules = client.allocation_rules()
    show("rules", rules, "start rule.method rule.generator_share", as_json, market.timezone)


def _shares(allocation: results.Allocation) -> Iterator[tuple[object, ...]]:
    if cost := allocation.cost:
        whole = "cost", ", ".join(line.line for line in cost.lines), cost.total
        yield from ((*whole, share.member, share.amount) for share in cost.shares)
        if cost.unallocated:
            yield *whole, "(nobody)", cost.unallocated
    if rent := allocation.rent:
        yield from (("rent", s.line, rent.total, s.owner or "(TSO)", s.amount) for s in rent.shares)
