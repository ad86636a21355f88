"""JEPX's ``spot_bid_curves``: cumulative curves, for the system and for each group of areas."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from tieline.formats.auction.columns import dates, whole
from tieline.formats.auction.file import File
from tieline.formats.auction.periods import Day
from tieline.formats.auction.source import Grid, Setting, Source
from tieline.formats.cells import Cell
from tieline.formats.faults import listing, refusal
from tieline.formats.table import Columns, Table
from tieline_core.units import from_micros, to_micros
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.orders import Curve, Side, Step

_DAY, _PERIOD, _PRICE = "電力受渡日", "商品コード", "入札価格(円/kWh)"
_SELL, _BUY, _GROUP = "売入札量累積(MW)", "買入札量累積(MW)", "分断エリア連番"
COLUMNS = Columns((_DAY, _PERIOD, _PRICE, _SELL, _BUY), (_GROUP,))

_MINUTES = 30
_TERMS = Terms(
    period_minutes=_MINUTES, price_per="kWh", price_choice="lowest", only_bid_prices=True
)
_FLOOR = to_micros("0.01")
_COLUMN_OF = {"period": _PERIOD, "price": _PRICE, "zone": _GROUP}


class _Point(NamedTuple):
    """Watts offered at or below a price, or bid at or above it."""

    price: int
    watts: int
    row: int


#: By zone, period and side.
_Curves: TypeAlias = dict[tuple[str, int, Side], list[_Point]]


def read_jepx(files: Sequence[File], day: date | None) -> Setting:
    """`day` picks one of several. Raises InputError with every fault of a file."""
    tables = [file.written_with(".").table(COLUMNS) for file in files]
    days = [dates(table, _DAY) for table in tables]
    for table in tables:
        table.check()
    day = _chosen(files[0].name, sorted({each for column in days for each in column}), day)
    sources = [
        _source(file.name, table.only([n for n, own in enumerate(column, 1) if own == day]))
        for file, table, column in zip(files, tables, days, strict=True)
    ]
    return Setting(
        name=f"JEPX, {day}",
        currency="JPY",
        day=Day.ordinary(_MINUTES),
        terms=_TERMS,
        floor=_FLOOR,
        grid=Grid(frozenset(order.zone for source in sources for order in source.orders)),
        sources=sources,
    )


def _chosen(name: str, days: Sequence[date], wanted: date | None) -> date:
    listed = listing(list(map(str, days)))
    if not days:
        raise refusal(name, "has no curve")
    if wanted and wanted not in days:
        raise refusal("--day", f"JEPX's curves are for {listed}, not for {wanted}")
    if not wanted and len(days) > 1:
        raise refusal(
            name, f"a book is one day, but the curves are for {listed}; pick one with --day"
        )
    return wanted or days[0]


def _source(name: str, table: Table) -> Source:
    orders, rows = [], []
    for (zone, period, side), points in _curves(table).items():
        if parts := list(_steps(table, side, points)):
            steps = tuple(Step(period, part.price, part.watts) for part in parts)
            order_id = f"{zone}-{side}-{period}"
            orders.append(Curve(order_id=order_id, zone=zone, side=side, steps=steps))
            rows.append([part.row for part in parts])
    table.check()

    def place(entry: int, step: int | None, field: str) -> str:
        return f"{name}, {table.place(rows[entry][step or 0])}, {_COLUMN_OF.get(field, field)}"

    return Source(orders, [_MINUTES] * len(orders), place)


def _curves(table: Table) -> _Curves:
    amount = table.numbers(_PRICE, _SELL, _BUY).nearest_micros
    zones = table.optional(_GROUP, lambda cell: str(whole(cell)), "system")
    periods, prices = table.required(_PERIOD, _half_hour), table.required(_PRICE, amount)
    columns = zones, periods, prices, table.required(_SELL, amount), table.required(_BUY, amount)
    table.check()
    curves: _Curves = {}
    for row, zone, period, price, sell, buy in zip(table.rows, *columns, strict=True):
        curves.setdefault((zone, period, "sell"), []).append(_Point(price, sell, row))
        curves.setdefault((zone, period, "buy"), []).append(_Point(price, buy, row))
    return curves


def _half_hour(cell: Cell) -> int:
    if not 1 <= (period := whole(cell)) <= 48:
        raise ValueError(f"period {period} is outside the day, which has 48")
    return period


def _steps(table: Table, side: Side, points: list[_Point]) -> Iterator[_Point]:
    """What each price adds to the curve. Of two rows with one price, the larger counts."""
    merit = list({point.price: point for point in sorted(points)}.values())
    merit = merit if side == "sell" else merit[::-1]
    for before, point in pairwise([_Point(0, 0, 0), *merit]):
        if point.watts > before.watts:
            yield _Point(point.price, point.watts - before.watts, point.row)
        elif point.watts < before.watts:
            less = f"{from_micros(point.watts)} MW is less than {from_micros(before.watts)} MW"
            message = f"{less}, in row {before.row}" if before.row else less
            table.fault(
                point.row, _SELL if side == "sell" else _BUY, f"is cumulative, but {message}"
            )
