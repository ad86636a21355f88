"""The commands about the auctions of a running market."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from msgspec import to_builtins

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_json, print_records, print_table, show, text
from tieline.formats.options import TableOptions
from tieline_core.errors import Reason, Refused, TielineError

if TYPE_CHECKING:
    from tieline.auction.orders import Order

app = typer.Typer(help="Bid in the market's auctions, and run them.", no_args_is_help=True)

_EVERYONE, _MEMBER, _OPERATOR = "Everyone", "Members", "Operator"
_AUCTIONS = "name status start end gate_closure"
_TOTALS = ("welfare", "upper_bound", "buyer_surplus", "seller_surplus", "congestion_rent")

Name = Annotated[str, typer.Argument(metavar="AUCTION", help="Its name, such as 2027-01-15.")]
TimeLimit = Annotated[
    int, typer.Option(min=1, metavar="SECONDS", help="Then publish the best valid result.")
]
MinPrice = Annotated[str | None, typer.Option(metavar="PRICE", help="The lowest price allowed.")]
MaxPrice = Annotated[str | None, typer.Option(metavar="PRICE", help="The highest price allowed.")]
Disclose = Annotated[
    bool, typer.Option("--disclose-book", help="Let everyone export the book, without names.")
]


@app.command("list", rich_help_panel=_EVERYONE)
def list_auctions(
    every: Annotated[bool, typer.Option("--all", help="Published and cancelled ones too.")] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List the auctions that are open, being solved or failed."""
    with opt.connect(data, key) as client:
        found, daily = client.auctions(pending_only=not every), client.daily_auction()
        zone = client.market().timezone
    if as_json:
        print_json({"auctions": found, "daily": daily})
        return
    show("auctions", found, _AUCTIONS, as_json=False, zone=zone)
    for auction in found:
        if auction.failure:
            print(f"\n{auction.name} has failed: {auction.failure}")
    if daily:
        print(f"\nEach day's auction closes at {daily.gate_closure} on the day before.")


@app.command(rich_help_panel=_EVERYONE)
def result(
    name: Name,
    wait: Annotated[bool, typer.Option("--wait", help="Until it is published.")] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show an auction's prices and flows."""
    with opt.connect(data, key) as client:
        if failure := client.auction(name, wait=wait).failure:
            raise Refused(Reason.WRONG_AUCTION_STATUS, f"auction {name} has failed: {failure}")
        found, market = client.auction_result(name), client.market()
    if as_json:
        print_json(found)
        return
    flows = [flow for flow in found.flows if flow.flow or flow.shadow_price]
    prices = [price for price in found.prices if price.price is not None]
    _section(flows, "period start line flow shadow_price rent", market.timezone)
    _section(prices, "period start hub price bought sold", market.timezone)
    _section(found.notes, "period subject message", market.timezone)
    status = "Optimal" if found.totals.optimal else "Valid, not proved best"
    totals = ((n.replace("_", " "), round(getattr(found.totals, n), 2)) for n in _TOTALS)
    print_table([status if prices else "Nothing has a price", market.currency], totals)


@app.command(rich_help_panel=_EVERYONE)
def export(
    name: Name,
    file: Annotated[Path, typer.Argument(help="The JSON file to write.")],
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="The disclosed book, which anyone may have.")
    ] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Write an auction's book and result to a file, to be verified."""
    with opt.connect(data, key) as client:
        document = client.export_auction(name, anonymous=anonymous)
    if not anonymous:
        # It holds every member's bids.
        file.touch(0o600)
        if file.is_file():
            file.chmod(0o600)
    file.write_bytes(document)
    if as_json:
        print_json({"file": str(file)})
    else:
        print(f"Written. `tieline auctions verify {file}` checks it.")


@app.command(rich_help_panel=_EVERYONE)
def verify(
    file: Annotated[Path, typer.Argument(help="What `tieline auctions export` wrote.")],
    as_json: opt.Json = False,
) -> None:
    """Check an exported auction, with no solver and no service. Exits 1 if it breaks a rule."""
    from tieline.formats.auction_export import verify_export

    faults = verify_export(file)
    if as_json:
        print_json({"valid": not faults, "faults": faults})
    else:
        print("\n".join(map(str, faults)) or "The result holds.")
    if faults:
        raise typer.Exit(1)


