"""The commands of a deployed service."""

import os
import sys
from typing import Annotated, Literal

import typer

from tieline.cli import options as opt
from tieline.cli.output import print_json
from tieline.environment import key_hash, required, serving_settings, setting
from tieline_core.calendar import Calendar
from tieline_core.errors import InputError, TielineError
from tieline_core.market import Market

app = typer.Typer()
_PANEL = "Deploy"


@app.command(rich_help_panel=_PANEL)
def serve(
    service: Annotated[
        Literal["exchange", "grid", "settlement", "allocation", "console"],
        typer.Argument(help="Which service."),
    ],
) -> None:
    """Run one service in the foreground, set up by TIELINE_* variables."""
    if service == "console":
        # It is a client of this package, which therefore cannot import it.
        os.execv(sys.executable, [sys.executable, "-P", "-m", "tieline_console"])
    from tieline.formats.market_file import load_market

    try:
        market = load_market(required("MARKET"))
    except InputError as error:
        raise TielineError(f"TIELINE_MARKET: {error}") from None
    _SERVE[service](market)


@app.command(rich_help_panel=_PANEL)
def health(
    address: Annotated[str, typer.Argument(help="A service's HOST:PORT, or the console's URL.")],
    as_json: opt.Json = False,
) -> None:
    """Exit 0 if a service is ready. TIELINE_TLS_CA turns TLS on."""
    from tieline.client.health import check_console, check_health

    check = check_console if address.startswith(("http://", "https://")) else check_health
    check(address, setting("TLS_CA"))
    if as_json:
        print_json({"serving": True})
    else:
        print("Serving.")


def _serve_exchange(market: Market) -> None:
    from tieline_exchange.service import run
    from tieline_exchange.settings import ExchangeSettings
    from tieline_runtime.keys import FOUNDERS, Holder

    rules, clock = market.rules, None
    if start := setting("CLOCK"):
        clock = opt.instant("TIELINE_CLOCK", start, Calendar(rules.timezone, rules.period_minutes))
    serving = serving_settings("exchange")
    founders = tuple(Holder(r, r, key_hash(f"{r.upper()}_KEY_HASH")) for r in FOUNDERS)
    run(ExchangeSettings(serving=serving, market=market, founders=founders, clock=clock))


def _serve_grid(market: Market) -> None:
    from tieline_grid.service import run
    from tieline_grid.settings import GridSettings

    serving = serving_settings("grid")
    run(GridSettings(serving=serving, market=market, redis_url=required("REDIS_URL")))


def _serve_settlement(market: Market) -> None:
    from tieline_settlement.service import run
    from tieline_settlement.settings import SettlementSettings

    run(SettlementSettings(serving=serving_settings("settlement"), market=market))


def _serve_allocation(market: Market) -> None:
    from tieline_allocation.service import run
    from tieline_allocation.settings import AllocationSettings

    run(AllocationSettings(serving=serving_settings("allocation"), market=market))


_SERVE = {
    "exchange": _serve_exchange,
    "grid": _serve_grid,
    "settlement": _serve_settlement,
    "allocation": _serve_allocation,
}
