"""Our own table of auction orders: a row for each step, or for each period of a profile.

Only what keeps rows from making up an order is a fault here. The book checks the orders.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

from tieline.formats.auction.columns import FLAG, amounts, as_minutes, whole
from tieline.formats.auction.file import File
from tieline.formats.auction.periods import Day, standard_block
from tieline.formats.auction.source import MAX_BOOK_STEPS, Source
from tieline.formats.cells import Cell, Words, as_name, text_of
from tieline.formats.faults import refusal
from tieline.formats.order_file import SIDE
from tieline.formats.table import Columns, Table
from tieline_core.units import MICRO
from tieline_exchange.auction.flaws import order_name
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Curve,
    Fixed,
    Flexible,
    Key,
    Order,
    Step,
    Storage,
)

_TYPE = Words[str](
    {
        "step": ("step", "curve", "simple", "hourly", "linear"),
        "block": ("block",),
        "flexible": ("flexible", "flexi"),
        "complex": ("complex",),
        "fixed": ("fixed",),
        "storage": ("storage",),
    }
)
#: The columns that hold for a whole order, by its type, with what an empty cell means.
_TERMS: dict[str, dict[str, Any]] = {
    "block": {"min_ratio": MICRO, "parent": "", "group": "", "convertible": False},
    "complex": {
        "fixed_cost": 0,
        "variable_cost": None,
        "ramp_up": None,
        "ramp_down": None,
        "scheduled_stop": 0,
    },
    "storage": {"energy": None, "efficiency": MICRO, "spread": 0, "initial": 0},
}
_DEFAULTS = {column: value for terms in _TERMS.values() for column, value in terms.items()}
_SHARED = ("type", "zone", "side", "rank", "minutes")
_STEP = ("price", "quantity", "price_to", "min_quantity")

COLUMNS = Columns(
    required=("order_id", "zone", "side", "period", "price", "quantity"),
    optional=("type", "member", "price_to", "min_quantity", "rank", "minutes", *_DEFAULTS),
)


class _Head(NamedTuple):
    """What all rows of an order have alike. `terms` are those of its own type."""

    type: str
    zone: str
    side: Any
    rank: int
    minutes: int | None
    terms: dict[str, Any]


def read_order_table(file: File, day: Day, *, exact: bool) -> Source:
    """Unless `exact`, numbers are rounded to six decimals. Raises InputError with every fault."""
    name, table = file.name, file.table(COLUMNS)
    rows = _Rows(table, day, exact)
    table.check()
    if sum(map(len, rows.periods)) > MAX_BOOK_STEPS:
        raise refusal(name, f"has more than the limit of {MAX_BOOK_STEPS:,} steps")
    groups = rows.by_order()
    table.check()
    orders = [rows.order(group) for group in groups]

    def place(entry: int, step: int | None, field: str) -> str:
        row = groups[entry][0] if step is None else rows.parts(groups[entry])[step][1]
        return f"{name}, {table.place(row + 1)}, {'quantity' if field == 'power' else field}"

    minutes = [rows.heads[group[0]].minutes for group in groups]
    by_clock = "" if rows.named is None else f"{name}, {table.place(rows.named + 1)}, period"
    return Source(orders, minutes, place, by_clock)


class _Rows:
    """The table by column. A row goes by its index, which is one less than its number."""

    def __init__(self, table: Table, day: Day, exact: bool) -> None:
        self._table = table
        numeric = [name for name in _DEFAULTS if name not in ("parent", "group", "convertible")]
        amount = amounts(table.numbers(*_STEP, *numeric), exact)
        members, ids = table.optional("member", as_name, ""), table.names("order_id")
        self._keys: list[Key] = list(zip(members, ids, strict=True))
        self._prices: list[Any] = table.optional("price", amount, None)
        self._quantities = table.required("quantity", amount)
        self._prices_to = table.optional("price_to", amount, None)
        self._minimums = table.optional("min_quantity", amount, 0)
        self.heads = self._read_heads(amount)
        self.named: int | None = None
        self.periods = self._read_periods(day)
        self._check_cells()
        self._prices = [price or 0 for price in self._prices]

    def by_order(self) -> list[list[int]]:
        groups: dict[Key, list[int]] = {}
        for row, key in enumerate(self._keys):
            groups.setdefault(key, []).append(row)
        for group in groups.values():
            if len(group) > 1:
                self._check_agreement(group)
        return list(groups.values())

    def order(self, group: Sequence[int]) -> Order:
        row = group[0]
        (member, order_id), head = self._keys[row], self.heads[row]
        if head.type == "step":  # most orders are, and this way takes half the time
            zone, rank, steps = head.zone, head.rank, self._steps(group)
            return Curve(
                order_id=order_id, zone=zone, member=member, rank=rank, side=head.side, steps=steps
            )
        own = {"order_id": order_id, "zone": head.zone, "member": member, "rank": head.rank}
        own |= head.terms
        return self._other_order(group, head, own)

    def parts(self, group: Sequence[int]) -> list[tuple[int, int]]:
        """The period and the row of each step, or of each period of a profile."""
        kind = self.heads[group[0]].type
        if kind != "step":
            group = [row for row in group if self._quantities[row] or self._minimums[row]] or group
        parts = [(period, row) for row in group for period in self.periods[row]]
        return sorted(parts) if kind in ("block", "fixed") else parts

    def _other_order(self, group: Sequence[int], head: _Head, own: dict[str, Any]) -> Order:
        row = group[0]
        price, quantity, window = self._prices[row], self._quantities[row], self.periods[row]
        if head.type == "complex":
            return Complex(side=head.side, steps=self._steps(group), **own)
        if head.type in ("block", "fixed"):
            parts = self.parts(group)
            profile = tuple((period, self._quantities[row]) for period, row in parts)
            if head.type == "fixed":
                return Fixed(side=head.side, profile=profile, **own)
            return Block(side=head.side, price=self._prices[parts[0][1]], profile=profile, **own)
        if window:
            own |= {"first": window[0], "last": window[-1]}
        if head.type == "flexible":
            return Flexible(side=head.side, price=price, quantity=quantity, **own)
        return Storage(power=quantity, **own)

    def _steps(self, group: Sequence[int]) -> tuple[Step, ...]:
        prices, quantities = self._prices, self._quantities
        return tuple(
            [
                Step(period, prices[n], quantities[n], self._prices_to[n], self._minimums[n])
                for period, n in self.parts(group)
            ]
        )

    def _read_heads(self, amount: Callable[[Cell], int]) -> list[_Head]:
        table = self._table
        parsers: dict[str, Callable[[Cell], Any]] = dict.fromkeys(_DEFAULTS, amount)
        parsers |= {"parent": as_name, "group": as_name, "convertible": FLAG}
        parsers["scheduled_stop"] = whole
        terms = [column for column in _DEFAULTS if table.has(column)]
        columns: list[Sequence[Any]] = [
            table.optional("type", _TYPE, "step"),
            table.required("zone", as_name),
            table.optional("side", SIDE, ""),
            table.optional("rank", whole, 0),
            table.optional("minutes", as_minutes, None),
            *(table.optional(column, parsers[column], _DEFAULTS[column]) for column in terms),
        ]
        made: dict[tuple[Any, ...], tuple[_Head, list[tuple[str, str]]]] = {}
        heads = []
        for row, cells in enumerate(zip(*columns, strict=True)):
            if cells not in made:
                given = dict(zip((*_SHARED, *terms), cells, strict=True))
                made[cells] = _head(given), list(_head_faults(given))
            head, faults = made[cells]
            heads.append(head)
            for column, message in faults:
                self._fault(row, column, message)
        return heads

    def _read_periods(self, day: Day) -> list[tuple[int, ...]]:
        texts = self._table.optional("period", text_of, "")
        cells = list(zip(texts, [head.minutes for head in self.heads], strict=True))
        periods: dict[tuple[str, int | None], tuple[int, ...]] = {}
        faults = {}
        for text, minutes in dict.fromkeys(cells):
            try:
                periods[text, minutes] = day.periods(text, minutes or day.minutes) if text else ()
            except ValueError as error:
                periods[text, minutes], faults[text, minutes] = (1,), str(error)
            if self.named is None and text and standard_block(text):
                self.named = texts.index(text)
        for row in compress(range(len(cells)), map(faults.__contains__, cells)):
            self._fault(row, "period", faults[cells[row]])
        return list(map(periods.__getitem__, cells))

    def _check_cells(self) -> None:
        for row, head in enumerate(self.heads):
            is_plain = head.type == "step" and self.periods[row] and self._prices[row] is not None
            if not is_plain and self._table.is_sound(row + 1):
                for column, message in self._cell_faults(row, head.type):
                    self._fault(row, column, message)

    def _cell_faults(self, row: int, kind: str) -> Iterator[tuple[str, str]]:
        price, periods = self._prices[row], self.periods[row]
        if kind in ("fixed", "storage"):
            if price:
                yield "price", f"a {kind} order has no price; leave the cell empty"
        elif price is None and (self._quantities[row] or kind not in ("block", "complex")):
            yield "price", "must not be empty"
        if kind not in ("flexible", "storage"):
            if not periods:
                yield "period", "must not be empty"
        elif periods and periods[-1] - periods[0] >= len(periods):
            yield "period", f"the window of a {kind} order is one unbroken range"
        if kind not in ("step", "complex"):
            if self._prices_to[row] not in (None, price):
                yield "price_to", f"is for step and complex orders, but the type is {kind}"
            if self._minimums[row]:
                yield "min_quantity", f"is for complex orders, but the type is {kind}"

    def _check_agreement(self, group: Sequence[int]) -> None:
        first, *others = group
        head, advice = self.heads[first], "give another order another id"
        for row in others:
            if column := _difference(head, self.heads[row]):
                message = f"differs from row {first + 1}, which has the same id; {advice}"
                self._fault(row, column, message)
            elif head.type in ("flexible", "storage"):
                message = f"a {head.type} order has one row, and that is row {first + 1}; {advice}"
                self._fault(row, "order_id", message)
        if head.type == "block":
            first, *others = [row for row in group if self._quantities[row]] or group[:1]
            for row in others:
                if self._prices[row] != self._prices[first]:
                    self._fault(
                        row, "price", f"differs from row {first + 1}; a block has one price"
                    )

    def _fault(self, row: int, column: str, message: str) -> None:
        """One fault is enough for a row: a cell that could not be read would look empty."""
        if self._table.is_sound(row + 1):
            self._table.fault(row + 1, column, f"{order_name(self._keys[row])}: {message}")


def _head(given: dict[str, Any]) -> _Head:
    terms = {name: given.get(name, value) for name, value in _TERMS.get(given["type"], {}).items()}
    return _Head(
        given["type"], given["zone"], given["side"], given["rank"], given["minutes"], terms
    )


def _head_faults(given: dict[str, Any]) -> Iterator[tuple[str, str]]:
    kind = given["type"]
    if kind != "storage" and not given["side"]:
        yield "side", "must not be empty"
    if kind == "storage" and given["side"]:
        yield "side", "a storage order both buys and sells; leave the cell empty"
    if kind == "storage" and given.get("energy") is None:
        yield "energy", "a storage order needs the MWh that it holds"
    for owner, terms in _TERMS.items():
        for column, default in terms.items():
            # Programs fill the columns of other types with zeros.
            if owner != kind and given.get(column) not in (None, 0, default):
                yield column, f"is for {owner} orders, but the type is {kind}"


def _difference(one: _Head, other: _Head) -> str | None:
    """The first column in which two rows differ."""
    if one is other:
        return None
    shared = (name for name in _SHARED if getattr(one, name) != getattr(other, name))
    terms = (name for name, value in one.terms.items() if value != other.terms[name])
    return next(shared, None) or next(terms, None)
