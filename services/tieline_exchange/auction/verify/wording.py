"""How a fault names places and amounts."""

from tieline_core.errors import Fault
from tieline_core.units import from_micros
from tieline_exchange.auction.orders import Order
from tieline_exchange.auction.verify.span import Bound


def amount(micros: Bound) -> str:
    return f"{from_micros(round(micros)):f}"


def mw(watts: Bound) -> str:
    return f"{amount(watts)} MW"


def order_name(member: str, order_id: str) -> str:
    return f"order {order_id} of {member}" if member else f"order {order_id}"


def of_order(order: Order, message: str, period: int | None = None) -> Fault:
    place = f"{order_name(*order.key)}, zone {order.zone}"
    return Fault(place if period is None else f"{place}, period {period}", message)


def of_zone(zone: str, period: int, message: str) -> Fault:
    return Fault(f"zone {zone}, period {period}", message)


def of_line(line: str, period: int, message: str) -> Fault:
    return Fault(f"line {line}, period {period}", message)
