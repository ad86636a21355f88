"""The commands that run a market: up, replay and demo."""

import signal
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_explanation, print_json, print_records, print_table
from tieline.formats.options import TableOptions

app = typer.Typer()
_PANEL = "Run"
_MARKET = "A market file, or a built-in market such as three-hub or japan."
#: Long enough for a service to be started again in the middle of a replay.
_REPLAY_TIMEOUT = 120.0


@app.command(rich_help_panel=_PANEL)
def up(
    market: Annotated[str | None, typer.Option(help=f"{_MARKET} By default the folder's.")] = None,
    data: Annotated[
        Path, typer.Option(envvar="TIELINE_DATA", help="Where the market keeps its records.")
    ] = Path(".tieline"),
    clock: Annotated[
        str | None, typer.Option(metavar="START", help="Run on a simulated clock from this time.")
    ] = None,
    settlement: Annotated[
        bool, typer.Option(help="Run settlement and allocation. Without them it only trades.")
    ] = True,
    console: Annotated[bool, typer.Option(help="Serve the web console.")] = True,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Start the four services, the console and Redis, and run until Ctrl-C."""
    from tieline.venue.console import sign_in_link
    from tieline.venue.folder import find_running
    from tieline.venue.local import LocalVenue

    start = None if clock is None else opt.parse_time("--clock", clock)
    reading = TableOptions(encoding, decimal, day_first)
    venue = LocalVenue(
        market, data=data, clock=start, options=reading, settlement=settlement, console=console
    )
    # A shell starts a background job with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), venue:
        folder, running = find_running(data)
        folder.remember()
        places = running.addresses() | ({"console": venue.console_url} if console else {})
        places |= {"credentials": str(folder.credentials), "logs": str(folder.path / "logs")}
        if as_json:
            print_json(places)
        else:
            print_table(["The market is up.", ""], places.items())
            # The link is as good as the key, so it stays out of any file that the output goes to.
            if console and sys.stdout.isatty():
                link = sign_in_link(venue.console_url, folder.key_of("operator"))
                print(f"This signs one browser in as the operator, within ten minutes:\n{link}")
            print("Ctrl-C stops it.", flush=True)
        venue.wait()
    print("The market has stopped.", file=sys.stderr)


@app.command(rich_help_panel=_PANEL)
def replay(
    market: Annotated[str, typer.Argument(help=_MARKET)],
    orders: Annotated[Path, typer.Argument(help="A table of commands: CSV, gzipped CSV or xlsx.")],
    connect: Annotated[
        bool, typer.Option("--connect", help="Go through the running services, as the operator.")
    ] = False,
    explain: Annotated[
        list[str] | None, typer.Option(metavar="ORDER_ID", help="Explain this order at the end.")
    ] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Run a file of commands through the continuous market."""
    from tieline.replays.run import replay

    began, reading = time.perf_counter(), TableOptions(encoding, decimal, day_first)
    with opt.connect(data, key, timeout=_REPLAY_TIMEOUT) if connect else nullcontext() as client:
        result = replay(market, orders, client=client, explain=explain or (), options=reading)
    seconds = time.perf_counter() - began
    if as_json:
        print_json(result)
    else:
        _print_replay(result)
    print(
        f"{len(result.trades):,} trades of {result.mwh:,f} MWh, {len(result.rejected):,} rejected, "
        f"{len(result.resting):,} resting, in {seconds:.2f} s",
        file=sys.stderr,
    )


@app.command(rich_help_panel=_PANEL)
def demo(
    live: Annotated[
        bool, typer.Option("--live", help="Open a moving market in the browser, until Ctrl-C.")
    ] = False,
    browser: Annotated[
        bool, typer.Option(help="With --live: open the browser. Otherwise only print the link.")
    ] = True,
    as_json: opt.Json = False,
) -> None:
    """Play the three-hub example, a day in Japan and a day up to its statements, and stop."""
    if live:
        from tieline.simulation import live_demo

        live_demo.play(browser=browser, as_json=as_json)
    else:
        from tieline.cli.demo import play

        play(as_json)


def _print_replay(result: results.Replay) -> None:
    for title, records, fields in (
        (
            "Trades",
            result.trades,
            "row product price quantity sell_order sell_hub buy_order buy_hub",
        ),
        ("Rejected", result.rejected, "row order_id reason message"),
        ("Resting", result.resting, "order_id quantity"),
    ):
        print(title if records else f"{title}: none")
        if records:
            print_records(records, fields)
        print()
    for explanation in result.explanations:
        print_explanation(explanation)
        print()
