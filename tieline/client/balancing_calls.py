"""The client's calls to the grid's balancing mechanism. Each takes all of its rows, or none."""

import os
from collections.abc import Iterable
from datetime import datetime, time
from typing import Literal, TypeVar

from tieline import results
from tieline.balancing import LineOwner, Notification, Pair, Unit, UnitPairs
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, new_request_id, pages
from tieline.client.methods import Call
from tieline.formats import balancing_files as files
from tieline.formats.table import NO_OPTIONS, TableOptions
from tieline_api.grid.v1 import balancing_pb2, grid_pb2
from tieline_api.grid.v1 import balancing_service_pb2 as pb
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number
from tieline_grid.balancing import units as exact
from tieline_grid.control_room import wire

_T = TypeVar("_T")


def register_units(units: Iterable[Unit]) -> Dialogue[None]:
    """Add units, or change their places and limits, from the next gate on. TSO and operator."""
    yield pb.RegisterUnitsRequest(units=[_unit(unit) for unit in _all(Unit, units)])


def load_units(
    path: str | os.PathLike[str], *, options: TableOptions = NO_OPTIONS
) -> Dialogue[int]:
    """Register the units of a file, and say how many it has."""
    hubs, known = (yield grid_pb2.GetNetworkRequest()).hubs, (yield from _known_units())
    found = files.read_units(path, known, hubs, options)
    yield pb.RegisterUnitsRequest(units=map(wire.unit_message, found))
    return len(found)


def units() -> Dialogue[list[results.Unit]]:
    """A member sees its own."""
    return [decode(results.Unit, unit) for unit in (yield pb.ListUnitsRequest()).units]


def notify(notifications: Iterable[Notification], *, initial: bool = False) -> Dialogue[None]:
    """Final physical notifications, until gate closure; or `initial` ones, on the day before."""
    rows = [
        pb.Notification(
            unit=row.unit,
            start=encode.moment("start", row.start),
            level_watts=encode.required("level", row.level),
        )
        for row in _all(Notification, notifications)
    ]
    yield pb.SubmitNotificationsRequest(notifications=rows, initial=initial)


def load_notifications(
    path: str | os.PathLike[str], *, initial: bool = False, options: TableOptions = NO_OPTIONS
) -> Dialogue[int]:
    """Send the notifications of a file, and say how many it has."""
    known, calendar = (yield from _known_units()), (yield from _calendar())
    found = files.read_notifications(path, known, calendar, options)
    rows = map(wire.notification_message, found)
    yield pb.SubmitNotificationsRequest(notifications=rows, initial=initial)
    return len(found)


def submit_pairs(pairs: Iterable[UnitPairs]) -> Dialogue[None]:
    """Bid-offer pairs, until gate closure. They replace the unit's earlier ones of that period."""
    entries = [
        pb.UnitPairs(
            unit=entry.unit,
            start=encode.moment("start", entry.start),
            pairs=[_pair(pair) for pair in _all(Pair, entry.pairs)],
        )
        for entry in _all(UnitPairs, pairs)
    ]
    yield pb.SubmitPairsRequest(pairs=entries)


def load_pairs(
    path: str | os.PathLike[str], *, options: TableOptions = NO_OPTIONS
) -> Dialogue[int]:
    """Send the pairs of a file, and say how many it has."""
    known, calendar = (yield from _known_units()), (yield from _calendar())
    found = files.read_pairs(path, known, calendar, options)
    yield pb.SubmitPairsRequest(pairs=map(wire.pairs_message, found))
    return sum(len(entry.pairs) for entry in found)


def submissions(product: str) -> Dialogue[list[results.Submission]]:
    """The notifications and pairs that stand in a product's periods. A member sees its own."""
    return pages(results.Submission, pb.ListSubmissionsRequest(product=product), "submissions")


def balancing(product: str, *, wait: bool = True) -> Dialogue[list[results.BalancingOutcome]]:
    """The latest outcome of each closed period of a product. A quiet period has none.

    It will `wait` for any period whose gate has closed and that is still being balanced.
    """
    request = pb.ListOutcomesRequest(product=product, wait=wait)
    return pages(results.BalancingOutcome, request, "outcomes")


def accept_by_hand(
    unit: str, start: datetime, quantity: Number, line: str = "", *, request_id: str = ""
) -> Dialogue[results.BalancingOutcome]:
    """Take MW of a unit's offers, or if negative of its bids, for a `line` or for energy. TSO."""
    request = pb.AcceptByHandRequest(
        request_id=request_id or new_request_id(),
        unit=unit,
        start=encode.moment("start", start),
        quantity_watts=encode.required("quantity", quantity),
        line=line,
    )
    return decode(results.BalancingOutcome, (yield request).outcome)


