"""The commands that prepare a deployment: certs and secrets."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json, print_table

app = typer.Typer()
_PANEL = "Deploy"

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is not there.")]


@app.command(rich_help_panel=_PANEL)
def certs(
    folder: Folder,
    host: Annotated[
        list[str],
        typer.Option(metavar="NAME", help="A name or address of the server. May be repeated."),
    ],
    as_json: opt.Json = False,
) -> None:
    """Make a private CA, or use the folder's, and a server certificate named for the first host."""
    from tieline.stack.certificates import make_certificates

    files = make_certificates(folder, host)
    settings = {
        "TIELINE_TLS_CA": str(files.ca),
        "TIELINE_TLS_CERT": str(files.certificate),
        "TIELINE_TLS_KEY": str(files.key),
    }
    if as_json:
        print_json({name: str(path) for name, path in files._asdict().items()})
    else:
        print_table(["setting", "file"], settings.items())


@app.command(rich_help_panel=_PANEL)
def secrets(
    folder: Folder,
    host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One more name for the servers' certificates."),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Make the compose stack's passwords, keys and certificates. Those that exist are kept."""
    from tieline.stack.secrets import make_secrets

    written = [str(path) for path in make_secrets(folder, host or ())]
    if as_json:
        print_json({"written": written})
    else:
        print(f"Wrote {len(written)} files in {folder}." if written else f"{folder} is complete.")
