"""An engine with an auction scheduled, and the real solver in this process."""

import pytest
from msgspec import json

from tests.markets import NOON, Desk, instant
from tieline import auction as public
from tieline.auction.core_orders import to_core
from tieline_core.errors import Refused
from tieline_core.network import Move, Network
from tieline_core.units import from_micros
from tieline_exchange.auction_house.closure import Closure
from tieline_exchange.auction_house.solver import solve
from tieline_exchange.engine import commands
from tieline_grid.account import Account
from tieline_grid.flows import overloads

NAME, GATE = "noon", "2027-01-14T12:00+09:00"
#: Periods 25 and 26 of the day.
HOUR, LATER = "2027-01-15T12:00+09:00/PT1H", "2027-01-15T13:00+09:00/PT30M"
DAY = "2027-01-15-BASE"
MERGE = Move("H1", "A"), Move("H2", "A"), Move("H3", "B"), Move("H4", "B")


def step(order_id, hub, side, price, mw, period=25, member=None):
    steps = [public.Step(period, price=price, quantity=mw)]
    return public.Curve(order_id, hub, side, steps, member=member or order_id)


def block(order_id, parent="", price=10):
    return public.Block(order_id, "H1", "sell", {25: 5}, price=price, parent=parent, member="m")


class Floor(Desk):
    """A desk with an auction scheduled, and the grid's own account beside it."""

    def __init__(self, *network, **changes):
        super().__init__(*network, **changes)
        self.updates = {1: self.state.network.as_update()}
        self.grid = Account(Network(), {}, self.state.products)
        self.set_time("2027-01-14T09:00+09:00")
        self.apply(commands.ScheduleAuction(HOUR, instant(GATE), NAME))
        self.auction = self.state.auctions.find(NAME)

    def apply(self, command):
        trades = super().apply(command)
        if isinstance(command, commands.UpdateNetwork):
            self.updates[command.update.version] = command.update
        for booking in self.engine.take_bookings():
            self.grid.enter(booking, self.updates, check=True)
        return trades

    def bid(self, *orders, name=NAME, **more):
        core = tuple(to_core(order, self.state.rules.period_minutes) for order in orders)
        self.apply(commands.ChangeAuctionOrders(name, core, **more))

    def bid_across(self, source, sink, mw, name=NAME, seller="s", buyer="b"):
        self.bid(step(seller, source, "sell", 10, mw), step(buyer, sink, "buy", 30, mw), name=name)

    def solved(self, name=NAME):
        """As it comes back from the journal."""
        publication = solve(Closure(self.state, name).task())
        assert not isinstance(publication, str), publication
        revision = self.state.auctions.find(name).revision
        command = commands.PublishAuction(name, revision, publication.award)
        return json.decode(json.encode(command), type=commands.Command)

    def clear(self):
        self.set_time(GATE)
        return self.apply(self.solved())

    def position(self, member, product=NOON):
        held = self.state.positions.held.items()
        return {h: from_micros(net) for (m, h, p), net in held if (m, p) == (member, product)}

    def ids(self, member="m"):
        return sorted(self.auction.orders.get(member, ()))

    def overloads(self):
        return [
            o for p, a in self.grid.periods.items() for o in overloads(self.grid.network.at(p), a)
        ]


def refusal(call, *arguments, **more):
    with pytest.raises(Refused) as refused:
        call(*arguments, **more)
    return refused.value.reason, refused.value.message
