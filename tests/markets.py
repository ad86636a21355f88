"""Small markets, and an engine that is spoken to in MW."""

from datetime import datetime
from decimal import Decimal
from itertools import count

from msgspec import structs

from tieline.formats.market_file import load_market
from tieline.replays.in_process import open_engine
from tieline_core.calendar import to_instant
from tieline_core.market import Capacity, Line, Market, NetworkPlan
from tieline_core.network import NetworkUpdate
from tieline_core.units import from_micros, to_micros
from tieline_exchange.engine import commands
from tieline_grid.updates import plan_update

MONTH = "2027-01-BASE"
NOON = "2027-01-15T12:00+09:00/PT30M"
THREE_HUB = load_market("three-hub")


def instant(text):
    return to_instant(datetime.fromisoformat(text.partition("/")[0]))


def ac(source, sink, mw=50, reactance=1, **more):
    limit = to_micros(mw)
    return Line(source + sink, source, sink, limit, limit, Decimal(str(reactance)), **more)


def dc(source, sink, mw=300, step=0, min_flow=0, name=""):
    limit, step, min_flow = map(to_micros, (mw, step, min_flow))
    return Line(name or source + sink, source, sink, limit, limit, None, True, step, min_flow)


def plan(*lines, hubs=()):
    ends = (hub for line in lines for hub in (line.source, line.sink))
    return NetworkPlan(tuple(dict.fromkeys([*hubs, *ends])), lines)


def rules(**changes):
    return structs.replace(THREE_HUB.rules, **changes)


class Desk:
    """An order has a member of its own unless it names one. Trades are (sell, buy, price, MW)."""

    def __init__(self, network=THREE_HUB.network, **changes):
        self.engine = open_engine(Market(rules(**changes), network))
        self.state = self.engine.state
        self.made = []
        self._members = {}
        self._ids = count(1)

    def apply(self, command):
        trades = self.engine.apply(command).trades
        self.made += trades
        return [
            (t.sell_order, t.buy_order, from_micros(t.price), from_micros(t.quantity))
            for t in trades
        ]

    def order(self, order_id, hub, side, price, mw, product=MONTH, member=None, peak=None, **more):
        order_id = order_id or f"o{next(self._ids)}"
        member = self._members[order_id] = member or order_id
        amounts = to_micros(price), to_micros(mw)
        more = {"any_time": not self.state.now, "peak": peak and to_micros(peak)} | more
        return commands.Submit(member, order_id, hub, product, side, *amounts, **more)

    def buy(self, order_id, hub, price, mw, **more):
        return self.apply(self.order(order_id, hub, "buy", price, mw, **more))

    def sell(self, order_id, hub, price, mw, **more):
        return self.apply(self.order(order_id, hub, "sell", price, mw, **more))

    def send(self, source, sink, mw, product=MONTH):
        """Try a transfer with two orders that leave nothing behind. Returns the MW that passed."""
        self.sell(None, source, -500, mw, product=product)
        seller = f"o{next(self._ids) - 1}"
        trades = self.buy(None, sink, -500, mw, product=product, condition="IOC")
        if self.find(seller).status == "open":
            self.cancel(seller)
        return sum(quantity for sell, _, _, quantity in trades if sell == seller)

    def cancel(self, order_id):
        return self.apply(commands.Cancel(self._members[order_id], order_id))

    def amend(self, order_id, price=None, mw=None):
        terms = (None if value is None else to_micros(value) for value in (price, mw))
        return self.apply(commands.Amend(self._members[order_id], order_id, *terms))

    def set_time(self, text):
        return self.apply(commands.SetTime(instant(text)))

    def set_capacity(self, line, period, mw):
        row = Capacity(line, instant(period), to_micros(mw), to_micros(mw))
        update = NetworkUpdate(self.state.network.version + 1, capacities=(row,))
        return self.apply(commands.UpdateNetwork(update))

    def redraw(self, network, *moves):
        update = plan_update(network, self.state.network.version + 1, moves)
        return self.apply(commands.UpdateNetwork(update))

    def find(self, order_id):
        return self.state.orders.find(self._members[order_id], order_id)

    def resting(self):
        return {
            o.order_id: from_micros(o.remaining) for o in self.state.orders if o.status == "open"
        }

    def view(self, hub, side, product=MONTH):
        levels = self.state.view(hub, product, side, 50)
        return [(from_micros(level.price), from_micros(level.quantity)) for level in levels]

    def obstacles(self, order_id):
        return self.state.obstacles(self.find(order_id))

    def cell(self, period=NOON):
        [cell] = self.state.account.delivery(self.state.products.parse(period)).cells
        return cell

    def schedules(self, period=NOON):
        return [from_micros(schedule) for schedule in self.cell(period).schedules()]
