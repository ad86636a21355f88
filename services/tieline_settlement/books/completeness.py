"""What a day still lacks. Each topic vouches for the one before it, so none has to come first."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from tieline_core.calendar import Calendar
from tieline_settlement.books.inputs import Closure, DayInputs
from tieline_settlement.books.schedule import Schedule, Slot

_Lack: TypeAlias = tuple[str, str]

_NEWER_CLOSURE = "gate_closure", "the exchange's revised gate closure has not arrived"
_OUTCOME = "balancing", "the grid's balancing outcome has not arrived"


class Missing(NamedTuple):
    start: int
    end: int
    kind: str
    message: str


def missing_inputs(inputs: DayInputs, schedule: Schedule, calendar: Calendar) -> list[Missing]:
    periods: dict[_Lack, set[int]] = defaultdict(set)
    for start, slot in zip(inputs.periods, schedule.slots, strict=True):
        for lack in _lacks(inputs, start, slot):
            periods[lack].add(start)
    return sorted(
        Missing(*span, *lack)
        for lack, starts in periods.items()
        for span in calendar.spans_of(starts)
    )


def _lacks(inputs: DayInputs, start: int, slot: Slot) -> Iterator[_Lack]:
    if closure := inputs.closures.get(start):
        yield from list(_unheard_of(inputs, closure, slot)) or _beyond(closure, slot)
        yield from _balancing(inputs, start, closure)
        for auction in closure.auctions:
            if start in inputs.auctions.get(auction, ()) and (start, auction) not in inputs.rents:
                yield "allocation", f"the rent of auction {auction!r} has not been allocated"
    elif inputs.origin is None or start >= inputs.origin:
        yield "gate_closure", "the gate has not closed"
    # Only a replay delivers before the market's first period.
    elif start in inputs.outcomes or slot.last_trade or any(slot.sources.values()):
        yield _NEWER_CLOSURE


def _unheard_of(inputs: DayInputs, closure: Closure, slot: Slot) -> Iterator[_Lack]:
    if closure.last_trade > inputs.trades_through:
        yield "trades", f"trade {inputs.trades_through + 1} has not arrived"
    for trade in closure.recalled - slot.recalled:
        yield "trades", f"the recall of trade {trade} has not arrived"
    for contract in closure.contracts - slot.sources["contract"]:
        yield "contract", f"contract {contract} has not arrived"
    for auction in closure.auctions - inputs.auctions.keys():
        yield "auction", f"the result or the fills of auction {auction!r} have not all arrived"


def _beyond(closure: Closure, slot: Slot) -> Iterator[_Lack]:
    """With all that the closure lists at hand, there must be nothing else."""
    if (
        slot.last_trade > closure.last_trade
        or any(trade <= closure.last_trade for trade in slot.recalled - closure.recalled)
        or slot.sources["contract"] - closure.contracts
        or slot.sources["auction"] - closure.auctions
    ):
        yield _NEWER_CLOSURE
    elif differing := slot.sales.items() ^ closure.sales.items():
        yield "trades", f"those of {min(differing)[0]!r} do not add up to the exchange's position"


def _balancing(inputs: DayInputs, start: int, closure: Closure) -> Iterator[_Lack]:
    outcome, costs = inputs.outcomes.get(start), inputs.costs.get(start)
    if outcome is None:
        if closure.sales or costs or not any(a <= start < b for a, b in inputs.quiet):
            yield _OUTCOME
        return
    allocated = costs.revision if costs else 0
    if outcome.gate_revision > closure.revision:
        yield _NEWER_CLOSURE
    is_behind = outcome.gate_revision < closure.revision or outcome.revision < allocated
    if is_behind or not outcome.has_all_parts:
        yield _OUTCOME
    elif allocated < outcome.revision:
        yield "allocation", "the cost of congestion has not been allocated"
    readings = inputs.readings.get(start, {})
    for plan in outcome.plans:
        if plan.unit not in readings:
            yield "reading", f"unit {plan.unit!r} has no reading"