@app.command(rich_help_panel=_MEMBER)
def submit(
    name: Name,
    file: Annotated[Path, typer.Argument(help="A table of orders, as `tieline auction` reads.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="In place of any orders that have the same ids.")
    ] = False,
    replace_all: Annotated[
        bool, typer.Option("--replace-all", help="In place of all your orders.")
    ] = False,
    member: opt.Member = "",
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Enter a file of orders: all of them, or none."""
    from tieline.cli.bid_file import read_bids

    with opt.connect(data, key) as client:
        options = TableOptions(encoding, decimal)
        orders = read_bids(file, client.market(), client.auction(name), options)
        change = client.submit_auction_orders(
            name, orders, replace=replace, replace_all=replace_all, member=member
        )
    _print_change(change, as_json)


@app.command(rich_help_panel=_MEMBER)
def withdraw(
    name: Name,
    order_ids: Annotated[list[str] | None, typer.Argument(help="The orders' ids.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Cancel all your orders.")] = False,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Cancel some of your orders, or all."""
    if every == bool(order_ids):
        raise TielineError("give either the ids of orders, or --all")
    with opt.connect(data, key) as client:
        ids = order_ids or ()
        change = client.cancel_auction_orders(name, ids, everything=every, member=member)
    _print_change(change, as_json)


@app.command(rich_help_panel=_MEMBER)
def orders(
    name: Name,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List your orders in an auction. --json has every step."""
    with opt.connect(data, key) as client:
        found = client.auction_orders(name, member=member)
    if as_json:
        plain = to_builtins(found, builtin_types=[Decimal], str_keys=True)
        print_json({"orders": [{"type": _kind(o), **p} for o, p in zip(found, plain, strict=True)]})
    elif found:
        header = ["member", "order id", "hub", "type", "side", "minutes", "periods", "price"]
        print_table(header, map(_order_row, found))
    else:
        print("No orders.")


@app.command(rich_help_panel=_MEMBER)
def fills(
    name: Name,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show what each of your orders traded, and why."""
    with opt.connect(data, key) as client:
        decisions = client.auction_decisions(name, member=member)
    rows = [
        (d.member, f.order_id, f.hub, f.product, f.side, f.price, f.quantity)
        for d in decisions
        for f in d.fills
    ]
    if rows and not as_json:
        print_table(["member", "order id", "hub", "product", "side", "price", "quantity"], rows)
        print()
    show("decisions", decisions, "member order_id reason surplus message", as_json)


@app.command(rich_help_panel=_OPERATOR)
def schedule(
    delivery: Annotated[
        str, typer.Argument(help="A day, or part of one such as 2027-01-15T12:00/PT12H.")
    ],
    gate: Annotated[str, typer.Option(metavar="TIME", help="Gate closure.")],
    name: Annotated[str, typer.Option(help="By default the delivery.", show_default=False)] = "",
    time_limit: TimeLimit = 600,
    min_price: MinPrice = None,
    max_price: MaxPrice = None,
    disclose_book: Disclose = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Open an auction."""
    with opt.connect(data, key) as client:
        market = client.market()
        auction = client.schedule_auction(
            delivery,
            opt.market_time("--gate", gate, market),
            name=name,
            time_limit=time_limit,
            min_price=min_price,
            max_price=max_price,
            disclose_book=disclose_book,
        )
    _print_auction(auction, market.timezone, as_json)


@app.command(rich_help_panel=_OPERATOR)
def daily(
    gate: Annotated[
        str, typer.Argument(help="Gate closure on the day before delivery, such as 12:00; or off.")
    ],
    days: Annotated[int, typer.Option(min=1, help="How many are open at once.")] = 1,
    time_limit: TimeLimit = 600,
    min_price: MinPrice = None,
    max_price: MaxPrice = None,
    disclose_book: Disclose = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Have a day-ahead auction every day."""
    with opt.connect(data, key) as client:
        now = client.set_daily_auction(
            None if gate == "off" else gate,
            days=days,
            time_limit=time_limit,
            min_price=min_price,
            max_price=max_price,
            disclose_book=disclose_book,
        )
    if as_json:
        print_json({"daily": now})
    elif now:
        print(f"Each day's auction closes at {now.gate_closure} on the day before.")
    else:
        print("No more are scheduled. Those that are open stay so, unless you cancel them.")


@app.command(rich_help_panel=_OPERATOR)
def retry(
    name: Name,
    time_limit: Annotated[
        int | None, typer.Option(min=1, metavar="SECONDS", help="A new one.")
    ] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Solve a failed auction again."""
    with opt.connect(data, key) as client:
        auction = client.retry_auction(name, time_limit=time_limit)
        _print_auction(auction, client.market().timezone, as_json)


@app.command(rich_help_panel=_OPERATOR)
def cancel(name: Name, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """End an auction that is not published, and discard every order in it."""
    with opt.connect(data, key) as client:
        _print_auction(client.cancel_auction(name), client.market().timezone, as_json)


def _print_auction(auction: results.Auction, zone: str, as_json: bool) -> None:
    if as_json:
        print_json(auction)
    else:
        print_records([auction], f"{_AUCTIONS} first_period last_period", zone)


def _print_change(change: results.AuctionChange, as_json: bool) -> None:
    if as_json:
        print_json(change)
    else:
        print(
            f"{change.entered} entered, {change.replaced} replaced, {change.cancelled} cancelled."
        )


def _section(records: Sequence[object], fields: str, zone: str) -> None:
    if records:
        print_records(records, fields, zone)
        print()


def _kind(order: "Order") -> str:
    """As a table of orders names it."""
    return type(order).__name__.lower().replace("curve", "step")


def _order_row(order: "Order") -> tuple[object, ...]:
    steps = getattr(order, "steps", ())
    periods = [step.period for step in steps] or list(getattr(order, "profile", ()))
    periods = periods or [getattr(order, "first", 1), getattr(order, "last", None)]
    prices = [step.price for step in steps] or [getattr(order, "price", None)]
    side = getattr(order, "side", None)
    about = order.member, order.order_id, order.zone, _kind(order), side, order.minutes
    return *about, _range(periods), _range(prices)


def _range(values: Sequence[Any]) -> str:
    """An open end is None."""
    if None in values:
        return f"from {values[0]}" if values[0] is not None else "-"
    return " to ".join(map(text, dict.fromkeys((min(values), max(values)))))
