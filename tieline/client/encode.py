"""Commands as messages. A value that cannot be sent is refused here, by its field's name."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import TypeAlias

from google.protobuf.timestamp_pb2 import Timestamp

from tieline.commands import Amend, Basket, Cancel, CancelAll, Capacity, DomainRow, Submit
from tieline_api.exchange.v1 import trading_pb2 as pb
from tieline_api.grid.v1 import network_pb2
from tieline_api.times import to_timestamp
from tieline_core.calendar import to_instant
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number, to_micros, to_ptdf

Command: TypeAlias = Submit | Basket | Amend | Cancel | CancelAll

SIDES = {"buy": pb.SIDE_BUY, "sell": pb.SIDE_SELL}
CONDITIONS = {"IOC": pb.CONDITION_IOC, "FOK": pb.CONDITION_FOK, "AON": pb.CONDITION_AON}


def amount(field: str, value: Number | None) -> int | None:
    return None if value is None else required(field, value)


def required(field: str, value: Number) -> int:
    try:
        return to_micros(value)
    except ValueError as error:
        raise Refused(Reason.INVALID_FIELD, f"{field}: {error}") from None


def count(field: str, value: int) -> int:
    if not (isinstance(value, int) and 0 < value < 1 << 31):
        message = f"{field} must be a whole number above zero, not {value!r}"
        raise Refused(Reason.INVALID_FIELD, message)
    return value


def check_text(value: object) -> None:
    """Every field of a command that should be text, is."""
    for field in fields(value) if is_dataclass(value) else ():
        if field.type is str and not isinstance(given := getattr(value, field.name), str):
            raise Refused(Reason.INVALID_FIELD, f"{field.name} must be text, not {given!r}")


def moment(field: str, value: datetime | None) -> Timestamp | None:
    if not isinstance(value, datetime | None):
        raise Refused(Reason.INVALID_FIELD, f"{field} must be a datetime, not {value!r}")
    try:
        return None if value is None else to_timestamp(to_instant(value))
    except ValueError as error:
        raise Refused(Reason.INVALID_FIELD, f"{field}: {error}") from None


def command_message(command: Command) -> pb.Command:
    check_text(command)
    match command:
        case Submit():
            return pb.Command(member=command.member, submit=_submit(command))
        case Basket(legs):
            members = {leg.member for leg in legs}
            if len(members) > 1:
                raise Refused(Reason.INVALID_BASKET, "all legs of a basket belong to one member")
            basket = pb.SubmitBasket(legs=[_submit(leg) for leg in legs])
            return pb.Command(member="".join(members), submit_basket=basket)
        case Amend(order_id):
            price, quantity = amount("price", command.price), amount("quantity", command.quantity)
            amend = pb.Amend(order_id=order_id, price_micros=price, quantity_watts=quantity)
            return pb.Command(member=command.member, amend=amend)
        case Cancel(order_id):
            return pb.Command(member=command.member, cancel=pb.Cancel(order_id=order_id))
        case CancelAll():
            only = pb.CancelAll(product=command.product, hub=command.hub)
            return pb.Command(member=command.member, cancel_all=only)
    raise Refused(Reason.INVALID_FIELD, f"{command!r} is not a command")


def capacity_message(row: Capacity) -> network_pb2.Capacity:
    check_text(row)
    return network_pb2.Capacity(
        line=row.line,
        start=moment("start", row.start),
        forward_watts=required("forward", row.forward),
        backward_watts=required("backward", row.backward),
    )


def domain_message(row: DomainRow, hubs: Sequence[str]) -> network_pb2.DomainRow:
    check_text(row)
    try:
        if set(row.ptdf) != set(hubs):
            raise ValueError(f"it needs a factor for each of {', '.join(hubs)}, and no other")
        ptdf = [to_ptdf(row.ptdf[hub]) for hub in hubs]
    except ValueError as error:
        raise Refused(Reason.INVALID_FIELD, f"ptdf of {row.constraint}: {error}") from None
    return network_pb2.DomainRow(
        constraint=row.constraint,
        start=moment("start", row.start),
        limit_watts=required("limit", row.limit),
        ptdf_picos=ptdf,
    )


def _submit(order: Submit) -> pb.Submit:
    check_text(order)
    if order.side not in SIDES:
        raise Refused(Reason.INVALID_FIELD, f"side must be 'buy' or 'sell', not {order.side!r}")
    if order.condition and order.condition not in CONDITIONS:
        message = f"condition must be 'IOC', 'FOK', 'AON' or None, not {order.condition!r}"
        raise Refused(Reason.INVALID_FIELD, message)
    return pb.Submit(
        order_id=order.order_id,
        hub=order.hub,
        product=order.product,
        side=SIDES[order.side],
        price_micros=amount("price", order.price),
        quantity_watts=required("quantity", order.quantity),
        condition=CONDITIONS.get(order.condition or "", pb.CONDITION_UNSPECIFIED),
        peak_watts=amount("peak", order.peak),
        expires=moment("expires", order.expires),
        cancel_on_disconnect=order.cancel_on_disconnect,
    )
