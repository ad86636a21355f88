"""Checks the result of a replay against its input files, with no code of the product.

It knows markets of AC lines or a flow-based domain, interval products, and order files with no
clock. Anything else raises `ValueError`, so that an empty list of findings always means something.
"""

import csv
import gzip
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import product as pairs
from pathlib import Path
from typing import Any

import numpy as np
import yaml

#: MW by which a line may be over its limit.
ALLOWANCE = 0.001
#: What floating point cannot tell from zero, in MW or in parts of a PTDF.
NOISE = 1e-9


def audit(market_path: str | Path, orders_path: str | Path, result: dict[str, Any]) -> list[str]:
    """Everything that is wrong with `result`, the JSON object of `tieline replay --json`."""
    market_path = Path(market_path)
    market = yaml.safe_load(market_path.read_text(encoding="utf-8"))
    replay = _Replay(market, _Grid(market, market_path.parent))
    rejected = {entry["row"] for entry in result["rejected"]}
    trades = defaultdict(list)
    for trade in result["trades"]:
        trades[trade["row"]].append(trade)
    findings: list[str] = []
    for number, row in enumerate(_table(Path(orders_path)), 1):
        if number not in rejected:
            found = replay.command(number, row, trades.pop(number, []))
            findings += (f"row {number}: {finding}" for finding in found)
    findings += (f"row {number}: trades with no accepted command" for number in trades)
    return [*findings, *replay.check_resting(result["resting"]), *replay.check_crossed()]


@dataclass
class _Order:
    id: str
    member: str
    hub: str
    periods: range
    side: str
    price: Decimal
    open: Decimal
    condition: str
    arrived: int


class _Grid:
    """Net positions in exact decimals, from which every flow is worked out afresh."""

    def __init__(self, market: dict[str, Any], folder: Path) -> None:
        self.hubs = [str(hub) for hub in market["hubs"]]
        self.exports: dict[int, list[Decimal]] = defaultdict(lambda: [Decimal()] * len(self.hubs))
        self._lines = [line for line in market.get("lines", []) if line.get("in_service", True)]
        if any(line.get("dc") for line in self._lines):
            raise ValueError("the audit does not know DC links")
        self._rows = defaultdict(list)
        self._flow_based = "domain" in market
        if name := market.get("domain") or market.get("capacity"):
            for row in _table(folder / name):
                self._rows[_instant(row["start"])].append(row)
        self._ptdf, self._islands = self._solve_lines()
        self.constraints = cache(self._constraints)

    def joined(self, source: str, sink: str, period: int) -> bool:
        if self._flow_based:
            return source == sink or bool(self._rows[period])
        return self._islands[self.hubs.index(source)] == self._islands[self.hubs.index(sink)]

    def move(self, source: str, sink: str, period: int, quantity: Decimal) -> None:
        self.exports[period][self.hubs.index(source)] += quantity
        self.exports[period][self.hubs.index(sink)] -= quantity

    def headroom(self, period: int) -> np.ndarray:
        _, ptdf, limits = self.constraints(period)
        return limits - ptdf @ np.array(self.exports[period], dtype=float)

    def carries(self, source: str, sink: str, period: int, quantity: Decimal) -> bool:
        ptdf = self.constraints(period)[1]
        load = ptdf[:, self.hubs.index(source)] - ptdf[:, self.hubs.index(sink)]
        fits = (load <= NOISE) | (load * float(quantity) <= self.headroom(period) + NOISE)
        return self.joined(source, sink, period) and bool(fits.all())

    def _constraints(self, period: int) -> tuple[list[str], np.ndarray, np.ndarray]:
        rows = self._rows[period]
        if self._flow_based:
            names = [row["constraint"] for row in rows]
            ptdf = np.array([[float(row[hub]) for hub in self.hubs] for row in rows])
            limits = [float(row["limit"]) for row in rows]
            return names, ptdf.reshape(len(rows), len(self.hubs)), np.array(limits)
        own = {row["line"]: row for row in rows}
        ways = list(pairs(("forward", "backward"), self._lines))
        names = [f"{line['id']} {way}" for way, line in ways]
        limits = [float(own.get(str(line["id"]), line)[way]) for way, line in ways]
        return names, np.vstack([self._ptdf, -self._ptdf]), np.array(limits)

    def _solve_lines(self) -> tuple[np.ndarray, list[int]]:
        """PTDF = B A (A' B A)^+, where the pseudo-inverse stands in for each island's slack."""
        incidence = np.zeros((len(self._lines), len(self.hubs)))
        islands = list(range(len(self.hubs)))
        for n, line in enumerate(self._lines):
            source, sink = (self.hubs.index(str(line[end])) for end in ("from", "to"))
            incidence[n, [source, sink]] = 1, -1
            islands = [islands[source] if i == islands[sink] else i for i in islands]
        reactances = np.array([float(line["reactance"]) for line in self._lines])
        weighted = incidence / reactances[:, None]
        return weighted @ np.linalg.pinv(incidence.T @ weighted, rcond=1e-12), islands


