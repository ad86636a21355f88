"""The client's calls to the grid."""

import os
from collections.abc import Iterable
from datetime import date, datetime

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, ask, new_request_id, pages
from tieline.client.methods import Call
from tieline.commands import Capacity, DomainRow, Move
from tieline.formats.limits_file import read_capacities, read_domain
from tieline.formats.market_file import load_market
from tieline.formats.table import NO_OPTIONS, TableOptions
from tieline_api import network_wire as wire
from tieline_api.grid.v1 import grid_pb2 as pb
from tieline_api.grid.v1 import network_pb2
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number


def network() -> Dialogue[results.Network]:
    """The hubs and lines in force."""
    return ask(results.Network, pb.GetNetworkRequest())


def ptdf(period: datetime | None = None) -> Dialogue[results.Ptdf]:
    """The PTDF matrix. A flow-based domain has one for each `period`."""
    return ask(results.Ptdf, pb.GetPtdfRequest(period=encode.moment("period", period)))


def flows(product: str) -> Dialogue[list[results.PeriodFlows]]:
    """Flows, headroom and net exports in each period of a product."""
    return pages(results.PeriodFlows, pb.ListFlowsRequest(product=product), "periods")


def check_transfer(
    source: str, sink: str, product: str, quantity: Number = 0
) -> Dialogue[results.TransferCheck]:
    """Can `quantity` go from one hub to another, and how much at most?"""
    watts = encode.required("quantity", quantity)
    transfer = network_pb2.Transfer(product=product, source=source, sink=sink, quantity_watts=watts)
    return ask(results.TransferCheck, pb.CheckTransferRequest(transfer=transfer))


def overloads() -> Dialogue[list[results.Overload]]:
    """What firm trades leave to be countertraded. TSO and operator."""
    return pages(results.Overload, pb.ListOverloadsRequest(), "overloads")


def day_report(day: date) -> Dialogue[results.DayReport]:
    """The transfers traded and delivered on a day, and its overloads. TSO and operator."""
    return ask(results.DayReport, pb.GetDayReportRequest(day=f"{day:%Y-%m-%d}"))


def nominations(day: date) -> Dialogue[list[results.Nomination]]:
    """The standing trades between hubs that deliver on a day. TSO and operator."""
    request = pb.ListNominationsRequest(day=f"{day:%Y-%m-%d}")
    return pages(results.Nomination, request, "nominations")


def set_capacities(
    rows: Iterable[Capacity | DomainRow], *, request_id: str = ""
) -> Dialogue[results.NetworkChange]:
    """Publish limits, all or none. Domain rows replace all those of their periods. TSO only."""
    rows = list(rows)
    for row in rows:
        if not isinstance(row, Capacity | DomainRow):
            raise Refused(Reason.INVALID_FIELD, f"{row!r} is neither a Capacity nor a DomainRow")
    domain = [row for row in rows if isinstance(row, DomainRow)]
    hubs = (yield from network()).hubs if domain else ()
    request = pb.SetCapacitiesRequest(
        capacities=[encode.capacity_message(row) for row in rows if isinstance(row, Capacity)],
        domain=[encode.domain_message(row, hubs) for row in domain],
    )
    return (yield from _change(request, request_id))


def load_capacities(
    path: str | os.PathLike[str], *, options: TableOptions = NO_OPTIONS, request_id: str = ""
) -> Dialogue[results.NetworkChange]:
    """Publish a capacity file, or on a flow-based network a domain file. TSO only."""
    grid = yield pb.GetNetworkRequest()
    calendar, request = Calendar(grid.timezone, grid.period_minutes), pb.SetCapacitiesRequest()
    if grid.flow_based:
        domain = read_domain(path, calendar, tuple(grid.hubs), options)
        request.domain.extend(map(wire.domain_message, domain))
    else:
        capacities = read_capacities(path, calendar, [*map(wire.read_line, grid.lines)], options)
        request.capacities.extend(map(wire.capacity_message, capacities))
    return (yield from _change(request, request_id))


def set_network(
    market: str | os.PathLike[str],
    moves: Iterable[Move] = (),
    *,
    options: TableOptions = NO_OPTIONS,
    request_id: str = "",
) -> Dialogue[results.NetworkChange]:
    """Change to the hubs and lines of a market file; its other settings are not used.

    The TSO may change lines. Only the operator may split and merge hubs, and says by `moves`
    where orders and positions go.
    """
    plan = load_market(market, options).network
    request = pb.SetNetworkRequest(
        hubs=plan.hubs,
        lines=map(wire.line_message, plan.lines),
        capacities=map(wire.capacity_message, plan.capacities),
        flow_based=plan.flow_based,
        domain=map(wire.domain_message, plan.domain),
        moves=[network_pb2.Move(hub=move.hub, to=move.to, member=move.member) for move in moves],
    )
    return _change(request, request_id)


def accept_booking(sequence: int) -> Dialogue[None]:
    """Take a booking that failed the grid's check, so that hubs can trade again. TSO only."""
    yield pb.AcceptBookingRequest(sequence=sequence)


def _change(
    request: pb.SetCapacitiesRequest | pb.SetNetworkRequest, request_id: str
) -> Dialogue[results.NetworkChange]:
    request.request_id = request_id or new_request_id()
    return decode(results.NetworkChange, (yield request).change)


class GridCalls:
    network = Call(network)
    ptdf = Call(ptdf)
    flows = Call(flows)
    check_transfer = Call(check_transfer)
    overloads = Call(overloads)
    day_report = Call(day_report)
    nominations = Call(nominations)
    set_capacities = Call(set_capacities)
    load_capacities = Call(load_capacities)
    set_network = Call(set_network)
    accept_booking = Call(accept_booking)
