"""The commands that clear a book of files and check the result: auction and auction verify."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from tieline.cli import options as opt
from tieline.cli.output import print_json
from tieline.formats.options import TableOptions
from tieline_core.errors import Fault, InputError, TielineError

if TYPE_CHECKING:
    from tieline.auction import results
    from tieline_exchange.auction.book import Book

app = typer.Typer()
_checking = typer.Typer(add_completion=False)

_BOOK, _RULES, _SEARCH = "The book", "Rules", "Search"

Files = Annotated[
    list[Path],
    typer.Argument(
        help="Tables of orders, JEPX's spot_bid_curves, or OMIE's CAB, DET and capacidad_inter.",
    ),
]
Capacity = Annotated[
    Path | None, typer.Option(help="A table of transfer capacities.", rich_help_panel=_BOOK)
]
Market = Annotated[
    str | None,
    typer.Option(help="A market file, or three-hub or japan.", rich_help_panel=_BOOK),
]
Day = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="The delivery day, as 2027-01-15.", rich_help_panel=_BOOK),
]
PeriodMinutes = Annotated[
    int | None,
    typer.Option(help="15, 30 or 60, for rows that state no minutes.", rich_help_panel=_BOOK),
]


class _WithVerify(TyperCommand):
    """A group could not take files where it expects the name of a command."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: Any = None, **extra: Any
    ) -> Any:
        if args[:1] == ["verify"]:
            command = typer.main.get_command(_checking)
            return command.make_context(f"{info_name} verify", args[1:], parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


@app.command(cls=_WithVerify, rich_help_panel="Run")
def auction(
    files: Files,
    capacity: Capacity = None,
    market: Market = None,
    day: Day = None,
    period_minutes: PeriodMinutes = None,
    pricing: Annotated[
        Literal["european", "relaxation", "compare"],
        typer.Option(help="The pricing rule, or both side by side.", rich_help_panel=_RULES),
    ] = "european",
    price: Annotated[
        Literal["middle", "lowest", "highest"] | None,
        typer.Option(
            help="Which of a range of prices. By default the middle, and JEPX's lowest.",
            rich_help_panel=_RULES,
        ),
    ] = None,
    curtailment: Annotated[
        Literal["shared", "local"],
        typer.Option(help="Who bears a shortage at a price limit.", rich_help_panel=_RULES),
    ] = "shared",
    time_limit: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="Then take the best valid result.", rich_help_panel=_SEARCH
        ),
    ] = 600,
    gap: Annotated[
        float,
        typer.Option(help="Stop within this share of the bound.", rich_help_panel=_SEARCH),
    ] = 0,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report here.")] = None,
    all_orders: Annotated[
        bool, typer.Option("--all-orders", help="List every order, even of a large book.")
    ] = False,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """Clear a day-ahead auction. `tieline auction verify` checks its result."""
    from tieline.auction import clearing
    from tieline.auction.assembly import assemble
    from tieline.auction.core_results import from_core
    from tieline.auction.inputs import Inputs
    from tieline.cli.auction_tables import print_result

    clearing.check_search(time_limit, gap)
    _check_report(report, pricing, [*files, capacity, Path(market) if market else None])
    inputs = Inputs(
        files, capacity, market, _date(day), period_minutes, TableOptions(encoding, decimal)
    )
    book, setting = assemble(inputs)
    if pricing == "compare":
        _compare(clearing.under(book, "european", price, curtailment), time_limit, gap, as_json)
        return
    book = clearing.under(book, pricing, price, curtailment)
    solved = clearing.solve(book, time_limit, gap, _ProgressLines())
    result = from_core(book, solved)
    if as_json:
        print_json(result)
    else:
        print_result(result, setting.currency, all_orders)
    if report:
        clearing.write_report(report, book, setting, solved)


@_checking.command()
def verify(
    result: Annotated[Path, typer.Argument(help="What `tieline auction --json` printed.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="The book's files. What `tieline auctions export` wrote needs none."),
    ] = None,
    capacity: Capacity = None,
    market: Market = None,
    day: Day = None,
    period_minutes: PeriodMinutes = None,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    as_json: opt.Json = False,
) -> None:
    """Check a result against its book, with no solver. Exits 1 if it breaks a rule."""
    from tieline.auction import checking

    if files:
        faults = checking.verify(
            result,
            files,
            capacity=capacity,
            market=market,
            day=_date(day),
            period_minutes=period_minutes,
            options=TableOptions(encoding, decimal),
        )
    elif capacity or market or day or period_minutes:
        raise TielineError("name the book's files after the result")
    else:
        faults = _verify_export(result)
    if as_json:
        print_json({"valid": not faults, "faults": faults})
    else:
        print("\n".join(map(str, faults)) or "The result holds.")
    if faults:
        raise typer.Exit(1)


def _verify_export(path: Path) -> list[Fault]:
    from tieline.formats.auction_export import verify_export

    try:
        return verify_export(path)
    except InputError as error:
        hint = Fault(str(path), "a result of `tieline auction` needs its book's files after it")
        raise InputError([*error.faults, hint]) from None


def _compare(book: "Book", time_limit: float, gap: float, as_json: bool) -> None:
    """A book that has no European prices is what the relaxation is for, so that is no error."""
    from tieline.auction import clearing
    from tieline.auction.core_results import from_core
    from tieline.cli.auction_tables import print_comparison
    from tieline_exchange.auction.conflict import Infeasible

    def cleared(book: "Book") -> "results.Result":
        return from_core(book, clearing.solve(book, time_limit, gap, _ProgressLines()))

    relaxation = cleared(clearing.under(book, "relaxation", None, book.terms.curtailment))
    try:
        european = cleared(book)
    except Infeasible as conflict:
        european = None
        print(f"Under the European rule: {conflict}", file=sys.stderr)
    if as_json:
        print_json({"european": european, "relaxation": relaxation})
    else:
        print_comparison(european, relaxation)


class _ProgressLines:
    """A line every few seconds, for a person who is watching."""

    _EVERY = 3.0

    def __init__(self) -> None:
        self._next = self._EVERY

    def __call__(self, state: "results.Progress") -> None:
        if state.seconds < self._next or not sys.stderr.isatty():
            return
        self._next = state.seconds + self._EVERY
        found = "no valid result yet" if state.welfare is None else f"welfare {state.welfare:,.2f}"
        print(f"{state.seconds:5.0f} s  {found}, at most {state.upper_bound:,.2f}", file=sys.stderr)


def _check_report(report: Path | None, pricing: str, inputs: list[Path | None]) -> None:
    from tieline.auction.clearing import check_report

    check_report(report)
    if report and pricing == "compare":
        raise TielineError("--report shows one result; choose --pricing european or relaxation")
    if report and report.resolve() in [path.resolve() for path in inputs if path]:
        raise TielineError(f"--report would overwrite {report}, which is part of the book")


def _date(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise TielineError(f"--day: {text!r} is not a date such as 2027-01-15") from None
