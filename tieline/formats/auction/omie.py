"""Makes one book of OMIE's ``CAB``, ``DET`` and ``capacidad_inter`` files."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeAlias

from tieline.formats.auction.file import File
from tieline.formats.auction.omie_capacity import Border, read_border
from tieline.formats.auction.omie_records import Detail, Offer, read_details, read_offers
from tieline.formats.auction.periods import Day
from tieline.formats.auction.source import Grid, Setting, Source
from tieline.formats.faults import Faults, refusal
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.orders import Block, Complex, Curve, Order, Step, sign

_TIMEZONE = "Europe/Madrid"

#: An order, with the line of each of its steps.
_Made: TypeAlias = tuple[Order, Sequence[Detail]]


def read_omie(cab: File, det: File, capacity: File | None, day: date | None) -> Setting:
    """Raises InputError with every fault of a file."""
    offers, details = _by_order(cab, read_offers(cab)), read_details(det)
    border = read_border(capacity) if capacity else None
    day = _delivery_day(offers.values(), border, day)
    in_quarters = any(detail.period > 25 for detail in details)
    if capacity and border and in_quarters and not border.in_quarters:
        raise refusal(capacity.name, f"is by the hour, but {det.name} is by the quarter of an hour")
    minutes = 15 if in_quarters or (border and border.in_quarters) else 60
    known = Day.on(day, _TIMEZONE, minutes)
    # A standing offer has lines for the longest day, whichever day it is used on.
    count = known.count(minutes)
    details = [detail for detail in details if detail.period <= count]
    return Setting(
        name=f"OMIE, {day}",
        currency="EUR",
        day=known,
        terms=Terms(period_minutes=minutes),
        grid=Grid(frozenset(("ES", "PT")), border.ties) if border else None,
        sources=[_source(cab.name, det.name, offers, details, minutes)],
    )


def _by_order(cab: File, offers: Iterable[Offer]) -> dict[int, Offer]:
    faults, by_order = Faults(cab.name), dict[int, Offer]()
    for offer in offers:
        if (first := by_order.setdefault(offer.order, offer)) is not offer:
            message = f"{offer.order} is on line {first.line} already"
            faults.add(offer.line, f"line {offer.line}, order", message)
    faults.check()
    return by_order


def _delivery_day(offers: Iterable[Offer], border: Border | None, wanted: date | None) -> date:
    """Only the capacities state it. But the last offers come in on the day before."""
    if border and wanted and wanted != border.day:
        raise refusal("--day", f"OMIE's capacities are for {border.day}, not for {wanted}")
    if border:
        return border.day
    return wanted or max(offer.entered for offer in offers) + timedelta(days=1)


def _source(
    cab: str, det: str, offers: dict[int, Offer], details: list[Detail], minutes: int
) -> Source:
    faults, made = Faults(det), list[_Made]()
    details.sort(key=attrgetter("order", "block", "period"))
    for (number, block), group in groupby(details, attrgetter("order", "block")):
        lines, offer = list(group), offers.get(number)
        if offer is None or any(line.version != offer.version for line in lines):
            message = f"{cab} lacks order {number} in this version; are both files of one day?"
            faults.add(lines[0].line, f"line {lines[0].line}, order", message)
        elif any(line.quantity for line in lines):
            made.append(_block(offer, lines, faults) if block else _stepped(offer, lines, faults))
    faults.check()

    def place(entry: int, step: int | None, field: str) -> str:
        detail = made[entry][1][step or 0]
        if field == "fixed_cost":
            return f"{cab}, line {offers[detail.order].line}, fixed cost"
        return f"{det}, line {detail.line}, {field}"

    return Source([order for order, _ in made], [minutes] * len(made), place)


def _block(offer: Offer, lines: list[Detail], faults: Faults) -> _Made:
    first, *_ = lines = [line for line in lines if line.quantity]
    for line in lines:
        for field in ("price", "min_ratio", "group"):
            if getattr(line, field) != getattr(first, field):
                message = f"differs from line {first.line}, which is of the same block"
                faults.add(line.line, f"line {line.line}, {field}", message)
    block = Block(
        order_id=f"{offer.order}-{first.block}",
        price=first.price,
        profile=tuple((line.period, line.quantity) for line in lines),
        min_ratio=first.min_ratio or 1,  # no minimum: the least that a ratio can be
        group=f"{offer.order}-{first.group}" if first.group else "",
        **_owner(offer),
    )
    return block, lines


def _stepped(offer: Offer, lines: list[Detail], faults: Faults) -> _Made:
    by_period = groupby(lines, attrgetter("period"))
    parts = [part for _, period in by_period for part in _steps(offer, list(period), faults)]
    steps, own = tuple(step for step, _ in parts), {"order_id": str(offer.order), **_owner(offer)}
    if offer.fixed_cost or any(step.min_quantity for step in steps):
        return Complex(steps=steps, fixed_cost=offer.fixed_cost, **own), [n for _, n in parts]
    return Curve(steps=steps, **own), [line for _, line in parts]


def _steps(offer: Offer, lines: list[Detail], faults: Faults) -> Iterator[tuple[Step, Detail]]:
    """One period's. Its minimum volume falls on the steps that would trade first."""
    stated = max(lines, key=attrgetter("minimum"))
    left = stated.minimum
    for line in sorted(lines, key=lambda line: line.price * sign(offer.side)):
        if line.quantity:
            least = min(left, max(line.quantity, 0))
            left -= least
            yield Step(line.period, line.price, line.quantity, None, least), line
    if left:
        message = f"is more than order {offer.order} has in period {stated.period}"
        faults.add(stated.line, f"line {stated.line}, minimum volume", message)


def _owner(offer: Offer) -> dict[str, Any]:
    return {"member": offer.unit, "zone": offer.zone, "side": offer.side}