def rebalance(start: datetime, *, request_id: str = "") -> Dialogue[results.BalancingOutcome]:
    """Run a closed period again, on the network as it is now. Earlier acceptances stand. TSO."""
    request = pb.RebalanceRequest(
        request_id=request_id or new_request_id(), start=encode.moment("start", start)
    )
    return decode(results.BalancingOutcome, (yield request).outcome)


def set_balancing_rules(
    *,
    method: Literal["least-cost", "curtailment"] | None = None,
    initial_deadline: time | None = None,
) -> Dialogue[None]:
    """For periods whose gate is still open. The deadline is on the market's wall clock. TSO."""
    if method is not None and method not in wire.METHODS:
        message = f"method must be least-cost or curtailment, not {method!r}"
        raise Refused(Reason.INVALID_FIELD, message)
    request = pb.SetBalancingRulesRequest()
    if method:
        request.method = wire.METHODS[method]
    if (due := initial_deadline) is not None:
        if not isinstance(due, time) or due != time(due.hour, due.minute):
            message = f"initial_deadline must be a time in whole minutes with no zone, not {due!r}"
            raise Refused(Reason.INVALID_FIELD, message)
        request.initial_deadline_minutes = 60 * due.hour + due.minute
    yield request


def balancing_rules() -> Dialogue[results.BalancingRules]:
    """Those of the periods whose gate is open, with the lines' owners."""
    rules = yield pb.GetBalancingRulesRequest()
    return results.BalancingRules(
        method=next(name for name, number in wire.METHODS.items() if number == rules.method),
        initial_deadline=time(*divmod(rules.initial_deadline_minutes, 60)),
        owners=tuple(decode(results.LineOwner, owner) for owner in rules.owners),
    )


def set_line_owners(owners: Iterable[LineOwner]) -> Dialogue[None]:
    """Replace all owners, from the next gate on. A line that has none is the TSO's. Operator."""
    rows = [
        balancing_pb2.LineOwner(line=o.line, member=o.member, share=encode.count("share", o.share))
        for o in _all(LineOwner, owners)
    ]
    yield pb.SetLineOwnersRequest(owners=rows)


def load_line_owners(
    path: str | os.PathLike[str], *, options: TableOptions = NO_OPTIONS
) -> Dialogue[int]:
    """Replace all owners by those of a file, and say how many it has."""
    found = files.read_owners(path, options)
    yield pb.SetLineOwnersRequest(owners=map(wire.owner_message, found))
    return len(found)


def _known_units() -> Dialogue[dict[str, exact.Unit]]:
    return {unit.id: wire.read_unit(unit) for unit in (yield pb.ListUnitsRequest()).units}


def _calendar() -> Dialogue[Calendar]:
    grid = yield grid_pb2.GetNetworkRequest()
    return Calendar(grid.timezone, grid.period_minutes)


def _all(kind: type[_T], rows: Iterable[_T]) -> list[_T]:
    for row in (listed := list(rows)):
        if not isinstance(row, kind):
            raise Refused(Reason.INVALID_FIELD, f"{row!r} is not a {kind.__name__}")
        encode.check_text(row)
    return listed


def _unit(unit: Unit) -> balancing_pb2.Unit:
    if unit.kind not in wire.KINDS:
        raise Refused(Reason.INVALID_FIELD, f"kind must be generator or load, not {unit.kind!r}")
    if not (unit.bus is None or (hasattr(unit.bus, "__index__") and abs(unit.bus) < 2**63)):
        raise Refused(Reason.INVALID_FIELD, f"bus must be a whole number, not {unit.bus!r}")
    low, high = encode.required("min", unit.min), encode.required("max", unit.max)
    return wire.unit_message(
        exact.Unit(unit.id, unit.owner, unit.kind, unit.hub, unit.bus, low, high)
    )


def _pair(pair: Pair) -> pb.Pair:
    return pb.Pair(
        offer_watts=encode.required("offer", pair.offer),
        offer_price_micros=encode.amount("offer_price", pair.offer_price),
        bid_watts=encode.required("bid", pair.bid),
        bid_price_micros=encode.amount("bid_price", pair.bid_price),
    )


class BalancingCalls:
    register_units = Call(register_units)
    load_units = Call(load_units)
    units = Call(units)
    notify = Call(notify)
    load_notifications = Call(load_notifications)
    submit_pairs = Call(submit_pairs)
    load_pairs = Call(load_pairs)
    submissions = Call(submissions)
    balancing = Call(balancing)
    accept_by_hand = Call(accept_by_hand)
    rebalance = Call(rebalance)
    set_balancing_rules = Call(set_balancing_rules)
    balancing_rules = Call(balancing_rules)
    set_line_owners = Call(set_line_owners)
    load_line_owners = Call(load_line_owners)
