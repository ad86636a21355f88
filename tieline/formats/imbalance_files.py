"""What an imbalance price is made from: Elexon's downloads, or a plain table of actions.

Elexon's Insights service publishes offers, bids, market index data and system prices apart, each
as JSON or CSV. Which of them a file holds is told from its columns.
"""

import csv
import io
import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from tieline.formats.cells import Cell, Row, Words, as_name, plain, text_of
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import closest, quoted, refusal
from tieline.formats.table import Columns, Table, TableOptions, find_sheet, parse_table
from tieline.formats.total_row import refuse_total_row
from tieline.formats.workbook import is_workbook
from tieline_core.calendar import Calendar
from tieline_core.units import PTDF_ONE
from tieline_settlement.imbalance_price.terms import Action, action_flaws

MAX_BYTES = 256 * MEGABYTE
BRITAIN = Calendar("Europe/London", 30)

#: A day and a period's number. A plain table may have neither.
When: TypeAlias = tuple[date | None, int | None]

_T = TypeVar("_T")

_WHEN = ("settlementDate", "settlementPeriod")
_STAMPS = ("dataset", "startTime", "createdDateTime")
#: Elexon's name for each column of the plain table that it has.
_ELEXON = {
    "date": "settlementDate",
    "period": "settlementPeriod",
    "id": "id",
    "acceptance": "acceptanceId",
    "pair": "bidOfferPairId",
    "cadl_flag": "cadlFlag",
    "so_flag": "soFlag",
    "stor": "storProviderFlag",
    "price": "originalPrice",
    "loss_multiplier": "transmissionLossMultiplier",
}
_PLAIN = Columns(
    ("volume", "price"),
    (
        *(name for name in _ELEXON if name != "price"),
        "adjustment",
        "demand_control",
        "start",
        "end",
    ),
)
#: Those of Elexon's that bear on a price, if they are there.
_OPTIONAL = ("cadlFlag", "storProviderFlag", "transmissionLossMultiplier", "reserveScarcityPrice")
_STACK = Columns(
    (*_WHEN, "id", "acceptanceId", "bidOfferPairId", "soFlag", "originalPrice", "volume"),
    (
        *_OPTIONAL,
        *(*_STAMPS, "sequenceNumber", "repricedIndicator", "finalPrice", "tlmAdjustedCost"),
        *(f"{step}AdjustedVolume" for step in ("dmat", "arbitrage", "niv", "par", "tlm")),
    ),
)
_INDEX = Columns((*_WHEN, "dataProvider", "price", "volume"), _STAMPS)
_TOTALS = ("AcceptedOffer", "AcceptedBid", "AdjustmentSell", "AdjustmentBuy")
_SYSTEM_PRICES = Columns(
    (*_WHEN, "systemBuyPrice", "systemSellPrice", "buyPriceAdjustment", "sellPriceAdjustment"),
    (
        *(*_STAMPS, "bsadDefaulted", "priceDerivationCode", "reserveScarcityPrice"),
        *("netImbalanceVolume", "replacementPrice", "replacementPriceReferenceVolume"),
        *(f"total{tag}{kind}Volume" for tag in ("", "SystemTagged") for kind in _TOTALS),
    ),
)
_KINDS = (_PLAIN, _STACK, _INDEX, _SYSTEM_PRICES)
_FLAG = Words({True: ("true", "t", "yes", "y", "1"), False: ("false", "f", "no", "n", "0")})
_JSON = re.compile(rb'\s*(?:\[\s*[{\]]|\{\s*")')


@dataclass
class PeriodInputs:
    """`index` holds each provider's price and volume. Each pair of prices is buy, then sell."""

    actions: list[Action] = field(default_factory=list)
    index: dict[str, tuple[int, int]] = field(default_factory=dict)
    scarcity_price: int | None = None
    adjusters: tuple[int, int] = (0, 0)
    published: tuple[int, int] | None = None
    #: Where each action was read: the file's number, and the place within it.
    places: dict[Action, tuple[int, str]] = field(default_factory=dict)


