"""The engine's commands from their messages, and its orders and trades as messages."""

from collections.abc import Iterable
from typing import get_args

from google.protobuf.timestamp_pb2 import Timestamp

from tieline_api.exchange.v1 import contract_pb2, exchange_pb2
from tieline_api.exchange.v1 import trading_pb2 as pb
from tieline_api.network_wire import bottleneck_message
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.calendar import FIRST_YEAR, LAST_YEAR, is_in_range
from tieline_core.errors import Reason, Refused
from tieline_core.units import from_micros
from tieline_exchange.engine import commands
from tieline_exchange.engine.contracts import Contract
from tieline_exchange.engine.obstacles import describe, summarise
from tieline_exchange.engine.orders import Condition, Order, Side, Status, Trade
from tieline_exchange.engine.state import State
from tieline_runtime.keys import Caller

SIDES: dict[Side, pb.Side.ValueType] = {"buy": pb.SIDE_BUY, "sell": pb.SIDE_SELL}
CONDITIONS: dict[Condition, pb.Condition.ValueType] = {
    name: pb.Condition.Value(f"CONDITION_{name or 'UNSPECIFIED'}") for name in get_args(Condition)
}
_STATUSES = {s: pb.OrderStatus.Value(f"ORDER_STATUS_{s.upper()}") for s in get_args(Status)}
_SIDE_NAMES = {number: name for name, number in SIDES.items()}
_CONDITION_NAMES = {number: name for name, number in CONDITIONS.items()}


def read_time(timestamp: Timestamp, field: str) -> int:
    instant = from_timestamp(timestamp)
    if not is_in_range(instant):
        raise Refused(Reason.INVALID_FIELD, f"{field} must be from {FIRST_YEAR} to {LAST_YEAR}")
    return instant


def read_side(side: pb.Side.ValueType) -> Side:
    if name := _SIDE_NAMES.get(side):
        return name
    raise Refused(Reason.INVALID_FIELD, "side must be SIDE_BUY or SIDE_SELL")


def read_submit(order: pb.Submit, member: str) -> commands.Submit:
    side, condition = read_side(order.side), _CONDITION_NAMES.get(order.condition)
    if condition is None:
        raise Refused(Reason.INVALID_FIELD, f"condition {order.condition} is not known")
    if not order.HasField("price_micros"):
        raise Refused(Reason.INVALID_FIELD, "price_micros is missing")
    return commands.Submit(
        member,
        order.order_id,
        order.hub,
        order.product,
        side,
        order.price_micros,
        order.quantity_watts,
        condition,
        order.peak_watts if order.HasField("peak_watts") else None,
        read_time(order.expires, "expires") if order.HasField("expires") else None,
        order.cancel_on_disconnect,
        order.any_time,
    )


def read_amend(amend: pb.Amend, member: str) -> commands.Amend:
    return commands.Amend(
        member,
        amend.order_id,
        amend.price_micros if amend.HasField("price_micros") else None,
        amend.quantity_watts if amend.HasField("quantity_watts") else None,
    )


def money_text(amount: int | None) -> str:
    return "" if amount is None else f"{from_micros(amount):f}"


def contract_message(contract: Contract) -> contract_pb2.Contract:
    return contract_pb2.Contract(
        id=contract.id,
        status=contract_pb2.ContractStatus.Value(f"CONTRACT_STATUS_{contract.status.upper()}"),
        time=to_timestamp(contract.time),
        product=contract.product,
        quantity_watts=contract.quantity,
        price_micros=contract.price,
        buyer=contract.buyer,
        buy_hub=contract.buy_hub,
        seller=contract.seller,
        sell_hub=contract.sell_hub,
        nominated_by=contract.nominated_by,
        reference=contract.reference,
    )


def order_message(order: Order) -> pb.Order:
    write_order(message := pb.Order(), order)
    return message


def trade_message(trade: Trade, recalled: bool = False) -> pb.Trade:
    """With both names. Pass it through `conceal` on its way to a caller."""
    write_trade(message := pb.Trade(recalled=recalled), trade)
    return message


def write_order(message: pb.Order, order: Order) -> None:
    """Into its place in an event, which takes half the time of making a message and copying it."""
    message.member = order.member
    message.order_id = order.order_id
    message.hub = order.hub
    message.product = order.product
    message.side = SIDES[order.side]
    message.price_micros = order.price
    message.remaining_watts = order.remaining
    message.filled_watts = order.filled
    message.status = _STATUSES[order.status]
    message.submitted.CopyFrom(to_timestamp(order.time))
    if order.recalled:
        message.recalled_watts = order.recalled
    if order.condition:
        message.condition = CONDITIONS[order.condition]
    if order.peak is not None:
        message.peak_watts = order.peak
    if order.expires is not None:
        message.expires.CopyFrom(to_timestamp(order.expires))
    if order.cancel_on_disconnect:
        message.cancel_on_disconnect = True


def write_trade(message: pb.Trade, trade: Trade) -> None:
    message.id = trade.id
    message.time.CopyFrom(to_timestamp(trade.time))
    message.product = trade.product
    message.price_micros = trade.price
    message.quantity_watts = trade.quantity
    message.buy_hub = trade.buy_hub
    message.sell_hub = trade.sell_hub
    message.buyer = trade.buyer
    message.buy_order = trade.buy_order
    message.seller = trade.seller
    message.sell_order = trade.sell_order


def explanation_message(
    state: State, order: Order, trades: Iterable[Trade]
) -> exchange_pb2.ExplainOrderResponse:
    message = exchange_pb2.ExplainOrderResponse(
        order=order_message(order),
        summary=summarise(order),
        trades=(trade_message(trade, trade.id in state.recalled) for trade in trades),
    )
    for obstacle in state.obstacles(order):
        message.obstacles.add(
            cause=obstacle.cause,
            message=describe(obstacle, order, state.calendar),
            hub=obstacle.hub or None,
            price_micros=obstacle.price,
            bottleneck=bottleneck_message(obstacle.bottleneck) if obstacle.bottleneck else None,
        )
    return message


def status_message(state: State) -> pb.TradingStatus:
    return pb.TradingStatus(
        halted="" in state.halts,
        halted_products=sorted(state.halts - {""}),
        leased=state.passage.leased,
        network_version=state.network.version,
    )


def conceal(trades: Iterable[pb.Trade], caller: Caller) -> None:
    """Remove each side's name and order id, unless it is the caller's own."""
    if caller.role == "operator":
        return
    for trade in trades:
        if trade.buyer != caller.name:
            trade.ClearField("buyer")
            trade.ClearField("buy_order")
        if trade.seller != caller.name:
            trade.ClearField("seller")
            trade.ClearField("sell_order")
