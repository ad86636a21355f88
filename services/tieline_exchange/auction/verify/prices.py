"""Checks of the published prices' form: ticks, limits, missing prices, volumes and notes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from tieline_core.errors import Fault
from tieline_exchange.auction.book import Terms, Tie
from tieline_exchange.auction.orders import Curve, Fixed
from tieline_exchange.auction.result import Note, Price
from tieline_exchange.auction.verify.case import Case, Place
from tieline_exchange.auction.verify.rows import periods_of
from tieline_exchange.auction.verify.wording import amount, mw, of_zone


def published(case: Case) -> Iterator[Fault]:
    for row in case.result.prices:
        for message in _form(case, row):
            yield of_zone(row.zone, row.period, message)
    yield from _existence(case)


def _clipped(price: int, terms: Terms) -> int:
    price = price if terms.max_price is None else min(price, terms.max_price)
    return price if terms.min_price is None else max(price, terms.min_price)


def _form(case: Case, row: Price) -> Iterator[str]:
    if row.reference % case.terms.tick:
        yield f"{amount(row.reference)} is not on the tick of {amount(case.terms.tick)}"
    due = _clipped(row.reference, case.terms)
    if row.price is not None and row.price != due:
        yield f"its price is {amount(row.price)}, but its reference and limits give {amount(due)}"
    place = row.zone, row.period
    bought, sold = case.traded["buy"].get(place, 0), case.traded["sell"].get(place, 0)
    for verb, stated, summed in ("bought", row.volume, bought), ("sold", row.sold, sold):
        if stated != summed:
            yield f"{mw(stated)} is said to be {verb}, but its orders add up to {mw(summed)}"


def _existence(case: Case) -> Iterator[Fault]:
    trading = {place for side in case.traded.values() for place, watts in side.items() if watts}
    bid: set[Place] = set()
    bounded: set[Place] = set()
    for order in case.orders:
        if isinstance(order, Curve) and order.length == 1:
            bounded.update([(order.zone, step.period) for step in order.steps])
        elif not isinstance(order, Fixed):
            bid.update((order.zone, period) for period in periods_of(order, case.book.periods))
    open_ties = [tie for tie in case.book.ties if tie.forward or tie.backward]
    near_trade = _joined(case, trading, open_ties)
    # A ramp carries a bound from one period to the next.
    ramped = {
        (t.source, t.period + n) for t in case.book.ties if t.ramp is not None for n in (-1, 0)
    }
    near_bid = _joined(case, bid | bounded | ramped, open_ties)
    for place, row in case.rows.items():
        if row.price is None and place in near_trade and place in bounded:
            yield of_zone(*place, "it has no price, though there is trade and a step bounds it")
        elif row.price is not None and place not in near_trade:
            yield of_zone(*place, "it has a price, though nothing trades there or in a joined zone")
        elif row.price is not None and place not in near_bid:
            yield of_zone(*place, "it has a price, though no order bounds it")


def _joined(case: Case, places: set[Place], ties: Iterable[Tie]) -> set[Place]:
    """These places, and all that the meshes and `ties` join to them."""
    pairs = [(tie.source, tie.sink, tie.period) for tie in ties]
    pairs += [(m.zones[0], zone, m.period) for m in case.book.meshes for zone in m.zones[1:]]
    neighbours: defaultdict[Place, list[Place]] = defaultdict(list)
    for one, other, period in pairs:
        neighbours[one, period].append((other, period))
        neighbours[other, period].append((one, period))
    found, waiting = set(places), list(places)
    while waiting:
        fresh = set(neighbours[waiting.pop()]) - found
        found |= fresh
        waiting += fresh
    return found


def notes(case: Case) -> Iterator[Fault]:
    held = {(t.line, t.period) for t in case.book.ties if t.step or t.min_flow or t.loss}
    for note in case.result.notes:
        if message := _untrue(case, note, held):
            yield Fault(f"note on {note.subject}, period {note.period}", message)
    off_lot = any(note.kind == "OFF_LOT" for note in case.result.notes)
    if off_lot and case.terms.lot == 1:
        yield Fault("notes", "volumes are said to be off the lot, but the lot is one watt")


def _untrue(case: Case, note: Note, held: set[Place]) -> str:
    place = note.subject, note.period
    if note.kind == "PRICES_DISAGREE_WITH_FLOW" and place not in held:
        return "no step, minimum flow or direction holds such a line"
    limits = case.terms.min_price, case.terms.max_price
    if note.kind == "PRICE_AT_LIMIT" and (
        place not in case.rows or _clipped(case.reference[place], case.terms) not in limits
    ):
        return "no such price is at a limit"
    return ""