class _Replay:
    def __init__(self, market: dict[str, Any], grid: _Grid) -> None:
        self._grid = grid
        self._lot = _exact(market["lot"])
        self._seconds = 60 * market["period_minutes"]
        self._self_trade = market.get("self_trade") == "allow"
        self._orders: dict[str, _Order] = {}

    def command(self, number: int, row: dict[str, str], trades: list[dict]) -> Iterator[str]:
        if row.get("time"):
            raise ValueError("the audit does not know the clock")
        order = self._enter(number, row)
        if order is None:
            yield f"{row['action']} of {row['order_id']} was accepted, but it is not open"
            return
        before = order.open
        headroom: dict[int, np.ndarray] = {}
        for trade in trades:
            yield from self._trade(trade, headroom)
        if order.condition in ("FOK", "AON") and 0 < order.open < before:
            yield f"{order.id} is {order.condition} but traded in part"
        if order.condition in ("IOC", "FOK"):
            order.open = Decimal()
        for period, earlier in headroom.items():
            now, names = self._grid.headroom(period), self._grid.constraints(period)[0]
            # A domain may begin overloaded, and trades may then relieve it.
            for n in np.flatnonzero((now < -ALLOWANCE) & (now < earlier - NOISE)):
                yield f"{names[n]} is over its limit by {-now[n]:.4f} MW at {_text(period)}"

    def check_resting(self, resting: list[dict]) -> Iterator[str]:
        listed: dict[str, Decimal] = defaultdict(Decimal)
        for entry in resting:
            listed[entry["order_id"]] += _exact(entry["quantity"])
        left = {name: order.open for name, order in self._orders.items() if order.open > 0}
        for name in sorted(listed.keys() | left.keys()):
            if listed.get(name) != left.get(name):
                yield f"{name} rests with {listed.get(name, 0)} MW, not {left.get(name, 0)}"

    def check_crossed(self) -> Iterator[str]:
        books = defaultdict(lambda: {"buy": [], "sell": []})
        for order in self._orders.values():
            if order.open > 0:
                books[order.periods][order.side].append(order)
        carries = cache(self._grid.carries)
        for periods, book in books.items():
            for buy, sell in pairs(book["buy"], book["sell"]):
                if buy.price < sell.price or (buy.member == sell.member and not self._self_trade):
                    continue
                least = max([self._lot] + [o.open for o in (buy, sell) if o.condition == "AON"])
                if least <= min(buy.open, sell.open) and all(
                    carries(sell.hub, buy.hub, period, least) for period in periods
                ):
                    yield f"{buy.id} and {sell.id} are left crossed, and could trade {least} MW"

    def _enter(self, number: int, row: dict[str, str]) -> _Order | None:
        name, action = row["order_id"], row.get("action") or "submit"
        order = self._orders.get(name)
        if action == "submit":
            if order:
                raise ValueError(f"the audit needs order ids to be unique, and {name} is not")
            order = self._orders[name] = _Order(
                name,
                row["member"],
                row["hub"],
                self._periods(row["product"]),
                row["side"],
                _exact(row["price"]),
                _exact(row["quantity"]),
                row.get("condition") or "",
                number,
            )
        elif order is None or order.open <= 0:
            return None
        elif action == "cancel":
            order.open = Decimal()
        else:
            price = _exact(row.get("price") or order.price)
            quantity = _exact(row.get("quantity") or order.open)
            if price != order.price or quantity > order.open:
                order.arrived = number
            order.price, order.open = price, quantity
        return order

    def _trade(self, trade: dict, headroom: dict[int, np.ndarray]) -> Iterator[str]:
        """Books a trade, first noting in `headroom` how each of its periods stood."""
        name = f"the trade of {trade['buy_order']} and {trade['sell_order']}"
        buy, sell = self._orders.get(trade["buy_order"]), self._orders.get(trade["sell_order"])
        if not buy or not sell or (buy.side, sell.side) != ("buy", "sell"):
            yield f"{name} is not between a known bid and a known offer"
            return
        price, quantity = _exact(trade["price"]), _exact(trade["quantity"])
        older = min(buy, sell, key=lambda order: order.arrived)
        if not buy.periods == sell.periods == self._periods(trade["product"]):
            yield f"{name} mixes products"
        if buy.member == sell.member and not self._self_trade:
            yield f"{name} is a self-trade"
        if not sell.price <= price <= buy.price:
            yield f"{name} at {price} is outside their limits"
        elif price != older.price:
            yield f"{name} at {price} is not at the older order's price, {older.price}"
        if quantity <= 0 or quantity % self._lot:
            yield f"{name} of {quantity} MW is not in whole lots"
        for order in (buy, sell):
            if quantity > order.open:
                yield f"{name} of {quantity} MW is more than is open of {order.id}"
            elif (
                order.condition == "AON" and order.arrived < trade["row"] and quantity < order.open
            ):
                yield f"{name} splits {order.id}, which is all-or-none"
            order.open -= quantity
        for period in buy.periods if buy.hub != sell.hub else ():
            if not self._grid.joined(sell.hub, buy.hub, period):
                yield f"{name} is between hubs that nothing joins at {_text(period)}"
            if period not in headroom:
                headroom[period] = self._grid.headroom(period)
            self._grid.move(sell.hub, buy.hub, period, quantity)

    def _periods(self, code: str) -> range:
        match = re.fullmatch(r"(.+)/PT(?:(\d+)H)?(?:(\d+)M)?", code)
        if not match:
            raise ValueError(f"the audit knows only interval products, not {code}")
        start, seconds = _instant(match[1]), 3600 * int(match[2] or 0) + 60 * int(match[3] or 0)
        return range(start, start + seconds, self._seconds)


def _table(path: Path) -> list[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _exact(number: object) -> Decimal:
    return Decimal(str(number))


def _instant(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the audit needs a UTC offset in {text}")
    return int(moment.timestamp())


def _text(instant: int) -> str:
    return f"{np.datetime64(instant, 's')}Z"
