"""The command that works out imbalance prices from files."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli import options as opt
from tieline.cli.case_options import print_notes
from tieline.cli.output import print_json, print_records, text
from tieline.formats.options import TableOptions
from tieline_core.errors import TielineError

if TYPE_CHECKING:
    from tieline.imbalance import Period

app = typer.Typer()
_RULES = "Rules (by default Britain's on each day)"
_TRAIL = (
    "id acceptance pair price flagged volume after_de_minimis after_arbitrage unpriced after_niv "
    "after_par final_price"
)


def _figure(meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="NUMBER", help=meaning, rich_help_panel=_RULES
    )
    return option


@app.command(rich_help_panel="Settlement")
def imbalance(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STACK...",
            help="Elexon's settlement stacks, or a table with volume and price; and, if you have "
            "them, Elexon's market index data and system prices.",
        ),
    ],
    date: Annotated[str | None, typer.Option(help="Only this day, such as 2021-04-01.")] = None,
    period: Annotated[int | None, typer.Option(help="Only this settlement period.")] = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="What each step leaves of each action, in all periods.")
    ] = False,
    dual: Annotated[
        bool | None,
        typer.Option(
            "--dual/--single", help="The rules of before 2015, or today's.", rich_help_panel=_RULES
        ),
    ] = None,
    market_price: Annotated[str | None, _figure("The market index price.")] = None,
    dmat: Annotated[str | None, _figure("MWh below which a unit's pair is dropped.")] = None,
    par: Annotated[str | None, _figure("The dearest MWh that set the price.")] = None,
    rpar: Annotated[str | None, _figure("The dearest MWh that set the replacement price.")] = None,
    buy_adjuster: Annotated[str | None, _figure("Added when the system is short.")] = None,
    sell_adjuster: Annotated[str | None, _figure("Added when the system is long.")] = None,
    loss_of_load: Annotated[str | None, _figure("Its probability, which prices reserve.")] = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Imbalance prices by Elexon's method. A single period is shown step by step."""
    from tieline.imbalance import Settings, price_files

    settings = Settings(
        dual=dual,
        market_price=market_price,
        dmat=dmat,
        par=par,
        rpar=rpar,
        buy_adjuster=buy_adjuster,
        sell_adjuster=sell_adjuster,
        loss_of_load_probability=loss_of_load,
    )
    found = price_files(
        *files, settings=settings, options=TableOptions(encoding, decimal, day_first)
    )
    chosen = [p for p in found if date in (None, str(p.date)) and period in (None, p.period)]
    if not chosen:
        span = f"{_title(found[0])} to {_title(found[-1])}"
        raise TielineError(f"--date, --period: there is no such period; the files run from {span}")
    in_full = steps or len(chosen) == 1
    if as_json:
        names = [field.name for field in fields(chosen[0]) if in_full or field.name != "actions"]
        print_json({"periods": [{name: getattr(p, name) for name in names} for p in chosen]})
    else:
        for own in chosen if in_full else ():
            _print_steps(own)
        _print_prices(chosen)
    print_notes(f"{_title(own)}: {note}" for own in chosen for note in own.notes)


def _print_prices(periods: "list[Period]") -> None:
    is_dual = any(p.buy_price != p.sell_price for p in periods)
    columns = ["date", "period", "niv", "buy_price sell_price" if is_dual else "price", "code"]
    for name in ("date", "period"):
        if all(getattr(p, name) is None for p in periods):
            columns.remove(name)
    if any(p.published is not None for p in periods):
        columns.append("published")
    print_records(periods, " ".join(columns))


def _print_steps(period: "Period") -> None:
    print(f"{_title(period).capitalize()}: MWh left after each step\n")
    dearest_first = sorted(
        period.actions, key=lambda a: (a.volume < 0, a.price is not None, -(a.price or 0))
    )
    print_records(dearest_first, _TRAIL)
    print()
    print_records(period.steps, "name buys sells")
    state = "short" if period.niv > 0 else "long" if period.niv else "in balance"
    print(f"\nThe system is {state}. Replacement price {text(period.replacement_price)}, ", end="")
    print(f"market price {text(period.market_price)}, adjuster {text(period.adjuster)}.\n")


def _title(period: "Period") -> str:
    number = "" if period.period is None else f"period {period.period}"
    return f"{period.date or ''} {number}".strip() or "the period"
