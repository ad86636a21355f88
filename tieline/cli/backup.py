"""The commands that copy a market and bring it back."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json
from tieline.environment import kafka_settings
from tieline.venue.folder import DEFAULT_DATA, find_stored

if TYPE_CHECKING:
    from tieline.backup.contents import Summary

app = typer.Typer()
_PANEL = "Operator"


@app.command(rich_help_panel=_PANEL)
def backup(
    file: Annotated[Path, typer.Argument(help="The new file.")],
    data: opt.Data = None,
    as_json: opt.Json = False,
) -> None:
    """Copy a market's records as of one instant, while it runs or when it has stopped."""
    from tieline.audit.sources import deployed_databases, in_folder, is_deployed
    from tieline.backup.taking import take_backup

    if is_deployed() and not data:
        summary = take_backup(deployed_databases(), None, file)
    else:
        folder = find_stored(data)
        summary = take_backup(in_folder(folder).databases, folder.path, file)
    _print(summary, as_json, f"Saved in {file}. Keep it as safe as the market's keys.")


@app.command(rich_help_panel=_PANEL)
def restore(
    file: Annotated[Path, typer.Argument(help="What `tieline backup` wrote.")],
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="TIELINE_DATA",
            help="A new folder. By default the databases in the settings, or else ./.tieline.",
        ),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Make a market from a backup, in a new folder or on empty databases."""
    from tieline.audit.sources import deployed_databases, is_deployed
    from tieline.backup import restoring
    from tieline.backup.contents import Summary, open_backup

    with open_backup(file) as found:
        if is_deployed() and not data:
            if kafka := kafka_settings():
                restoring.check_topics_are_empty(kafka)
            restoring.restore_databases(found, deployed_databases())
            advice = "Restored. Start the services, on topics that are empty."
        else:
            restoring.restore_folder(found, folder := data or Path(DEFAULT_DATA))
            advice = f"Restored. `tieline up --data {folder}` starts it."
    _print(Summary.of(file, found.manifest), as_json, advice)


def _print(summary: "Summary", as_json: bool, advice: str) -> None:
    if as_json:
        print_json(summary)
    else:
        records = f"{sum(summary.rows.values()):,} records of {', '.join(sorted(summary.rows))}"
        print(
            f"{records}, with {summary.trades:,} trades, as of {summary.taken:%F %T} UTC.\n{advice}"
        )
