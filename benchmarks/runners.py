"""The same commands through our engine and through lightmatchingengine, which knows no grid."""

from collections.abc import Iterable
from typing import NamedTuple

from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side

from tieline_core.errors import Refused
from tieline_exchange.engine.commands import Cancel, Submit
from tieline_exchange.engine.engine import Engine


class Work(NamedTuple):
    trades: int
    quantity: int


def run_ours(engine: Engine, commands: Iterable[Submit | Cancel]) -> Work:
    trades = quantity = 0
    apply = engine.apply
    for command in commands:
        try:
            for trade in apply(command).trades:
                trades += 1
                quantity += trade.quantity
        except Refused:
            continue  # a cancel that came after its order had filled
    return Work(trades, quantity)


def run_peer(engine: LightMatchingEngine, commands: Iterable[Submit | Cancel]) -> Work:
    trades = quantity = 0
    orders = {}
    for command in commands:
        if isinstance(command, Submit):
            side = Side.BUY if command.side == "buy" else Side.SELL
            order, fills = engine.add_order(command.product, command.price, command.quantity, side)
            orders[command.order_id] = order
            for fill in fills:
                # It reports each fill once for the incoming order, and again for the resting one.
                if fill.trade_side != side:
                    trades += 1
                    quantity += fill.trade_qty
        elif (order := orders[command.order_id]).leaves_qty:
            engine.cancel_order(order.order_id, order.instmt)
    return Work(trades, quantity)