def read_periods(
    paths: Iterable[str | os.PathLike[str]], options: TableOptions
) -> dict[When, PeriodInputs]:
    """Every period that has an action. Raises InputError with every fault of the first bad file."""
    periods = defaultdict[When, PeriodInputs](PeriodInputs)
    names = [os.fspath(path) for path in paths]
    for number, name in enumerate(names):
        if not (data := _as_table(name, read_content(name, MAX_BYTES), options)):
            continue
        sheets = {kind: find_sheet(name, data, kind, options) for kind in _KINDS}
        columns = max(_KINDS, key=lambda kind: sheets[kind].score)
        table = parse_table(name, data, _with_extras(columns, sheets[columns].header), options)
        own = [periods[when] for when in _periods(table, columns is _PLAIN)]
        if columns is _INDEX:
            _read_index(table, own)
        elif columns is _SYSTEM_PRICES:
            _read_system_prices(table, own)
        else:
            actions = _plain_actions(table) if columns is _PLAIN else _stack_actions(table, own)
            _add_actions(table, (number, name), actions, own)
        table.check()
    if not (found := {when: inputs for when, inputs in periods.items() if inputs.actions}):
        raise refusal(", ".join(names) or "files", "there is no offer or bid to work a price from")
    return found


def _with_extras(columns: Columns, header: Row) -> Columns:
    """Elexon's tables gain columns. One is passed over, unless it may be a misspelling."""
    if columns is _PLAIN:
        return columns
    present = set(map(columns.named, header))
    wanted = (*columns.required, *filter(columns.named, _OPTIONAL))
    absent = [name for name in wanted if name not in present]
    unknown = dict.fromkeys(text_of(cell) for cell in header if not columns.named(cell))
    extras = [text for text in unknown if text and not closest(text, absent)]
    return Columns(columns.required, (*columns.names[len(columns.required) :], *extras))


