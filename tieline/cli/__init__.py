"""The ``tieline`` command."""

import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from tieline.cli import (
    allocate,
    allocations,
    auction,
    auction_trading,
    audit,
    backup,
    balancing,
    capacity,
    congestion,
    contracts,
    entsoe,
    events,
    grid,
    imbalance,
    market_data,
    newcomer,
    operator,
    run,
    serve,
    settlement,
    simulate,
    stack,
    trading,
)
from tieline.cli.habits import give_habits
from tieline.cli.output import print_json
from tieline_core.errors import Reason, Refused, TielineError

app = typer.Typer(
    help="An open power exchange that never sells what the grid cannot carry.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for part in (newcomer, run, simulate, auction, congestion, trading, market_data, operator, stack):
    app.add_typer(part.app)
for part in (balancing, settlement, imbalance, allocate, audit, backup, entsoe, events, serve):
    app.add_typer(part.app)
app.add_typer(auction_trading.app, name="auctions", rich_help_panel="Trade")
app.add_typer(contracts.app, name="contracts", rich_help_panel="Trade")
app.add_typer(allocations.app, name="allocations", rich_help_panel="Settlement")
app.add_typer(grid.app, name="grid", rich_help_panel="Grid")
app.add_typer(events.topics, name="topics", rich_help_panel="Events")
app.add_typer(events.parked, name="parked", rich_help_panel="Events")
app.add_typer(operator.members, name="member", rich_help_panel="Operator")
app.add_typer(capacity.capacity, name="capacity", rich_help_panel="Grid")
app.add_typer(capacity.network, name="network", rich_help_panel="Grid")
give_habits(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Bad input and refusals exit 2; a service that does not answer, 1."""
    # gRPC would add lines of its own to each error that is explained here.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # A book or a replay is millions of objects in no cycle, which the collector would keep walking.
    gc.set_threshold(200_000)
    logging.basicConfig(format="%(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except TielineError as error:
        print(error, file=sys.stderr)
        if isinstance(error, Refused) and "--json" in sys.argv:
            print_json({"refusal": {"reason": str(error.reason), "message": error.message}})
        sys.exit(1 if isinstance(error, Refused) and error.reason == Reason.UNAVAILABLE else 2)
    except UnicodeEncodeError:
        print("an argument is not valid text in this terminal's encoding", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{os.fsdecode(error.filename or 'tieline')}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
