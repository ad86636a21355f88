"""The commands that start a market's files off, and that say what is wrong with a set-up."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json, print_table
from tieline_core.errors import TielineError

app = typer.Typer()

#: What can be run in the folder that `init` writes.
FIRST_STEPS = (
    "tieline replay market.yaml orders.csv --explain wind",
    "tieline auction bids.csv --market market.yaml",
    "tieline simulate scenario.yaml",
    "tieline up --market market.yaml --clock 2027-01-14T09:00",
)
_PATIENCE = 3.0


@app.command(rich_help_panel="Run")
def init(
    folder: Annotated[Path, typer.Argument(help="It is made if need be.")] = Path(),
    as_json: opt.Json = False,
) -> None:
    """Write a commented market file, and a sample of each file that a day on it needs."""
    samples = sorted((resources.files("tieline") / "starter").iterdir(), key=lambda file: file.name)
    files = {folder / sample.name: sample.read_bytes() for sample in samples}
    if taken := [str(path) for path in files if path.exists()]:
        raise TielineError(f"{', '.join(taken)} would be overwritten; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
    if as_json:
        print_json({"files": list(map(str, files))})
    else:
        print(f"Wrote {', '.join(path.name for path in files)}. In {folder.absolute()}, try:\n")
        print(*(f"  {step}" for step in FIRST_STEPS), sep="\n")


@app.command(rich_help_panel="Run")
def doctor(
    market: Annotated[str | None, typer.Option(help="Check this market file too.")] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Check the install, the settings and any market that they name. Exits 1 if one is wrong."""
    from tieline.checkup import check_up

    found = list(check_up(market, data, lambda: opt.connect(data, key, timeout=_PATIENCE)))
    is_sound = all(finding.ok for finding in found)
    if as_json:
        print_json({"ok": is_sound, "findings": [finding._asdict() for finding in found]})
    else:
        rows = ((f.check, "ok" if f.ok else "WRONG", f.message) for f in found)
        print_table(["check", "", "found"], rows)
    if not is_sound:
        raise typer.Exit(1)
