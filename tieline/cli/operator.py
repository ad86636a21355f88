"""The operator's commands."""

import sys
from typing import Annotated, Literal

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json, print_outcome, show

app = typer.Typer()
members = typer.Typer(
    help="Register members, and replace or revoke their keys.", no_args_is_help=True
)
_PANEL = "Operator"

Name = Annotated[str, typer.Argument(help="The member's name.")]
AnyProduct = Annotated[str, typer.Argument(help="By default the whole market.", show_default=False)]


@members.command()
def register(
    name: Name,
    role: Annotated[
        Literal["member", "operator", "tso", "viewer"], typer.Option(help="What the key may do.")
    ] = "member",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Register a member, and print its key."""
    with opt.connect(data, key) as client:
        _print_key(name, client.register_member(name, role), as_json)


@members.command()
def replace_key(
    name: Name, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Give a member a new key in place of its old one."""
    with opt.connect(data, key) as client:
        _print_key(name, client.replace_key(name), as_json)


@members.command()
def revoke_key(
    name: Name, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """End a member's key and its open streams. Its orders stay."""
    with opt.connect(data, key) as client:
        client.revoke_key(name)
    if as_json:
        print_json({"name": name, "revoked": True})
    else:
        print(f"The key of {name} is revoked. `tieline member replace-key` gives it a new one.")


@members.command("list")
def list_members(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """List everyone who holds a key."""
    with opt.connect(data, key) as client:
        show("members", client.members(), "name role revoked", as_json)


@app.command(rich_help_panel=_PANEL)
def actions(
    service: Annotated[
        Literal["exchange", "grid", "settlement", "allocation"],
        typer.Argument(help="Whose log to read."),
    ] = "exchange",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List what operators and TSOs have asked a service to change."""
    with opt.connect(data, key) as client:
        columns = "number time caller method outcome request"
        show("actions", client.actions(service), columns, as_json)


@app.command(rich_help_panel=_PANEL)
def halt(
    product: AnyProduct = "", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Stop trading. Orders can still be cancelled."""
    with opt.connect(data, key) as client:
        print_outcome(client.halt(product), as_json, "", "Halted.")


@app.command(rich_help_panel=_PANEL)
def resume(
    product: AnyProduct = "", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Lift a halt."""
    with opt.connect(data, key) as client:
        print_outcome(client.resume(product), as_json, client.market().timezone, "Resumed.")


@app.command(rich_help_panel=_PANEL)
def recall(
    trade_id: Annotated[int, typer.Argument(help="The trade's id.")],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Take back a mistaken trade."""
    with opt.connect(data, key) as client:
        print_outcome(client.recall(trade_id), as_json, client.market().timezone, "Recalled.")


@app.command(rich_help_panel=_PANEL)
def clock(
    time: Annotated[str, typer.Argument(help="Such as 2027-01-15T09:00, on the market's clock.")],
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Move a simulated clock forward."""
    with opt.connect(data, key) as client:
        market = client.market()
        outcome = client.set_clock(opt.market_time("TIME", time, market))
    print_outcome(outcome, as_json, market.timezone, "The clock has moved.")


def _print_key(name: str, key: str, as_json: bool) -> None:
    if as_json:
        print_json({"name": name, "key": key})
    else:
        print(f"The key of {name}, shown only this once:", file=sys.stderr)
        print(key)
