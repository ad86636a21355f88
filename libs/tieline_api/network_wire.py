"""Networks, bookings and bottlenecks, to their messages and back."""

from decimal import Decimal, InvalidOperation
from typing import get_args

from tieline_api.grid.v1 import lease_pb2
from tieline_api.grid.v1 import network_pb2 as pb
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.booking import Booking, BookingKind, LinkSchedules, Transfer
from tieline_core.bottleneck import Bottleneck
from tieline_core.market import Capacity, DomainRow, Line
from tieline_core.network import Move, NetworkUpdate, Topology
from tieline_core.shape import Direction

DIRECTIONS: dict[Direction, pb.Direction.ValueType] = {
    "forward": pb.DIRECTION_FORWARD,
    "backward": pb.DIRECTION_BACKWARD,
}
_KINDS: dict[int, BookingKind] = {
    lease_pb2.BookingKind.Value(f"BOOKING_KIND_{kind.upper()}"): kind
    for kind in get_args(BookingKind)
}


def line_message(line: Line) -> pb.Line:
    return pb.Line(
        id=line.id,
        source=line.source,
        sink=line.sink,
        forward_watts=line.forward,
        backward_watts=line.backward,
        reactance="" if line.reactance is None else str(line.reactance),
        dc=line.dc,
        step_watts=line.step,
        min_flow_watts=line.min_flow,
        out_of_service=not line.in_service,
    )


def read_line(line: pb.Line) -> Line:
    """A reactance that is no number reads as none, for the network's checks to name."""
    try:
        reactance = Decimal(line.reactance[:64])
    except InvalidOperation:
        reactance = Decimal("NaN")
    return Line(
        line.id,
        line.source,
        line.sink,
        line.forward_watts,
        line.backward_watts,
        reactance if reactance.is_finite() else None,
        line.dc,
        line.step_watts,
        line.min_flow_watts,
        not line.out_of_service,
    )


def capacity_message(row: Capacity) -> pb.Capacity:
    start = to_timestamp(row.start)
    return pb.Capacity(
        line=row.line, start=start, forward_watts=row.forward, backward_watts=row.backward
    )


def read_capacity(row: pb.Capacity) -> Capacity:
    return Capacity(row.line, from_timestamp(row.start), row.forward_watts, row.backward_watts)


def domain_message(row: DomainRow) -> pb.DomainRow:
    start = to_timestamp(row.start)
    return pb.DomainRow(
        constraint=row.constraint, start=start, limit_watts=row.limit, ptdf_picos=row.ptdf
    )


def read_domain_row(row: pb.DomainRow) -> DomainRow:
    start = from_timestamp(row.start)
    return DomainRow(row.constraint, start, row.limit_watts, tuple(row.ptdf_picos))


def move_message(move: Move) -> pb.Move:
    return pb.Move(hub=move.hub, to=move.to, member=move.member)


def read_move(move: pb.Move) -> Move:
    return Move(move.hub, move.to, move.member)


def update_message(update: NetworkUpdate) -> lease_pb2.WatchNetworkResponse:
    message = lease_pb2.WatchNetworkResponse(
        version=update.version,
        moves=map(move_message, update.moves),
        capacities=map(capacity_message, update.capacities),
        domain=map(domain_message, update.domain),
    )
    if topology := update.topology:
        message.topology.hubs.extend(topology.hubs)
        message.topology.lines.extend(map(line_message, topology.lines))
        message.topology.ptdf.extend(lease_pb2.Topology.Row(ptdf_picos=r) for r in topology.ptdf)
        message.topology.flow_based = topology.flow_based
    return message


def read_update(message: lease_pb2.WatchNetworkResponse) -> NetworkUpdate:
    sent = message.topology
    topology = Topology(
        tuple(sent.hubs),
        tuple(map(read_line, sent.lines)),
        tuple(tuple(row.ptdf_picos) for row in sent.ptdf),
        sent.flow_based,
    )
    return NetworkUpdate(
        message.version,
        topology if message.HasField("topology") else None,
        tuple(map(read_move, message.moves)),
        tuple(map(read_capacity, message.capacities)),
        tuple(map(read_domain_row, message.domain)),
    )


def transfer_message(transfer: Transfer) -> pb.Transfer:
    return pb.Transfer(
        product=transfer.product,
        source=transfer.source,
        sink=transfer.sink,
        quantity_watts=transfer.quantity,
    )


def read_transfer(transfer: pb.Transfer) -> Transfer:
    return Transfer(transfer.product, transfer.source, transfer.sink, transfer.quantity_watts)


def booking_message(booking: Booking) -> lease_pb2.Booking:
    message = lease_pb2.Booking(
        kind=lease_pb2.BookingKind.Value(f"BOOKING_KIND_{booking.kind.upper()}"),
        version=booking.version,
        time=to_timestamp(booking.time),
        transfers=map(transfer_message, booking.transfers),
    )
    for links in booking.schedules:
        spans = message.schedules.add(schedule_watts=links.schedules).spans
        for start, end in links.spans:
            spans.add(start=to_timestamp(start), end=to_timestamp(end))
    return message


def read_booking(message: lease_pb2.Booking) -> Booking:
    schedules = (
        LinkSchedules(
            tuple((from_timestamp(span.start), from_timestamp(span.end)) for span in links.spans),
            tuple(links.schedule_watts),
        )
        for links in message.schedules
    )
    return Booking(
        _KINDS.get(message.kind, "trade"),
        message.version,
        from_timestamp(message.time),
        tuple(map(read_transfer, message.transfers)),
        tuple(schedules),
    )


def bottleneck_message(found: Bottleneck) -> pb.Bottleneck:
    if not found.line:
        return pb.Bottleneck(cause=found.cause, period=to_timestamp(found.period))
    return pb.Bottleneck(
        cause=found.cause,
        period=to_timestamp(found.period),
        line=found.line,
        direction=DIRECTIONS[found.direction],
        headroom_watts=found.headroom,
        ptdf_picos=found.ptdf,
        step_watts=found.step or None,
        min_flow_watts=found.min_flow or None,
    )
