"""The commands about meter readings, runs, statements and accounts."""

import time
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_json, print_records, print_table, show
from tieline.formats.options import TableOptions
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.units import MICRO, from_micros

if TYPE_CHECKING:
    from tieline.client.blocking import Client

app = typer.Typer()
office = typer.Typer(help="Take meter readings, settle, and keep accounts.", no_args_is_help=True)
app.add_typer(office, name="settlement", rich_help_panel="Settlement")

#: Seconds. A month of a busy market is worked out within the call.
_PATIENCE = 600.0
_ACCOUNT = "member balance unsettled exposure collateral available margin_call"
#: Lets an amount begin with a minus.
_SIGNED = {"ignore_unknown_options": True}

Delivery = Annotated[str, typer.Argument(help="A day or a month: 2027-01-15 or 2027-01.")]
Day = Annotated[str, typer.Argument(help="Such as 2027-01-15.")]
Run = Annotated[int | None, typer.Option(help="By default the last.")]
Payer = Annotated[str, typer.Argument(help="The member's name.")]
Amount = Annotated[str, typer.Argument(help="Positive from the member, negative to it.")]
Reference = Annotated[
    str, typer.Option(help="The bank's, which is booked only once.", show_default=False)
]


@app.command(rich_help_panel="Settlement")
def statement(
    delivery: Annotated[
        str, typer.Argument(help="2027-01-15 or 2027-01. Without it, list those issued.")
    ] = "",
    run: Run = None,
    difference: Annotated[
        bool, typer.Option("--difference", help="Only what changed since the run before.")
    ] = False,
    lines: Annotated[bool, typer.Option("--lines", help="Print every line.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write a .csv, .xlsx, .json or printable .html file.")
    ] = None,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show or save a member's statement."""
    from tieline.formats.statement_file import KINDS, statement_file

    if not delivery and (run is not None or difference or lines or out):
        raise TielineError("name the day or the month, such as 2027-01-15 or 2027-01")
    if out and (kind := out.suffix.lower().removeprefix(".")) not in KINDS:
        raise TielineError(f"--out: {out} must end in .{', .'.join(KINDS)}")
    with opt.connect(data, key) as client:
        if not delivery:
            show("statements", client.statements(member=member), "delivery run total", as_json)
            return
        found = client.statement(delivery, member=member, run=run, difference=difference)
    if out:
        out.write_bytes(statement_file(found, kind))
    if as_json:
        print_json(found)
    else:
        print_statement(found, lines)


def print_statement(found: results.Statement, lines: bool = False) -> None:
    from tieline.reports.statement import outcome_words, run_words, statement_title

    print(f"{statement_title(found)} ({run_words(found)})\n")
    if lines and found.lines:
        print_records(found.lines, "kind reference product place energy price amount")
        print()
    if counts := Counter(line.kind for line in found.lines):
        totals = {total.kind: total.amount for total in found.totals}
        rows = [(kind, count, totals.get(kind, 0)) for kind, count in counts.items()]
        print_table(["kind", "lines", found.currency], rows)
        print()
    print(f"{outcome_words(found)}.")


@office.command()
def readings(
    file: Annotated[
        Path, typer.Argument(help="unit, energy in MWh, and start or date and period.")
    ],
    correct: Annotated[
        bool, typer.Option("--correct", help="Replace earlier readings that differ.")
    ] = False,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    day_first: opt.DayFirst = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Send a file of meter readings, as the TSO. All are taken, or none."""
    with opt.connect(data, key, "tso", _PATIENCE) as client:
        options = TableOptions(encoding, decimal, day_first)
        taken = client.load_readings(file, correct=correct, options=options)
    if as_json:
        print_json(taken)
    else:
        print(
            f"{taken.added:,} added, {taken.corrected:,} corrected, {taken.unchanged:,} unchanged."
        )


@office.command()
def status(
    delivery: Delivery, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Say whether each day can be settled, and what it waits for."""
    with opt.connect(data, key, timeout=_PATIENCE) as client:
        days = client.settlement_status(delivery)
        if as_json:
            print_json({"days": days})
            return
        print_records(days, "day state runs")
        if missing := [lack for day in days for lack in day.missing]:
            print()
            print_records(missing, "start end kind message", client.market().timezone)


@office.command("run")
def settle(
    delivery: Delivery,
    wait: Annotated[
        int, typer.Option(min=0, metavar="SECONDS", help="How long to wait for missing inputs.")
    ] = 0,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Settle a day or a month, or settle it again if its inputs have changed."""
    started, made = time.monotonic(), None
    with opt.connect(data, key, timeout=_PATIENCE) as client:
        while made is None:
            try:
                made = client.settle(delivery)
            except Refused as refused:
                if refused.reason != Reason.INPUTS_MISSING or time.monotonic() - started >= wait:
                    raise
                time.sleep(0.5)
    if as_json:
        print_json(made)
        return
    print(f"Run {made.run} of {made.delivery} {'is issued' if made.issued else 'still holds'}.")
    if made.members:
        print()
        print_records(made.members, "member total" + " change" * (made.run > 1))


@office.command()
def prices(
    day: Day, run: Run = None, data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show a settled day's imbalance prices."""
    with opt.connect(data, key) as client:
        found, zone = client.imbalance_prices(day, run=run), _zone(client, as_json)
    show("prices", found, "start niv buy_price sell_price market_price", as_json, zone)


@office.command()
def imbalances(
    day: Day,
    run: Run = None,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show the MWh behind a settled day's imbalance charges."""
    with opt.connect(data, key) as client:
        found, zone = client.imbalances(day, member=member, run=run), _zone(client, as_json)
    show("imbalances", found, "start member metered accepted contracted imbalance", as_json, zone)


@office.command()
def accounts(
    member: opt.Member = "", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """Show balances, exposure, collateral and margin calls."""
    with opt.connect(data, key) as client:
        show("accounts", client.accounts(member=member), _ACCOUNT, as_json)


@office.command("collateral", context_settings=_SIGNED, help="Record collateral, to set credit.")
@office.command("payment", context_settings=_SIGNED, help="Record the payment of statements.")
def record_payment(
    context: typer.Context,
    member: Payer,
    amount: Amount,
    reference: Reference = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    with opt.connect(data, key) as client:
        collateral = context.info_name == "collateral"
        account = client.record_payment(member, amount, collateral=collateral, reference=reference)
    if as_json:
        print_json(account)
    else:
        print_records([account], _ACCOUNT)


@office.command()
def ledger(
    balances: Annotated[bool, typer.Option("--balances", help="Sum each account.")] = False,
    member: opt.Member = "",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """List the ledger's entries."""
    with opt.connect(data, key) as client:
        entries = client.ledger(member=member)
    if not balances:
        show("entries", entries, "number day run kind debit credit amount reference", as_json)
    elif as_json:
        print_json({"balances": _balances(entries)})
    else:
        print_table(["account", "balance"], _balances(entries).items())


@office.command()
def terms(
    first_day: Annotated[
        str, typer.Option("--from", metavar="DAY", help="Set them from this day of delivery.")
    ] = "",
    fee: Annotated[
        str | None, typer.Option(help="In the market's price unit, on each side. By default 0.")
    ] = None,
    dual_price: Annotated[
        bool, typer.Option("--dual-price", help="One imbalance price for short, one for long.")
    ] = False,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Show or set the fee and the imbalance price's rule."""
    if not first_day and (fee is not None or dual_price):
        raise TielineError("--from: name the first day of delivery that the terms hold for")
    with opt.connect(data, key) as client:
        if first_day:
            client.set_settlement_terms(
                first_day, fee=0 if fee is None else fee, dual_price=dual_price
            )
        show("terms", client.settlement_terms(), "first_day fee dual_price", as_json)


def _zone(client: "Client", as_json: bool) -> str:
    """JSON needs none, and so works while the exchange is down."""
    return "" if as_json else client.market().timezone


def _balances(entries: Sequence[results.LedgerEntry]) -> dict[str, Decimal]:
    """Credits less debits."""
    sums: dict[str, Decimal] = {}
    for entry in entries:
        sums[entry.credit] = sums.get(entry.credit, 0) + entry.amount
        sums[entry.debit] = sums.get(entry.debit, 0) - entry.amount
    return {name: from_micros(int(sums[name] * MICRO)) for name in sorted(sums)}
