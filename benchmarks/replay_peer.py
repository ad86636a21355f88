"""``python -m benchmarks.replay_peer ORDERS``: a plain script that feeds a file to the peer."""

import csv
import json
import sys
from pathlib import Path
from typing import Any

from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side


def main(path: Path) -> None:
    engine, names, trades = LightMatchingEngine(), {}, []
    orders: dict[str, Any] = {}
    with path.open(newline="") as file:
        for number, row in enumerate(csv.DictReader(file), 1):
            name = row["order_id"]
            if row["action"] == "cancel":
                if (order := orders[name]).leaves_qty:
                    engine.cancel_order(order.order_id, order.instmt)
                continue
            side, product = Side.BUY if row["side"] == "buy" else Side.SELL, row["product"]
            tenths = round(10 * float(row["quantity"]))
            order, fills = engine.add_order(product, float(row["price"]), tenths, side)
            orders[name], names[order.order_id] = order, name
            for fill in fills:
                if fill.trade_side != side:
                    buy, sell = (name, names[fill.order_id])[:: 1 if side == Side.BUY else -1]
                    trade = {"row": number, "buy_order": buy, "sell_order": sell}
                    size = {"price": fill.trade_price, "quantity": fill.trade_qty / 10}
                    trades.append(trade | {"product": product} | size)
    open_orders = ((name, order.leaves_qty) for name, order in orders.items())
    resting = [{"order_id": name, "quantity": left / 10} for name, left in open_orders if left]
    print(json.dumps({"trades": trades, "resting": resting}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
