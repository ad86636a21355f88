"""The command that plays a scenario."""

import sys
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json
from tieline.formats.faults import refusal
from tieline.formats.options import TableOptions

if TYPE_CHECKING:
    from tieline.simulation.results import Run
    from tieline.simulation.scenario import Scenario

app = typer.Typer()
_LIVE = "On the services"
_SPEED, _LEAST_SPEED = 60.0, 0.01
_MAX_RUNS = 10_000


@app.command(rich_help_panel="Run")
def simulate(
    scenario: Annotated[
        str, typer.Argument(help="A scenario file, or a built-in one: two-hub, japan or full-day.")
    ],
    seed: Annotated[int | None, typer.Option(help="By default the scenario's.")] = None,
    unlimited: Annotated[
        bool,
        typer.Option("--unlimited", help="Lift every line's limit: prices must stay together."),
    ] = False,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Set the PTDF rule beside the older rule and an auction."),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Write the price paths and the comparison as one HTML file.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, max=_MAX_RUNS, help="Play this many seeds, from --seed on.")
    ] = None,
    live: Annotated[
        bool,
        typer.Option(
            "--live",
            help="Start the services and the console, and play on them.",
            rich_help_panel=_LIVE,
        ),
    ] = False,
    connect: Annotated[
        bool,
        typer.Option("--connect", help="Play on the running services.", rich_help_panel=_LIVE),
    ] = False,
    seat: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MEMBER",
            help="A person plays this member; 'R*' names several.",
            rich_help_panel=_LIVE,
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="Market seconds to a real one; by default 60.", rich_help_panel=_LIVE),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            help="Keep the records in this folder, or --connect to it.", rich_help_panel=_LIVE
        ),
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day that full-day delivers.")
    ] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Let strategies, and people, trade a scenario. Exits 1 if its checks do not hold."""
    alone = {"--compare": compare, "--report": report, "--runs": runs}
    on_services = {"--seat": seat, "--speed": speed}
    if scenario == "full-day":
        from tieline.cli import full_day

        _refuse(
            {"--unlimited": unlimited, "--live": live} | alone | on_services, "is not for full-day"
        )
        seed = 1 if seed is None else seed
        full_day.play(seed=seed, day=day, data=data, connect=connect, as_json=as_json)
        return

    from tieline.auction.clearing import check_report
    from tieline.simulation.run import compared, play, prepared, sum_up
    from tieline.simulation.scenario_file import load_scenario

    _refuse({"--day": day}, "is for full-day; any other scenario states its own times")
    if live or connect:
        _refuse(
            {"--runs": runs, "--live": live and connect},
            f"does not go with {'--connect' if connect else '--live'}",
        )
    else:
        _refuse(on_services | {"--data": data}, "needs --live or --connect")
    if runs:
        _refuse({"--compare": compare, "--report": report}, "is for one run, and not for --runs")
    if speed is not None and not speed >= _LEAST_SPEED:
        raise refusal("--speed", f"must be at least {_LEAST_SPEED}, not {speed:g}")
    check_report(report)
    reading = TableOptions(encoding, decimal, day_first)
    # A strategy's own printing must not get into the JSON.
    with redirect_stdout(sys.stderr) if as_json else nullcontext():
        loaded = prepared(load_scenario(scenario, reading), seed, unlimited)
        if runs:
            played = _sweep(loaded, unlimited, runs)
        else:
            if live or connect:
                from tieline.cli.live_game import play_live

                session = play_live(loaded, seat or [], speed or _SPEED, connect, data, reading)
                run = sum_up(session, unlimited, None)
            else:
                session, run = play(loaded, unlimited)
            played = [compared(session, run, report) if compare or report else run]
    _print(played, loaded, bool(runs), as_json)
    if not all(run.holds for run in played):
        raise typer.Exit(1)


def _refuse(options: Mapping[str, object], why: str) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise refusal(name, why)


def _sweep(scenario: "Scenario", unlimited: bool, runs: int) -> list["Run"]:
    from tieline.simulation.run import play

    seeds = range(scenario.seed, scenario.seed + runs)
    played = (play(replace(scenario, seed=seed), unlimited)[1] for seed in seeds)
    return [replace(run, path=(), trades=()) for run in played]


def _print(played: list["Run"], scenario: "Scenario", is_sweep: bool, as_json: bool) -> None:
    from tieline.cli.simulation_tables import print_run, print_sweep

    if as_json:
        sweep = {"holds": all(run.holds for run in played), "runs": played}
        print_json(sweep if is_sweep else played[0])
    elif is_sweep:
        print_sweep(played)
    else:
        print_run(played[0], scenario)
