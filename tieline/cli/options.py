"""The options that commands share, and the connection that they describe."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tieline.environment import setting
from tieline_core.calendar import Calendar, from_instant
from tieline_core.errors import TielineError
from tieline_runtime.settings import SERVICES

if TYPE_CHECKING:
    from tieline import results
    from tieline.client.blocking import Client

_CONNECTION, _FILES = "Connection", "Reading files"
_TIMEOUT = 15.0

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Data = Annotated[
    Path | None,
    typer.Option(
        envvar="TIELINE_DATA",
        help="The market's folder. By default ./.tieline, or the market started last.",
        rich_help_panel=_CONNECTION,
    ),
]
Key = Annotated[
    str,
    typer.Option(
        help="Your key. By default TIELINE_KEY, or the operator's or TSO's from the folder.",
        show_default=False,
        rich_help_panel=_CONNECTION,
    ),
]
Member = Annotated[
    str, typer.Option(help="The member for whom the operator acts.", show_default=False)
]
Hub = Annotated[str, typer.Argument(help="A hub's name.")]
Product = Annotated[str, typer.Argument(help="Such as 2027-01-BASE or 2027-01-15T13:00/PT30M.")]
OnlyProduct = Annotated[str, typer.Option(help="Only this product.", show_default=False)]
Encoding = Annotated[
    str | None, typer.Option(help="Such as cp1252 or shift_jis.", rich_help_panel=_FILES)
]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark.", rich_help_panel=_FILES)
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first", help="How to read 03/04/2027.", rich_help_panel=_FILES
    ),
]


def connect(
    data: Path | None, key: str, role: str = "operator", timeout: float = _TIMEOUT
) -> "Client":
    """TIELINE_EXCHANGE and TIELINE_GRID name the services of a market whose folder is not ours."""
    from tieline.client.blocking import Client

    exchange, grid = setting("EXCHANGE"), setting("GRID")
    key = key or (setting("TSO_KEY") if role == "tso" else "") or setting("KEY")
    if data or not (exchange or grid):
        return Client.local(data, key=key, role=role, timeout=timeout)
    if not (exchange and grid and key):
        raise TielineError("set all of TIELINE_EXCHANGE, TIELINE_GRID and TIELINE_KEY")
    addresses = {service: setting(service.upper()) for service in SERVICES}
    return Client(**addresses, key=key, ca=setting("TLS_CA"), timeout=timeout)


def parse_time(name: str, text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise TielineError(f"{name}: {text!r} is not a time such as 2027-01-15T13:00") from None


def instant(name: str, text: str, calendar: Calendar) -> int:
    """A time as typed, on the market's clock unless it has an offset."""
    try:
        return calendar.resolve(parse_time(name, text))
    except ValueError as error:
        raise TielineError(f"{name}: {error}") from None


def market_time(name: str, text: str, of: "results.Market | results.Network") -> datetime:
    return from_instant(instant(name, text, Calendar(of.timezone, of.period_minutes)))
