"""Printing results as tables or as JSON, or saving them."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from operator import attrgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec import json

from tieline import results
from tieline.formats.table_writer import with_header, write_tables
from tieline.tables import tables_of

_ENCODER = json.Encoder(decimal_format="number")

TRADES = "id time product price quantity sell_hub buy_hub sell_order buy_order recalled"
ORDERS = "member order_id hub product side price remaining filled status condition"


#: The file of ``--out``, and whether ``--json`` was given as well.
_saving = ContextVar[tuple[Path | None, bool]]("saving", default=(None, True))


@contextmanager
def saving(path: Path, also_print: bool) -> Iterator[None]:
    token = _saving.set((path, also_print))
    try:
        yield
    finally:
        _saving.reset(token)


def print_json(value: object) -> None:
    """Or, under ``--out``, save it as tables."""
    path, also_print = _saving.get()
    if path:
        tables = {name: with_header(rows) for name, rows in tables_of(value).items()}
        print(
            f"Wrote {', '.join(map(str, write_tables(path, tables or {'rows': []})))}.",
            file=sys.stderr,
        )
    if also_print:
        sys.stdout.flush()
        sys.stdout.buffer.write(_ENCODER.encode(value) + b"\n")
        sys.stdout.flush()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], zone: str = "") -> None:
    """Plain text in columns, with numbers to the right and times on the clock of `zone`."""
    # Rich's own tables would take ten seconds over a day's trades, and read names as markup.
    from rich.cells import cell_len

    clock, values = ZoneInfo(zone) if zone else UTC, list(rows)
    lines = [list(header), *([text(value, clock) for value in row] for row in values)]
    columns = [
        (max(map(cell_len, column)), any(_is_number(row[n]) for row in values))
        for n, column in enumerate(zip(*lines, strict=True))
    ]
    for line in lines:
        cells = []
        for cell, (width, right) in zip(line, columns, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if right else cell + padding)
        print("  ".join(cells).rstrip())


def print_records(records: Sequence[object], fields: str, zone: str = "") -> None:
    names = fields.split()
    rows = ([attrgetter(name)(record) for name in names] for record in records)
    print_table([name.rpartition(".")[2].replace("_", " ") for name in names], rows, zone)


def show(name: str, records: Sequence[object], fields: str, as_json: bool, zone: str = "") -> None:
    if as_json:
        print_json({name: records})
    elif records:
        print_records(records, fields, zone)
    else:
        print(f"No {name}.")


def print_outcome(outcome: results.Outcome, as_json: bool, zone: str, otherwise: str) -> None:
    if as_json:
        print_json({"orders": outcome.orders, "trades": outcome.trades})
        return
    if outcome.orders:
        print_records(outcome.orders, ORDERS)
    else:
        print(otherwise)
    if outcome.trades:
        print()
        print_records(outcome.trades, TRADES.removesuffix(" recalled"), zone)


def print_explanation(explanation: results.Explanation, zone: str = "") -> None:
    print(explanation.summary)
    for obstacle in explanation.obstacles:
        print(obstacle.message)
    if explanation.trades:
        print()
        print_records(explanation.trades, "id price quantity sell_hub buy_hub recalled", zone)


def print_book(book: results.Book) -> None:
    price, halted = book.price, " (halted)" if book.halted else ""
    print(f"{book.product} at {book.hub}{halted}: last {text(price.last)}, ", end="")
    print(f"average {text(price.average)}, volume {text(price.volume)} MW")
    asks = [("", level.price, level.quantity, level.all_or_none or "") for level in book.asks]
    bids = [(level.quantity, level.price, "", level.all_or_none or "") for level in book.bids]
    print_table(["bid MW", "price", "ask MW", "all-or-none"], [*reversed(asks), *bids])


def text(value: object, clock: tzinfo = UTC) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        has_seconds = value.second or value.microsecond
        return value.astimezone(clock).isoformat(timespec="seconds" if has_seconds else "minutes")
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Decimal | int) and not isinstance(value, bool)
