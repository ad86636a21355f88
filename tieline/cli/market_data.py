"""The commands that show the market."""

from contextlib import suppress
from typing import Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.output import TRADES, print_book, print_json, print_table, show

app = typer.Typer()
_PANEL = "Watch"


@app.command(rich_help_panel=_PANEL)
def status(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """Show the market's rules, clock and state."""
    with opt.connect(data, key) as client:
        market = client.market()
    if as_json:
        print_json(market)
        return
    state = market.status
    halted = "the whole market" if state.halted else ", ".join(state.halted_products) or "nothing"
    rows: list[tuple[str, object]] = [
        ("hubs", ", ".join(market.hubs)),
        ("prices", f"{market.currency}/{market.price_per}, in ticks of {market.tick}"),
        ("quantities", f"lots of {market.lot} MW, periods of {market.period_minutes} minutes"),
        ("matching", market.matching),
        ("simulated clock" if market.simulated_clock else "clock", market.time),
        ("network", f"version {state.network_version}"),
        ("between hubs", "trading" if state.leased else "paused: no lease from the grid"),
        ("halted", halted),
    ]
    rows += [("ALARM", market.alarm)] if market.alarm else []
    print_table(["market", market.name], rows, market.timezone)


@app.command(rich_help_panel=_PANEL)
def products(data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False) -> None:
    """List the products that are open."""
    with opt.connect(data, key) as client:
        zone = client.market().timezone
        show("products", client.products(), "code kind periods opens closes", as_json, zone)


@app.command(rich_help_panel=_PANEL)
def book(
    hub: opt.Hub,
    product: opt.Product,
    depth: Annotated[int, typer.Option(min=1, max=1000, help="Orders a side.")] = 50,
    follow: Annotated[bool, typer.Option("--follow", help="Print it at each change.")] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show what can be traded at a hub now."""
    with opt.connect(data, key) as client, suppress(KeyboardInterrupt):
        for seen in client.watch_book(hub, product, depth=depth):
            (print_json if as_json else print_book)(seen)
            if not follow:
                break
            print(end="" if as_json else "\n", flush=True)


@app.command(rich_help_panel=_PANEL)
def prices(
    product: opt.Product, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show each hub's last and volume-weighted price."""
    with opt.connect(data, key) as client:
        show("prices", client.prices(product), "hub last average volume", as_json)


@app.command(rich_help_panel=_PANEL)
def candles(
    hub: opt.Hub,
    product: opt.Product,
    minutes: Annotated[int, typer.Option(min=1, max=1440, help="A candle's length.")] = 60,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show a hub's prices over time."""
    with opt.connect(data, key) as client:
        found, zone = client.candles(hub, product, minutes=minutes), client.market().timezone
    show("candles", found, "start open high low close volume", as_json, zone)


@app.command(rich_help_panel=_PANEL)
def trades(
    product: opt.OnlyProduct = "",
    own: Annotated[bool, typer.Option("--own", help="Only your own.")] = False,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List trades, oldest first."""
    with opt.connect(data, key) as client:
        found = client.trades(product=product, own=own, member=member)
        show("trades", found, TRADES, as_json, client.market().timezone)