def _as_table(name: str, data: bytes, options: TableOptions) -> bytes:
    """JSON becomes a table with a row for each record, or nothing if it has no record."""
    if not data.strip():
        raise refusal(name, "is empty")
    if is_workbook(data) or not _JSON.match(text := to_utf8(name, data, options.encoding)):
        return data
    try:
        document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise refusal(name, f"is not valid JSON: {error}") from None
    records = document.get("data") if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise refusal(name, "must be a list of records, alone or under the key 'data'")
    if not records:
        return b""
    keys = dict.fromkeys(key for record in records for key in record)
    known = max(([key for key in keys if kind.named(key)] for kind in _KINDS), key=len)
    table = io.StringIO()
    # Elexon adds fields to its answers from time to time. A plain table's are checked.
    is_elexon = _WHEN[0] in known
    writer = csv.DictWriter(table, known if is_elexon else keys, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(records)
    return table.getvalue().encode(errors="replace")


def _periods(table: Table, is_plain: bool) -> list[When]:
    day_column, period_column = ("date", "period") if is_plain else _WHEN
    times = table.times(BRITAIN, day_column)
    days = _if_present(table, day_column, lambda cell: BRITAIN.day_of(times.instant(cell)))
    found: list[When] = list(zip(days, _if_present(table, period_column, _whole), strict=True))
    faults = {when: _period_fault(*when) for when in set(found)}
    for row, when in zip(table.rows, found, strict=True):
        if fault := faults[when]:
            table.fault(row, period_column, fault)
    return found


def _period_fault(day: date | None, number: int | None) -> str:
    try:
        if day and number is not None:
            BRITAIN.period_start(day, number)
    except ValueError as error:
        return str(error)
    return ""


def _plain_actions(table: Table) -> list[Action]:
    """A row is an acceptance of its own, unless it says otherwise."""
    fields = _fields(table, {name: name for name in _ELEXON})
    refuse_total_row(table, "id", "acceptance")
    adjustments = table.optional("adjustment", _FLAG, False)
    fields["id"] = [name or f"row {n}" for n, name in zip(table.rows, fields["id"], strict=True)]
    fields["acceptance"] = [
        "" if is_adjustment else acceptance or "-"
        for is_adjustment, acceptance in zip(adjustments, fields["acceptance"], strict=True)
    ]
    fields["demand_control"] = table.optional("demand_control", _FLAG, False)
    fields["span"] = _spans(table)
    return _actions(table, fields, "price")


def _stack_actions(table: Table, own: list[PeriodInputs]) -> list[Action]:
    fields = _fields(table, _ELEXON)
    for row, name, acceptance in zip(table.rows, fields["id"], fields["acceptance"], strict=True):
        if acceptance and name == "":
            table.fault(row, "id", "must name the unit, by which de minimis sums acceptances")
    if table.has("reserveScarcityPrice"):
        # Elexon leaves it empty outside a STOR availability window.
        parse = table.numbers("reserveScarcityPrice").nearest_micros
        for n, price in enumerate(table.optional("reserveScarcityPrice", parse, None)):
            if price is None:
                fields["stor"][n] = False
            elif fields["stor"][n]:
                own[n].scarcity_price = max(price, own[n].scarcity_price or 0)
    return _actions(table, fields, "originalPrice")


def _fields(table: Table, names: Mapping[str, str]) -> dict[str, list[Any]]:
    numbers = table.numbers("volume", names["price"], names["loss_multiplier"])

    def multiplier(cell: Cell) -> Fraction:
        return Fraction(numbers.ptdf(cell), PTDF_ONE)

    return {
        "id": table.optional(names["id"], as_name, ""),
        "volume": table.required("volume", numbers.nearest_micros),
        "price": table.optional(names["price"], _or_null(numbers.nearest_micros), None),
        "acceptance": [
            name or "" for name in table.optional(names["acceptance"], _or_null(as_name), None)
        ],
        "pair": table.optional(names["pair"], _or_null(_whole), None),
        "loss_multiplier": [
            Fraction(1) if factor is None else factor
            for factor in table.optional(names["loss_multiplier"], _or_null(multiplier), None)
        ],
        **{
            flag: list(map(bool, table.optional(names[flag], _or_null(_FLAG), None)))
            for flag in ("so_flag", "cadl_flag", "stor")
        },
    }


def _spans(table: Table) -> list[tuple[int, int] | None]:
    parse = table.times(BRITAIN, "start", "end").instant
    starts, ends = (table.optional(column, parse, None) for column in ("start", "end"))
    spans: list[tuple[int, int] | None] = []
    for row, start, end in zip(table.rows, starts, ends, strict=True):
        if (start is None) != (end is None) and table.is_sound(row):
            table.fault(row, "end" if end is None else "start", "start and end go together")
        spans.append(None if start is None or end is None else (start, end))
    return spans


def _actions(table: Table, fields: dict[str, list[Any]], price_column: str) -> list[Action]:
    rows = zip(*fields.values(), strict=True)
    actions = [Action(**dict(zip(fields, row, strict=True))) for row in rows]
    for row, action in zip(table.rows, actions, strict=True):
        for name, message in action_flaws(action) if table.is_sound(row) else ():
            table.fault(row, name if price_column == "price" else _ELEXON.get(name, name), message)
    return actions


def _add_actions(
    table: Table, file: tuple[int, str], actions: list[Action], own: list[PeriodInputs]
) -> None:
    """Downloads that overlap would count their actions twice."""
    number, name = file
    for row, action, period in zip(table.rows, actions, own, strict=True):
        first, place = period.places.setdefault(action, (number, f"{name}, {table.place(row)}"))
        if first != number:
            table.fault(row, "", f"repeats the action of {place}")
        period.actions.append(action)


def _read_index(table: Table, own: list[PeriodInputs]) -> None:
    parse = table.numbers("price", "volume").nearest_micros
    figures = zip(table.required("price", parse), table.required("volume", parse), strict=True)
    providers = table.names("dataProvider")
    for row, period, provider, given in zip(table.rows, own, providers, figures, strict=True):
        if period.index.setdefault(provider, given) != given and table.is_sound(row):
            table.fault(row, "", f"{provider} has other figures for this period already")


def _read_system_prices(table: Table, own: list[PeriodInputs]) -> None:
    prices, adjusters = _SYSTEM_PRICES.required[2:4], _SYSTEM_PRICES.required[4:]
    parse = table.numbers(*prices, *adjusters, "reserveScarcityPrice").nearest_micros
    buy, sell = (table.required(column, parse) for column in prices)
    to_buy, to_sell = (table.optional(column, parse, 0) for column in adjusters)
    scarcity = table.optional("reserveScarcityPrice", parse, None)
    for n, (row, period) in enumerate(zip(table.rows, own, strict=True)):
        given = (buy[n], sell[n]), (to_buy[n], to_sell[n])
        if period.published and (period.published, period.adjusters) != given:
            table.fault(row, "", "this period has other system prices already")
        period.published, period.adjusters = given
        if period.scarcity_price is None:
            period.scarcity_price = scarcity[n]


def _if_present(table: Table, column: str, parse: Callable[[Cell], _T]) -> Sequence[_T | None]:
    return table.required(column, parse) if table.has(column) else [None] * len(table.rows)


def _or_null(parse: Callable[[Cell], _T]) -> Callable[[Cell], _T | None]:
    return lambda cell: None if text_of(cell).upper() == "NULL" else parse(cell)


def _whole(cell: Cell) -> int:
    """Pandas writes a column of whole numbers that has gaps as 1.0, 2.0."""
    if not (match := re.fullmatch(r"([+-]?\d{1,9})(?:[.,]0+)?", plain(text_of(cell)), re.ASCII)):
        raise ValueError(f"{quoted(text_of(cell))} is not a whole number")
    return int(match[1])
