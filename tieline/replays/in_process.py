"""A replay straight through the engine."""

from collections.abc import Sequence

from tieline import results
from tieline.replays.report import Report
from tieline_core.errors import Refused
from tieline_core.market import Market
from tieline_exchange.engine.commands import SetLease, SetTime, UpdateNetwork
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.orders import Trade
from tieline_grid.updates import plan_update


def open_engine(market: Market) -> Engine:
    """An engine on the market's network, with a lease that never ends."""
    engine = Engine(market.rules)
    engine.apply(UpdateNetwork(plan_update(market.network)))
    engine.apply(SetLease(True))
    return engine


def run_in_process(market: Market, report: Report, explain: Sequence[str]) -> results.Replay:
    engine = open_engine(market)
    trades: list[Trade] = []
    for row in report.rows:
        made: list[Trade] = []
        try:
            if row.time is not None and row.time != engine.state.now:
                made += engine.apply(SetTime(row.time)).trades
            made += engine.apply(row.command).trades
        except Refused as refused:
            report.reject(row, refused.reason, refused.message)
        for t in made:
            buy, sell = (t.buy_order, t.buy_hub), (t.sell_order, t.sell_hub)
            report.add_trade(row.row, t.product, t.price, t.quantity, buy, sell)
        trades += made
    resting = (order for order in engine.state.orders if order.status == "open")
    return report.finish(
        {(order.member, order.order_id): order.remaining for order in resting},
        [_explain(engine, report.owner(order_id), order_id, trades) for order_id in explain],
    )


def _explain(engine: Engine, member: str, order_id: str, all_: list[Trade]) -> results.Explanation:
    # By way of the service's own message, so that the two cannot differ. It loads gRPC.
    from tieline.client.decode import decode
    from tieline_exchange.wire import explanation_message

    order = engine.state.orders.find(member, order_id)
    trades = [trade for trade in all_ if order_id in (trade.buy_order, trade.sell_order)]
    return decode(results.Explanation, explanation_message(engine.state, order, trades))
