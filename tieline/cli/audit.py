"""The command that checks a market's records against each other."""

import typer

from tieline.audit.findings import Audit
from tieline.cli import options as opt
from tieline.cli.output import print_json, print_table

app = typer.Typer()


@app.command(rich_help_panel="Operator")
def audit(data: opt.Data = None, as_json: opt.Json = False) -> None:
    """Recompute a market, running or stopped, from its records. Exit 1 if one disagrees."""
    from tieline.audit.run import audit
    from tieline.audit.sources import find_sources

    result = audit(find_sources(data))
    if as_json:
        print_json(result)
    else:
        print_audit(result)
    raise typer.Exit(0 if result.passed else 1)


def print_audit(result: Audit) -> None:
    if result.checks:
        print_table(["check", "covered"], ((c.name, c.covered) for c in result.checks))
        print()
    if found := result.finding:
        print(f"The audit FAILS at its check of {found.check}.\n{found.record}: {found.message}.")
    else:
        print("The audit passes.")
