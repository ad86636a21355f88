"""A table of commands for the continuous market.

Only what cannot be parsed is a fault of the file. Whether an order is valid is the market's to say.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import TypeAlias, cast

from msgspec import Struct, structs

from tieline.formats.cells import Words, as_name, text_of
from tieline.formats.faults import quoted
from tieline.formats.numbers import Numbers
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, read_table
from tieline.formats.times import Times
from tieline_core.calendar import Calendar
from tieline_exchange.engine.commands import Amend, Cancel, CancelAll, Submit, SubmitBasket
from tieline_exchange.engine.orders import Condition, Side

OrderCommand: TypeAlias = Submit | SubmitBasket | Amend | Cancel | CancelAll

_COLUMNS = Columns(
    required=("order_id", "member", "hub", "product", "side", "price", "quantity"),
    optional=("action", "condition", "peak", "time", "expires", "basket"),
)
_ACTION = Words[str](
    {
        "submit": ("submit", "new", "add"),
        "amend": ("amend", "modify"),
        "cancel": ("cancel", "delete"),
        "cancel_all": ("cancel_all",),
    }
)
SIDE = Words[Side](
    {
        "buy": ("buy", "b", "bid", "purchase", "買", "買い"),
        "sell": ("sell", "s", "ask", "offer", "sale", "売", "売り"),
    }
)
_CONDITION = Words[Condition](
    {
        "IOC": ("IOC", "FAK", "immediate or cancel", "fill and kill"),
        "FOK": ("FOK", "fill or kill"),
        "AON": ("AON", "all or none", "all or nothing"),
        "": ("none", "NON", "GTC", "good till cancelled", "good till canceled"),
    }
)


class OrderRow(Struct, frozen=True, gc=False):
    """`row` counts data rows from 1. A basket has the number of its last row."""

    row: int
    time: int | None
    command: OrderCommand


def read_orders(
    path: str | os.PathLike[str], calendar: Calendar, options: TableOptions = NO_OPTIONS
) -> list[OrderRow]:
    """The commands in the file's order. Raises InputError with every fault of the file."""
    table = read_table(path, _COLUMNS, options)
    times = table.times(calendar, "time", "expires")
    clock = _clock(table, times)
    parts = _by_action(table)
    commands = _commands(table, parts, times, any_time=not clock or clock[-1] is None)
    baskets = _baskets(parts["submit"], clock)
    table.check()
    if parts["amend"].rows or parts["cancel"].rows:
        _fill_in_owners(commands)
    rows = list(map(OrderRow, table.rows, clock, commands))
    return _with_baskets(rows, baskets) if baskets else rows


def _clock(table: Table, times: Times) -> list[int | None]:
    """The time of each row, which is that of the row before where its cell is empty."""
    given = table.optional("time", times.instant, "")
    first = next((n for n, time in enumerate(given) if time != ""), 0)
    for row in table.rows[:first]:
        table.fault(row, "time", f"must not be empty before the first time, in row {first + 1}")
    now: int | None = None
    return [now := (time if isinstance(time, int) else now) for time in given]


def _by_action(table: Table) -> dict[str, Table]:
    rows: dict[str, list[int]] = {"submit": [], "amend": [], "cancel": [], "cancel_all": []}
    for row, action in enumerate(table.optional("action", _ACTION, "submit"), 1):
        if action:
            rows[action].append(row)
    return {action: table.only(numbers) for action, numbers in rows.items()}


def _commands(
    table: Table, parts: dict[str, Table], times: Times, any_time: bool
) -> list[OrderCommand]:
    numbers = table.numbers("price", "quantity", "peak")
    read: dict[str, Iterable[OrderCommand]] = {
        "submit": _submits(parts["submit"], numbers, times, any_time),
        "amend": _amends(parts["amend"], numbers),
        "cancel": _cancels(parts["cancel"]),
        "cancel_all": _cancel_alls(parts["cancel_all"]),
    }
    if len(parts["submit"].rows) == len(table.rows):
        return list(read["submit"])
    commands: list[OrderCommand | None] = [None] * len(table.rows)
    for action, part in parts.items():
        for row, command in zip(part.rows, read[action], strict=True):
            commands[row - 1] = command
    # A gap is left only by an unknown action, which is a fault.
    return cast(list[OrderCommand], commands)


def _submits(table: Table, numbers: Numbers, times: Times, any_time: bool) -> Iterable[Submit]:
    return map(
        Submit,
        table.required("member", as_name),
        table.names("order_id"),
        table.required("hub", text_of),
        table.required("product", text_of),
        table.required("side", SIDE),
        table.required("price", numbers.micros),
        table.required("quantity", numbers.micros),
        table.optional("condition", _CONDITION, ""),
        table.optional("peak", lambda cell: numbers.micros(cell) or None, None),
        table.optional("expires", times.instant, None),
        repeat(False),  # a file has no session to lose
        repeat(any_time),
    )


def _amends(table: Table, numbers: Numbers) -> Iterator[Amend]:
    prices = table.optional("price", numbers.micros, None)
    quantities = table.optional("quantity", numbers.micros, None)
    for row, price, quantity in zip(table.rows, prices, quantities, strict=True):
        if price is None and quantity is None and table.is_sound(row):
            table.fault(row, "price", "an amend needs a new price, a new quantity or both")
    members = table.optional("member", as_name, "")
    return map(Amend, members, table.names("order_id"), prices, quantities)


def _cancels(table: Table) -> Iterator[Cancel]:
    return map(Cancel, table.optional("member", as_name, ""), table.names("order_id"))


def _cancel_alls(table: Table) -> Iterator[CancelAll]:
    return map(
        CancelAll,
        table.required("member", as_name),
        table.optional("product", text_of, ""),
        table.optional("hub", text_of, ""),
    )


def _fill_in_owners(commands: list[OrderCommand]) -> None:
    """Gives a cancel or an amend with no member that of the first earlier order with its id."""
    owners: dict[str, str] = {}
    for n, command in enumerate(commands):
        if isinstance(command, Submit):
            owners.setdefault(command.order_id, command.member)
        elif isinstance(command, (Cancel, Amend)) and not command.member:
            commands[n] = structs.replace(command, member=owners.get(command.order_id, ""))


def _baskets(submits: Table, clock: list[int | None]) -> list[range]:
    """The rows of each basket."""
    labels = zip(submits.rows, submits.optional("basket", text_of, ""), strict=True)
    baskets: dict[str, range] = {}
    for row, label in labels:
        if not label:
            continue
        legs = baskets.get(label, range(row, row))
        if legs.stop != row:
            message = f"basket {quoted(label)} ended at row {legs[-1]}; keep its rows together"
            submits.fault(row, "basket", f"{message}, or give this one another label")
            continue
        if clock[row - 1] != clock[legs.start - 1]:
            message = f"the legs of a basket share one time, that of row {legs.start}"
            submits.fault(row, "time", message)
        baskets[label] = range(legs.start, row + 1)
    return list(baskets.values())


def _with_baskets(rows: list[OrderRow], baskets: list[range]) -> list[OrderRow]:
    joined: list[OrderRow] = []
    done = 0
    for basket in baskets:
        legs = rows[basket.start - 1 : basket[-1]]
        command = SubmitBasket(tuple(cast(Submit, leg.command) for leg in legs))
        joined += rows[done : basket.start - 1]
        joined.append(OrderRow(basket[-1], legs[-1].time, command))
        done = basket[-1]
    return joined + rows[done:]
