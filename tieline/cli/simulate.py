"""The command that plays a scenario."""

import typer

app = typer.Typer()
