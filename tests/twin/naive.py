"""The market of docs/rules.md, written to be obviously right: after each fill it looks at all."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from tests.twin import naive_grid as grids
from tests.twin.naive_grid import Period, Precision
from tests.twin.naive_products import midnight, product_of
from tieline_core.market import Rules
from tieline_core.network import NetworkUpdate, Topology
from tieline_exchange.engine import commands as c
from tieline_exchange.engine.orders import Trade


class Order(NamedTuple):
    """`arrived` dates its price, and `place` its place in the queue."""

    key: tuple[str, str]
    terms: c.Submit
    open: int
    shown: int
    whole: bool
    arrived: int
    place: int

    def priority(self) -> tuple[int, int]:
        return (self.terms.price if self.terms.side == "sell" else -self.terms.price, self.place)


class Naive:
    def __init__(self, rules: Rules, precision: Precision | None = None) -> None:
        self.rules = rules
        self.precision = precision or Precision(rules.lot)
        self.now = self.tickets = 0
        self.leased = False
        self.halts: set[str] = set()
        self.barred: set[frozenset[str]] = set()
        self.used_ids: set[tuple[str, str]] = set()
        self.topology = Topology(())
        self.capacities = {}
        self.domain = {}
        #: Every trade, at the hubs to which its two sides have been moved since.
        self.trades: list[Trade] = []
        self.recalled: set[int] = set()
        #: What has happened, for the floors on coverage. It has no say in matching.
        self.seen: Counter[str] = Counter()
        # These three hold immutable values, so a shallow copy is enough to try something.
        self.orders: dict[tuple[str, str], Order] = {}
        self.periods: dict[int, Period] = {}
        self.fills: list[tuple[Order, Order, int, list[str]]] = []

    def apply(self, command: c.Command) -> list[Trade]:
        """Carries out a command that has no `refusals`."""
        self.fills = []
        self._handle(command)
        while any(self._fill(*pair, "re-matches") for pair in self._crossed_pairs()):
            pass
        return self._report()

    def _handle(self, command: c.Command) -> None:
        match command:
            case c.Submit():
                self._arrive(command)
            case c.SubmitBasket(legs):
                self.used_ids |= {(leg.member, leg.order_id) for leg in legs}
                before = self._copy()
                if all(self._arrive(replace(leg, condition="FOK")) for leg in legs):
                    self.seen["filled baskets"] += 1
                else:
                    self.seen["baskets undone"] += bool(self.fills)
                    self.orders, self.periods, self.fills = before
            case c.Amend(member, order_id):
                order = self.orders[member, order_id]
                terms = amended(order, command)
                if terms.price == order.terms.price and terms.quantity <= order.open:
                    shown = min(order.shown, terms.quantity)
                    self.orders[order.key] = order._replace(open=terms.quantity, shown=shown)
                else:
                    self._arrive(terms)
            case c.Cancel(member, order_id):
                del self.orders[member, order_id]
            case c.CancelAll(member, product, hub):
                code = product and product_of(product).code
                self._drop(
                    lambda t: t.member == member and code in ("", t.product) and hub in ("", t.hub)
                )
            case c.Disconnect(member):
                self._drop(lambda t: t.cancel_on_disconnect and member in ("", t.member))
            case c.SetTime(time):
                self._drop(lambda t: t.expires is not None and t.expires <= time)
                self._drop(lambda t: self.now < product_of(t.product).closes <= time)
                if midnight(time) != midnight(self.now):
                    self.seen["bars lifted"] += len(self.barred)
                    self.barred = set()
                self.now = time
            case c.Halt(product):
                self.halts.add(product and product_of(product).code)
            case c.Resume(product):
                self.halts = self.halts - {product_of(product).code} if product else set()
            case c.SetLease(held):
                self.leased = held
            case c.Recall(trade):
                self.recalled.add(trade.id)
                trade = self.trades[trade.id - 1]
                if trade.buy_hub != trade.sell_hub:
                    self._add_position(trade, -1)
                    self._steer_anew(product_of(trade.product).periods)
            case c.UpdateNetwork(update):
                self._update(update)

    def _drop(self, chosen) -> None:
        self.orders = {key: order for key, order in self.orders.items() if not chosen(order.terms)}

    def _copy(self):
        return dict(self.orders), dict(self.periods), list(self.fills)

    def _ticket(self) -> int:
        self.tickets += 1
        return self.tickets

    # Matching

    def _arrive(self, terms: c.Submit) -> bool:
        """Matches an incoming order, and says whether all of it traded."""
        terms = replace(terms, product=product_of(terms.product).code)
        key, ticket = (terms.member, terms.order_id), self._ticket()
        self.used_ids.add(key)
        self.orders[key] = Order(key, terms, terms.quantity, terms.quantity, False, ticket, ticket)
        before = self._copy()
        self._sweep(key)
        if key not in self.orders:
            return True
        if terms.condition in ("FOK", "AON"):
            self.seen["orders undone"] += self.fills != before[2]
            self.orders, self.periods, self.fills = before
        order = self.orders.pop(key)
        if terms.condition in ("", "AON"):
            shown = min(terms.peak or order.open, order.open)
            self.orders[key] = order._replace(shown=shown, whole=terms.condition == "AON")
        return False

    def _sweep(self, key: tuple[str, str], asking: bool = True) -> None:
        while mine := self.orders.get(key):
            others = self.queue(mine.terms.product, "sell" if mine.terms.side == "buy" else "buy")
            pairs = [(mine, o) if mine.terms.side == "buy" else (o, mine) for o in others]
            if not any(self._fill(buy, sell, "arrivals", asking) for buy, sell in pairs):
                return

    def queue(self, product: str, side: str) -> list[Order]:
        orders = self.orders.values()
        chosen = [o for o in orders if o.terms.product == product and o.terms.side == side]
        return sorted(chosen, key=Order.priority)

    def _crossed_pairs(self) -> list[tuple[Order, Order]]:
        books = defaultdict(lambda: ([], []))
        for order in self.orders.values():
            books[order.terms.product][order.terms.side == "sell"].append(order)
        ranked = [
            (s.terms.price - b.terms.price, max(b.place, s.place), min(b.place, s.place), b, s)
            for buys, sells in books.values()
            for b in buys
            for s in sells
            if b.terms.price >= s.terms.price
        ]
        return [entry[3:] for entry in sorted(ranked)]

    def size(self, buy: Order, sell: Order) -> int:
        """What the two would trade in one fill."""
        b, s = buy.terms, sell.terms
        if b.price < s.price or self.halts & {"", b.product}:
            return 0
        if b.member == s.member and self.rules.self_trade == "prevent":
            return 0
        if b.hub != s.hub and (not self.leased or frozenset((b.hub, s.hub)) in self.barred):
            return 0
        for quantity in min(buy.shown, sell.shown), min(buy.open, sell.open):
            if b.hub != s.hub and self.rules.matching == "ptdf":
                quantity = self.most(b.product, s.hub, b.hub, quantity)
            if quantity and all(quantity == o.open for o in (buy, sell) if o.whole):
                return quantity
        return 0

    def _fill(self, buy: Order, sell: Order, stage: str, asking: bool = True) -> bool:
        quantity = self.size(buy, sell)
        if not quantity:
            return False
        product, source, sink = buy.terms.product, sell.terms.hub, buy.terms.hub
        notes = [stage]
        if source != sink and (asking or self.rules.matching == "ptdf"):
            if self.most(product, source, sink, quantity) < quantity:
                self.barred.add(frozenset((source, sink)))
                self.seen["bars"] += 1
                return False
            ends = self.topology.hubs.index(source), self.topology.hubs.index(sink)
            old = {start: self.period(start) for start in product_of(product).periods}
            new = {start: grids.carry(period, *ends, quantity) for start, period in old.items()}
            self.periods.update(new)
            notes += ["cross-hub fills"]
            notes += ["steered fills"] * any(old[p].schedules != new[p].schedules for p in old)
        shown = min(buy.shown, sell.shown)
        notes += ["cut fills"] * (quantity < shown) + ["hidden fills"] * (quantity > shown)
        notes += ["all-or-none fills"] * (buy.whole or sell.whole)
        for order in buy, sell:
            left = order.open - quantity
            if not left:
                del self.orders[order.key]
            elif quantity < order.shown:
                self.orders[order.key] = order._replace(open=left, shown=order.shown - quantity)
            else:
                shown, place = min(order.terms.peak, left), self._ticket()
                self.orders[order.key] = order._replace(open=left, shown=shown, place=place)
                notes += ["new slices"]
        self.fills.append((buy, sell, quantity, notes))
        self.seen["fills tried"] += 1
        return True

    def _report(self) -> list[Trade]:
        trades: dict[tuple, Trade] = {}
        for buy, sell, quantity, notes in self.fills:
            b, s, pair = buy.terms, sell.terms, (buy.key, sell.key)
            self.seen.update(notes + ["repeat fills"] * (pair in trades))
            price = b.price if buy.arrived < sell.arrived else s.price
            number = len(self.trades) + len(trades) + 1
            sides = (*buy.key, b.hub, *sell.key, s.hub)
            trade = trades.get(pair) or Trade(number, self.now, b.product, price, 0, *sides)
            trades[pair] = replace(trade, quantity=trade.quantity + quantity)
        self.trades += trades.values()
        return list(trades.values())

    def view(self, hub: str, product: str, side: str, depth: int) -> list[tuple[int, ...]]:
        """(price, quantity, orders, all-or-none quantity) of the orders that `hub` sees."""
        before, halts, self.halts = self._copy(), self.halts, set()
        queue = self.queue(product, side)
        known = [
            order._replace(open=order.shown)
            for at in self.topology.hubs
            for order in [o for o in queue if o.terms.hub == at][:depth]
        ]
        other, price = ("buy", 10**30) if side == "sell" else ("sell", -(10**30))
        terms = c.Submit("", "", hub, product, other, price, 10**30)
        probe = Order(("", ""), terms, 10**30, 10**30, False, 0, 0)
        self.orders, self.fills = {order.key: order for order in (probe, *known)}, []
        self._sweep(probe.key, asking=False)
        reached: Counter[tuple[str, str]] = Counter()
        for buy, sell, quantity, _ in self.fills:
            reached[(buy if side == "buy" else sell).key] += quantity
        (self.orders, self.periods, self.fills), self.halts = before, halts
        levels = defaultdict(list)
        for order in [order for order in queue if reached[order.key]][:depth]:
            levels[order.terms.price].append((reached[order.key], 1, order.whole * order.shown))
        return [(price, *map(sum, zip(*level, strict=True))) for price, level in levels.items()]

    # The grid

    def most(self, product: str, source: str, sink: str, quantity: int) -> int:
        periods = frozenset(map(self.period, product_of(product).periods))
        hubs = self.topology.hubs
        return grids.most(periods, hubs.index(source), hubs.index(sink), quantity, self.rules.lot)

    def period(self, start: int) -> Period:
        if start not in self.periods:
            grid = self._grid(start)
            self.periods[start] = Period(grid, (0,) * len(grid.islands), (0,) * len(grid.links))
        return self.periods[start]

    def _grid(self, start: int) -> grids.Grid:
        hubs, lines = self.topology.hubs, []
        if self.topology.flow_based:
            return grids.domain_grid(len(hubs), self.domain.get(start, ()), self.precision)
        for line in self.topology.lines:
            own = self.capacities.get((line.id, start), line)
            lines.append(replace(line, forward=own.forward, backward=own.backward))
        return grids.line_grid(hubs, tuple(lines), self.precision)

    def _add_position(self, trade: Trade, sign: int) -> None:
        ends = self.topology.hubs.index(trade.sell_hub), self.topology.hubs.index(trade.buy_hub)
        for start in product_of(trade.product).periods:
            grid, exports, schedules = self.period(start)
            exports = grids.shifted(exports, *ends, sign * trade.quantity)
            self.periods[start] = Period(grid, exports, schedules)

    def _steer_anew(self, starts) -> None:
        for start in starts:
            period = self.period(start)._replace(grid=self._grid(start))
            self.periods[start] = grids.steer_anew(period)
            self.seen["links steered anew"] += self.periods[start] != period
            self.seen["overloads"] += min(grids.headroom(self.periods[start]), default=0) < 0

    def _update(self, update: NetworkUpdate) -> None:
        kept = self._redraw(update) if update.topology else set()
        self.capacities |= {(row.line, row.start): row for row in update.capacities}
        for start in {row.start for row in update.domain}:
            self.domain[start] = tuple(row for row in update.domain if row.start == start)
        starts = {row.start for row in (*update.capacities, *update.domain)}
        if update.topology:
            old, self.periods = self.periods, {}
            for start, (grid, _, schedules) in old.items():
                held = {
                    x.name: s for x, s in zip(grid.links, schedules, strict=True) if x.name in kept
                }
                links = self.period(start).grid.links
                schedules = tuple(held.get(link.name, 0) for link in links)
                self.periods[start] = self.period(start)._replace(schedules=schedules)
            for trade in self.trades:
                if trade.id not in self.recalled:
                    self._add_position(trade, 1)
            starts |= self.periods.keys()
        self._steer_anew(starts)

    def _redraw(self, update: NetworkUpdate) -> set[str]:
        """Moves orders and positions. Returns the lines that stay and are not turned round."""
        old, new = self.topology, update.topology
        kept = {
            a.id
            for a in old.lines
            for b in new.lines
            if a.id == b.id and a.source != b.sink and a.sink != b.source
        }
        self.capacities = {key: row for key, row in self.capacities.items() if row.line in kept}
        if old.hubs != new.hubs or not new.flow_based:
            self.domain = {}
        self.topology = new
        moves = {(move.hub, move.member): move.to for move in update.moves}

        def to(hub: str, member: str) -> str:
            return moves.get((hub, member)) or moves.get((hub, "")) or hub

        for key, order in self.orders.items():
            terms = replace(order.terms, hub=to(order.terms.hub, order.terms.member))
            self.seen["orders moved"] += terms != order.terms
            self.orders[key] = order._replace(terms=terms)
        self.trades = [
            replace(t, buy_hub=to(t.buy_hub, t.buyer), sell_hub=to(t.sell_hub, t.seller))
            for t in self.trades
        ]
        self.barred = {pair for pair in self.barred if not any(m.hub in pair for m in update.moves)}
        return kept

    # Refusals

    def refusals(self, command: c.Command) -> set[str]:
        """Every reason that applies. The rules do not say which of several is named."""
        return {reason for reason, applies in self._checks(command) if applies}

    def _checks(self, command: c.Command) -> Iterator[tuple[str, object]]:
        match command:
            case c.Submit():
                yield from self._order_checks(command)
            case c.SubmitBasket(legs):
                yield "INVALID_BASKET", len({leg.member for leg in legs}) != 1
                yield "INVALID_BASKET", len({leg.order_id for leg in legs}) < len(legs)
                for leg in legs:
                    yield "INVALID_BASKET", leg.peak is not None or leg.condition not in ("", "FOK")
                    yield from self._order_checks(replace(leg, condition="FOK"))
            case c.Amend(member, order_id, price, quantity):
                order = self.orders.get((member, order_id))
                yield "UNKNOWN_ORDER", not order
                yield "INVALID_FIELD", price is None and quantity is None
                if order:
                    yield "HALTED", self.halts & {"", order.terms.product}
                    yield from self._amount_checks(amended(order, command))
            case c.Cancel(member, order_id):
                yield "UNKNOWN_ORDER", (member, order_id) not in self.orders
            case c.CancelAll(_, product, hub):
                yield "UNKNOWN_PRODUCT", product and not product_of(product)
                yield "UNKNOWN_HUB", hub and hub not in self.topology.hubs
            case c.Halt(product) | c.Resume(product):
                yield "UNKNOWN_PRODUCT", product and not product_of(product)
                yield "HALTED", isinstance(command, c.Resume) and product and "" in self.halts
            case c.SetTime(time):
                yield "CLOCK_BACKWARDS", time < self.now
            case c.Recall(trade):
                yield "UNKNOWN_TRADE", not 0 < trade.id <= len(self.trades)
                yield "ALREADY_RECALLED", trade.id in self.recalled

    def _order_checks(self, terms: c.Submit) -> Iterator[tuple[str, object]]:
        product, peak = product_of(terms.product), terms.peak
        yield "UNKNOWN_HUB", terms.hub not in self.topology.hubs
        yield "UNKNOWN_PRODUCT", not product
        yield "DUPLICATE_ORDER_ID", (terms.member, terms.order_id) in self.used_ids
        yield "EXPIRY_IN_PAST", terms.expires is not None and terms.expires <= self.now
        yield from self._amount_checks(terms)
        if product:
            yield "HALTED", self.halts & {"", product.code}
            yield "PRODUCT_NOT_OPEN", self.now < product.opens and not terms.any_time
            yield "GATE_CLOSED", self.now >= product.closes and not terms.any_time
        if peak is not None:
            yield "INVALID_PEAK", peak % self.rules.lot or peak <= 0
            yield "INVALID_PEAK", terms.condition
        if (most := self.rules.limits.max_open_orders) and terms.condition in ("", "AON"):
            yield "TOO_MANY_OPEN_ORDERS", sum(key[0] == terms.member for key in self.orders) >= most

    def _amount_checks(self, terms: c.Submit) -> Iterator[tuple[str, object]]:
        limits = self.rules.limits
        yield "PRICE_OFF_TICK", terms.price % self.rules.tick
        yield "PRICE_OUT_OF_RANGE", limits.min_price is not None and terms.price < limits.min_price
        yield "PRICE_OUT_OF_RANGE", limits.max_price is not None and terms.price > limits.max_price
        yield "QUANTITY_NOT_POSITIVE", terms.quantity <= 0
        yield "QUANTITY_OFF_LOT", terms.quantity % self.rules.lot
        yield "QUANTITY_TOO_LARGE", limits.max_quantity and terms.quantity > limits.max_quantity


def amended(order: Order, amend: c.Amend) -> c.Submit:
    price = order.terms.price if amend.price is None else amend.price
    quantity = order.open if amend.quantity is None else amend.quantity
    return replace(order.terms, price=price, quantity=quantity)
