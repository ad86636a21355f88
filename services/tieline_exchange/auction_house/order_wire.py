"""An auction's orders, to their messages and back.

A message's field is the order's of the same name, with its unit added. One that is absent takes
the order's default, and is required where the order has none.
"""

from functools import cache
from typing import Any, get_args

from msgspec import structs

from tieline_api.exchange.v1 import trading_pb2
from tieline_api.exchange.v1.auction_order_pb2 import AuctionOrder
from tieline_core.errors import Reason, Refused
from tieline_exchange.auction.orders import Order, Step

_KINDS = {kind.__name__.lower(): kind for kind in get_args(Order)}
_UNITS = ("_micros", "_watts", "_watt_hours", "_millionths")
SIDES = {"buy": trading_pb2.SIDE_BUY, "sell": trading_pb2.SIDE_SELL}
_SIDE_NAMES = {number: name for name, number in SIDES.items()}


def order_message(order: Order) -> AuctionOrder:
    """Raises ValueError for a number that its field cannot hold."""
    kind = type(order).__name__.lower()
    body: Any = _fields_of(order, AuctionOrder.DESCRIPTOR.fields_by_name[kind].message_type)
    return AuctionOrder(
        member=order.member, order_id=order.order_id, hub=order.zone, **{kind: body}
    )


def read_order(message: AuctionOrder, member: str, place: str = "order") -> Order:
    """`place` is how a refusal names it."""
    kind = message.WhichOneof("kind")
    if kind is None:
        raise Refused(Reason.INVALID_FIELD, f"{place} must be one of {', '.join(_KINDS)}")
    values = _values_of(getattr(message, kind), _KINDS[kind], f"{place}.{kind}")
    order: Order = _KINDS[kind](
        order_id=message.order_id, zone=message.hub, member=member, **values
    )
    return order


def count_sent_steps(message: AuctionOrder) -> int:
    """Without reading them."""
    steps = len(message.curve.steps) + len(message.complex.steps)
    return steps + len(message.block.profile) + len(message.fixed.profile) or 1


def _fields_of(value: Order | Step, descriptor: Any) -> dict[str, Any]:
    fields = {}
    for field, name, _ in _pairs(type(value), descriptor):
        own = getattr(value, name)
        if name == "side":
            own = SIDES.get(own, trading_pb2.SIDE_UNSPECIFIED)
        elif name == "steps":
            own = [_fields_of(step, field.message_type) for step in own]
        elif name == "profile":
            own = [{"period": period, "quantity_watts": watts} for period, watts in own]
        fields[field.name] = own
    return fields


def _values_of(message: Any, kind: type, place: str) -> dict[str, Any]:
    values = {}
    for field, name, is_required in _pairs(kind, message.DESCRIPTOR):
        if field.has_presence and not message.HasField(field.name):
            if is_required:
                raise Refused(Reason.INVALID_FIELD, f"{place}.{field.name} is missing")
            continue
        sent = getattr(message, field.name)
        if name == "side" and not (sent := _SIDE_NAMES.get(sent)):
            raise Refused(Reason.INVALID_FIELD, f"{place}.side must be buy or sell")
        if name == "steps":
            steps = (_values_of(step, Step, f"{place}.steps[{n}]") for n, step in enumerate(sent))
            sent = tuple(Step(**step) for step in steps)
        elif name == "profile":
            sent = tuple(sorted((volume.period, volume.quantity_watts) for volume in sent))
        values[name] = sent
    return values


@cache
def _pairs(kind: type, descriptor: Any) -> list[tuple[Any, str, bool]]:
    """Each field of a message, its name in the order, and whether the order needs it."""
    required = {field.name: field.required for field in structs.fields(kind)}
    pairs = []
    for field in descriptor.fields:
        name = min((field.name.removesuffix(unit) for unit in _UNITS), key=len)
        pairs.append((field, name, required[name]))
    return pairs
