"""A member's commands."""

from typing import Annotated, Literal

import typer

from tieline.cli import options as opt
from tieline.cli.output import (
    ORDERS,
    print_explanation,
    print_json,
    print_outcome,
    print_records,
    show,
)
from tieline.commands import Submit
from tieline_core.errors import Reason, Refused, TielineError

app = typer.Typer()
_PANEL = "Trade"

OrderId = Annotated[str, typer.Argument(help="The order's id.")]


@app.command("sell", rich_help_panel=_PANEL, help="Enter an order to sell.")
@app.command("buy", rich_help_panel=_PANEL, help="Enter an order to buy.")
def submit(
    context: typer.Context,
    hub: opt.Hub,
    product: opt.Product,
    quantity: Annotated[str, typer.Option(metavar="MW", help="In whole lots.")],
    price: Annotated[str, typer.Option(metavar="LIMIT", help="In the market's unit.")],
    condition: Annotated[
        Literal["IOC", "FOK", "AON"] | None,
        typer.Option(case_sensitive=False, help="Immediate-or-cancel, fill-or-kill, all-or-none."),
    ] = None,
    peak: Annotated[str | None, typer.Option(metavar="MW", help="An iceberg's slice.")] = None,
    expires: Annotated[str | None, typer.Option(metavar="TIME", help="When it lapses.")] = None,
    order_id: Annotated[str | None, typer.Option("--id", help="By default a random one.")] = None,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    from tieline.client.dialogue import new_request_id

    with opt.connect(data, key) as client:
        market = client.market()
        order = Submit(
            hub,
            product,
            "buy" if context.info_name == "buy" else "sell",
            price=price,
            quantity=quantity,
            order_id=new_request_id()[:8] if order_id is None else order_id,
            condition=condition,
            peak=peak,
            expires=None if expires is None else opt.market_time("--expires", expires, market),
            member=member,
        )
        try:
            print_outcome(client.submit(order), as_json, market.timezone, "")
        except Refused as refused:
            if refused.reason != Reason.UNAVAILABLE:
                raise
            advice = f"With --id {order.order_id} it can be repeated, and is not entered twice."
            raise Refused(refused.reason, f"{refused}\n{advice}") from None


@app.command(rich_help_panel=_PANEL)
def amend(
    order_id: OrderId,
    quantity: Annotated[str | None, typer.Option(metavar="MW", help="The new open MW.")] = None,
    price: Annotated[str | None, typer.Option(metavar="LIMIT", help="The new limit.")] = None,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Change an order. Only a smaller quantity keeps its place."""
    with opt.connect(data, key) as client:
        outcome = client.amend(order_id, price=price, quantity=quantity, member=member)
        print_outcome(outcome, as_json, client.market().timezone, "")


@app.command(rich_help_panel=_PANEL)
def cancel(
    order_id: Annotated[str | None, typer.Argument(help="The order's id.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Cancel every open order.")] = False,
    product: opt.OnlyProduct = "",
    hub: Annotated[str, typer.Option(help="Only this hub.", show_default=False)] = "",
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Cancel one order, or all."""
    if every == (order_id is not None) or (not every and (product or hub)):
        raise TielineError("give either an order's id, or --all with any of --product and --hub")
    with opt.connect(data, key) as client:
        if order_id is None:
            outcome = client.cancel_all(product=product, hub=hub, member=member)
        else:
            outcome = client.cancel(order_id, member=member)
    print_outcome(outcome, as_json, "", "No open orders.")


@app.command(rich_help_panel=_PANEL)
def orders(
    product: opt.OnlyProduct = "",
    every: Annotated[bool, typer.Option("--all", help="Closed orders too.")] = False,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List your open orders."""
    with opt.connect(data, key) as client:
        found = client.orders(product=product, open_only=not every, member=member)
    show("orders", found, ORDERS, as_json)


@app.command(rich_help_panel=_PANEL)
def positions(
    member: opt.Member = "", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show what you have bought, less what you have sold, in MW."""
    with opt.connect(data, key) as client:
        show("positions", client.positions(member=member), "member hub product net", as_json)


@app.command(rich_help_panel=_PANEL)
def credit(
    member: opt.Member = "", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show your credit limit, and how much of it your trades and open orders use."""
    with opt.connect(data, key) as client:
        found = client.credit(member=member)
    if as_json:
        print_json(found)
    else:
        print_records([found], "member limit traded reserved available")


@app.command(rich_help_panel=_PANEL)
def explain(
    order_id: OrderId,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Say what an order traded, and why no more."""
    with opt.connect(data, key) as client:
        explanation = client.explain(order_id, member=member)
    if as_json:
        print_json(explanation)
    else:
        print_explanation(explanation)
