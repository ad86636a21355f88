"""The checks that orders must pass before they enter a book. The solver relies on them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

from tieline_core.errors import Reason
from tieline_core.names import MAX_NAME_LENGTH, name_fault
from tieline_core.units import MAX_AMOUNT, MICRO, from_micros
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Curve,
    Fixed,
    Flexible,
    Key,
    Order,
    Profile,
    Step,
    Storage,
    sign,
    window,
)

RESOLUTIONS = (15, 30, 60)
#: Steps, or periods of a profile, in one order.
MAX_STEPS = 100_000
MAX_RANK = 10**9
MAX_STOP_MINUTES = 180

_MAX_LISTED = 20
_INVALID = Reason.INVALID_FIELD


class Flaw(NamedTuple):
    """`entry` is the order's place among those checked, and `step` one in its steps or profile."""

    entry: int
    key: Key
    field: str
    reason: Reason
    message: str
    step: int | None = None

    def __str__(self) -> str:
        return f"{order_name(self.key)}, {self.field}: {self.message}"


#: A field, a reason and a message.
_Found: TypeAlias = tuple[str, Reason, str]


def order_name(key: Key) -> str:
    member, order_id = (name[:MAX_NAME_LENGTH] for name in key)
    return f"order {order_id!r} of {member!r}" if member else f"order {order_id!r}"


def order_flaws(
    orders: Sequence[Order],
    zones: Collection[str],
    periods: Sequence[int],
    terms: Terms,
    *,
    standing: Iterable[Order] = (),
    max_quantity: int | None = None,
) -> Iterator[Flaw]:
    """Everything that is wrong with `orders`.

    `standing` are sound orders that are already in the book: these may have them as parents, and
    may not repeat their ids.
    """
    checks = _Checks(zones, tuple(periods), terms, max_quantity or MAX_AMOUNT)
    known = {order.key: order for order in standing}
    for entry, order in enumerate(orders):
        key = order.key
        if key in known:
            yield Flaw(entry, key, "order_id", Reason.DUPLICATE_ORDER_ID, "this id is already used")
        else:
            known[key] = order
        for found in checks.whole(order):
            yield Flaw(entry, key, *found)
        for step, found in checks.parts(order):
            yield Flaw(entry, key, *found, step)
    yield from _family_flaws(orders, known)


