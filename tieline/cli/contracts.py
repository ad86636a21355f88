"""The commands about bilateral contracts."""

from typing import Annotated

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_json, print_records, show

app = typer.Typer(help="Nominate and confirm bilateral contracts.", no_args_is_help=True)

_FIELDS = "id status product quantity price seller sell_hub buyer buy_hub nominated_by reference"

Number = Annotated[int, typer.Argument(metavar="ID", help="The contract's id.")]


@app.command("sell", help="Nominate a sale, for the buyer to confirm.")
@app.command("buy", help="Nominate a purchase, for the seller to confirm.")
def nominate(
    context: typer.Context,
    hub: Annotated[str, typer.Argument(help="Your own hub.")],
    product: opt.Product,
    quantity: Annotated[str, typer.Option(metavar="MW", help="In whole lots.")],
    counterparty: Annotated[str, typer.Option(metavar="MEMBER", help="The other party.")],
    counterparty_hub: Annotated[
        str, typer.Option(metavar="HUB", help="By default your own.", show_default=False)
    ] = "",
    price: Annotated[
        str | None,
        typer.Option(help="For the market to settle. Without it, you pay each other."),
    ] = None,
    reference: Annotated[
        str, typer.Option(help="Your name for it, which you can use once.", show_default=False)
    ] = "",
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    with opt.connect(data, key) as client:
        contract = client.nominate_contract(
            hub,
            product,
            "buy" if context.info_name == "buy" else "sell",
            quantity=quantity,
            counterparty=counterparty,
            counterparty_hub=counterparty_hub,
            price=price,
            reference=reference,
            member=member,
        )
    _print(contract, as_json)


@app.command()
def confirm(
    number: Number,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Make the other party's nomination firm, if the grid can carry it."""
    with opt.connect(data, key) as client:
        _print(client.confirm_contract(number, member=member), as_json)


@app.command()
def cancel(
    number: Number,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Withdraw your nomination, or decline the other party's."""
    with opt.connect(data, key) as client:
        _print(client.cancel_contract(number, member=member), as_json)


@app.command("list")
def list_contracts(
    waiting: Annotated[bool, typer.Option("--waiting", help="Only open nominations.")] = False,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List your contracts."""
    with opt.connect(data, key) as client:
        show("contracts", client.contracts(waiting_only=waiting, member=member), _FIELDS, as_json)


def _print(contract: results.Contract, as_json: bool) -> None:
    if as_json:
        print_json(contract)
    else:
        print_records([contract], _FIELDS)
