"""The commands that study a network case."""

import typer

app = typer.Typer(help="Power flow and PTDFs of a network case.", no_args_is_help=True)