class _Checks:
    def __init__(
        self, zones: Collection[str], periods: tuple[int, ...], terms: Terms, max_quantity: int
    ) -> None:
        self._zones = frozenset(zones)
        self._periods = periods
        self._period_set = frozenset(periods)
        self._terms = terms
        self._min_price = -MAX_AMOUNT if terms.min_price is None else terms.min_price
        self._max_price = MAX_AMOUNT if terms.max_price is None else terms.max_price
        self._max_quantity = max_quantity
        minutes = terms.period_minutes
        self._lengths = {1} | {each // minutes for each in RESOLUTIONS if each % minutes == 0}

    def whole(self, order: Order) -> Iterator[_Found]:
        if fault := name_fault(order.order_id):
            yield "order_id", _INVALID, fault
        if order.member and (fault := name_fault(order.member)):
            yield "member", _INVALID, fault
        if order.zone not in self._zones:
            zones = f"the zones are {_listing(sorted(self._zones), ', ')}"
            message = f"there is no zone {order.zone[:MAX_NAME_LENGTH]!r}; {zones}"
            yield "zone", Reason.UNKNOWN_HUB, message
        if not 0 <= order.rank <= MAX_RANK:
            yield "rank", _INVALID, f"must be from 0 to {MAX_RANK:,}, not {order.rank}"
        if isinstance(order, Storage):
            yield from self._storage(order)
        elif order.side not in ("buy", "sell"):
            yield "side", _INVALID, f"must be buy or sell, not {order.side!r}"
        elif isinstance(order, Block):
            yield from self._block(order)
        elif isinstance(order, Flexible):
            yield from self._flexible(order)
        elif isinstance(order, Complex):
            yield from self._complex(order)

    def parts(self, order: Order) -> Iterator[tuple[int | None, _Found]]:
        if isinstance(order, (Flexible, Storage)):
            return
        count = len(order.profile if isinstance(order, (Block, Fixed)) else order.steps)
        if not 0 < count <= MAX_STEPS:
            message = f"an order has 1 to {MAX_STEPS:,} steps or periods, not {count:,}"
            reason = Reason.QUANTITY_TOO_LARGE if count else Reason.QUANTITY_NOT_POSITIVE
            yield None, ("quantity", reason, message)
        elif isinstance(order, (Block, Fixed)):
            yield from self._profile(order.profile)
        elif order.length not in self._lengths:
            yield None, self._bad_length(order.length)
        elif order.side in ("buy", "sell"):
            for n, step in enumerate(order.steps):
                for found in self._step(order, step):
                    yield n, found

    def _step(self, order: Curve | Complex, step: Step) -> Iterator[_Found]:
        if order.length > 1 or step.period not in self._period_set:
            yield from self._period(step.period, order.length)
        if found := self._price("price", step.price):
            yield found
        if found := self._quantity("quantity", step.quantity):
            yield found
        if step.price_to is not None:
            yield from self._segment(order, step.price, step.price_to)
        if step.min_quantity:
            yield from self._minimum(order, step)

    def _segment(self, order: Curve | Complex, price: int, price_to: int) -> Iterator[_Found]:
        if found := self._price("price_to", price_to):
            yield found
        if (price_to - price) * sign(order.side) < 0:
            way = "a seller's price rises" if order.side == "sell" else "a buyer's price falls"
            given = f"this goes from {from_micros(price)} to {from_micros(price_to)}"
            yield "price_to", _INVALID, f"{way} along a segment, but {given}"
        if isinstance(order, Complex) and (order.ramp_up, order.ramp_down) != (None, None):
            yield "price_to", _INVALID, "an order with a load gradient takes no linear segment"

    def _minimum(self, order: Curve | Complex, step: Step) -> Iterator[_Found]:
        if isinstance(order, Curve):
            yield "min_quantity", _INVALID, "only a complex order has minimum quantities"
        elif found := self._quantity("min_quantity", step.min_quantity):
            yield found
        elif step.min_quantity > step.quantity:
            least, most = from_micros(step.min_quantity), from_micros(step.quantity)
            yield "min_quantity", _INVALID, f"{least} MW is more than the step's {most} MW"

    def _profile(self, profile: Profile) -> Iterator[tuple[int, _Found]]:
        for n, (period, watts) in enumerate(profile):
            if period not in self._period_set:
                yield n, self._bad_period(period)
            elif n and period == profile[n - 1][0]:
                yield n, ("period", _INVALID, f"period {period} is given twice")
            elif n and period < profile[n - 1][0]:
                yield n, ("period", _INVALID, "a profile must be in order of period")
            if found := self._quantity("quantity", watts):
                yield n, found

    def _block(self, block: Block) -> Iterator[_Found]:
        if found := self._price("price", block.price):
            yield found
        yield from _share("min_ratio", block.min_ratio)
        if block.group and (fault := name_fault(block.group)):
            yield "group", _INVALID, fault
        if block.convertible and (block.parent or block.group):
            yield "convertible", _INVALID, "a convertible block is in no family and no group"

    def _flexible(self, order: Flexible) -> Iterator[_Found]:
        price, quantity = self._price("price", order.price), order.quantity
        yield from filter(None, (price, self._quantity("quantity", quantity)))
        if order.length not in self._lengths:
            yield self._bad_length(order.length)
        else:
            yield from self._window(order, bool(order.starts(self._periods)))

    def _complex(self, order: Complex) -> Iterator[_Found]:
        yield from _cost("fixed_cost", order.fixed_cost)
        yield from _cost("variable_cost", order.variable_cost or 0)
        for field, ramp in (("ramp_up", order.ramp_up), ("ramp_down", order.ramp_down)):
            if ramp and ramp < 0:
                yield field, _INVALID, f"{from_micros(ramp)} MW must not be negative"
            elif ramp and (found := self._quantity(field, ramp, MAX_AMOUNT)):
                yield found
        if order.scheduled_stop and order.side == "buy":
            yield "scheduled_stop", _INVALID, "only a seller has a scheduled stop"
        elif not 0 <= order.scheduled_stop * self._terms.period_minutes <= MAX_STOP_MINUTES:
            yield "scheduled_stop", _INVALID, "must be within the first three hours"

    def _storage(self, order: Storage) -> Iterator[_Found]:
        if found := self._quantity("power", order.power):
            yield found
        energy, initial = from_micros(order.energy), from_micros(order.initial)
        if not 0 < order.energy <= MAX_AMOUNT:
            limit = f"more than zero and at most {MAX_AMOUNT // MICRO:,}"
            yield "energy", _INVALID, f"{energy} MWh must be {limit}"
        elif not 0 <= order.initial <= order.energy:
            yield "initial", _INVALID, f"{initial} MWh must be from 0 to the store's {energy} MWh"
        yield from _share("efficiency", order.efficiency)
        yield from _cost("spread", order.spread)
        yield from self._window(order, bool(window(self._periods, order.first, order.last)))

    def _window(self, order: Flexible | Storage, has_room: bool) -> Iterator[_Found]:
        if order.first < 1:
            yield self._bad_period(order.first)
        elif not has_room:
            message = f"its window leaves it no period; {self._day()}"
            yield "period", Reason.UNKNOWN_PRODUCT, message

    def _period(self, period: int, length: int) -> Iterator[_Found]:
        if (period - 1) % length:
            minutes = length * self._terms.period_minutes
            grid = (
                f"a {minutes}-minute step begins in period 1, {1 + length}, {1 + 2 * length}, ..."
            )
            yield "period", Reason.UNKNOWN_PRODUCT, f"{grid}, not in {period}"
        elif outside := set(range(period, period + length)) - self._period_set:
            yield self._bad_period(min(outside))

    def _price(self, field: str, price: int) -> _Found | None:
        if not self._min_price <= price <= self._max_price:
            low, high = from_micros(self._min_price), from_micros(self._max_price)
            message = f"{from_micros(price)} is outside the market's range, {low} to {high}"
            return field, Reason.PRICE_OUT_OF_RANGE, message
        if price % self._terms.tick:
            tick = from_micros(self._terms.tick)
            message = f"{from_micros(price)} is not a multiple of the tick, {tick}"
            return field, Reason.PRICE_OFF_TICK, message
        return None

    def _quantity(self, field: str, watts: int, limit: int | None = None) -> _Found | None:
        limit, lot = limit or self._max_quantity, self._terms.lot
        if 0 < watts <= limit and not watts % lot:
            return None
        given = f"{from_micros(watts)} MW"
        if watts <= 0:
            return field, Reason.QUANTITY_NOT_POSITIVE, f"{given} must be more than zero"
        if watts > limit:
            message = f"{given} is over the limit of {from_micros(limit)} MW"
            return field, Reason.QUANTITY_TOO_LARGE, message
        message = f"{given} is not a multiple of the lot, {from_micros(lot)} MW"
        return field, Reason.QUANTITY_OFF_LOT, message

    def _bad_period(self, period: int) -> _Found:
        message = f"period {period} is outside the day; {self._day()}"
        return "period", Reason.UNKNOWN_PRODUCT, message

    def _bad_length(self, length: int) -> _Found:
        own = self._terms.period_minutes
        allowed = _listing([str(own * each) for each in sorted(self._lengths)], " or ")
        return "minutes", _INVALID, f"must be {allowed}, not {own * length}"

    def _day(self) -> str:
        periods = self._periods
        if not periods:
            return "the book has no period"
        if periods[-1] - periods[0] + 1 == len(periods):
            return f"the book's periods are {periods[0]} to {periods[-1]}"
        return f"the book's periods are {_listing(list(map(str, periods)), ', ')}"


def _share(field: str, millionths: int) -> Iterator[_Found]:
    if not 0 < millionths <= MICRO:
        yield field, _INVALID, f"must be more than 0 and at most 1, not {from_micros(millionths)}"


def _cost(field: str, amount: int) -> Iterator[_Found]:
    if amount < 0:
        yield field, _INVALID, f"{from_micros(amount)} must not be negative"
    elif amount > MAX_AMOUNT:
        yield field, _INVALID, f"{from_micros(amount)} is over the limit of {MAX_AMOUNT // MICRO:,}"


def _family_flaws(orders: Sequence[Order], known: Mapping[Key, Order]) -> Iterator[Flaw]:
    children = {n: o for n, o in enumerate(orders) if isinstance(o, Block) and o.parent}
    for entry, child in children.items():
        parent, name = known.get((child.member, child.parent)), child.parent[:MAX_NAME_LENGTH]
        if parent is None:
            whose = " among this member's orders" if child.member else ""
            message = f"there is no block {name!r}{whose}"
            yield Flaw(entry, child.key, "parent", Reason.UNKNOWN_ORDER, message)
        elif not isinstance(parent, Block):
            yield Flaw(entry, child.key, "parent", _INVALID, f"{name!r} is not a block")
        elif parent.convertible:
            message = f"{name!r} is convertible, and so cannot be a parent"
            yield Flaw(entry, child.key, "parent", _INVALID, message)
    entries = {child.key: entry for entry, child in children.items()}
    for cycle in _cycles({child.key: (child.member, child.parent) for child in children.values()}):
        names = _listing([order_id for _, order_id in chain(cycle, cycle[:1])], " -> ")
        message = f"the links form a cycle: {names}"
        yield Flaw(entries[cycle[0]], cycle[0], "parent", _INVALID, message)


def _cycles(parents: Mapping[Key, Key]) -> Iterator[list[Key]]:
    seen: set[Key] = set()
    for key in parents:
        path = []
        while key in parents and key not in seen:
            seen.add(key)
            path.append(key)
            key = parents[key]
        if key in path:
            yield path[path.index(key) :]


def _listing(names: Sequence[str], separator: str) -> str:
    return separator.join([*names[:_MAX_LISTED], "..."] if len(names) > _MAX_LISTED else names)
