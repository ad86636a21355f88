"""The archive changes nothing: an engine that keeps letting go does what one that never does."""

from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest
from msgspec import structs

from tests.twin.naive_products import DAY, HOUR, interval, midnight
from tests.twin.test_agreement import SCENARIOS
from tests.twin.traffic import Traffic
from tieline_api.exchange.v1.exchange_pb2 import ListOrdersRequest
from tieline_core.errors import Refused
from tieline_core.network import NetworkUpdate
from tieline_exchange import wire
from tieline_exchange.archivist import Archivist
from tieline_exchange.engine import commands as c
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.snapshot import restore, take_snapshot
from tieline_exchange.gates import Gates
from tieline_exchange.group import Counters, Group
from tieline_exchange.journal import recover
from tieline_exchange.listings import orders_page, positions_page
from tieline_exchange.price_board import PriceBoard
from tieline_exchange.store import ExchangeStore
from tieline_grid.updates import plan_update

LINK = SimpleNamespace(has_lease=lambda: True, ask=lambda *_: True)


class Exchange:
    """Groups on a real store, with no server round them."""

    def __init__(self, url, rules, archive_every, days_kept):
        self.store, self.engine, self._last = ExchangeStore(url), Engine(rules), Counters(0, 0, 0)
        self.state = state = self.engine.state
        settings = SimpleNamespace(archive_every=archive_every, days_kept=days_kept)
        self._archivist = Archivist(settings, self.store.archive, state)
        self._prices = PriceBoard(self.store, state.recalled)
        self._gates = Gates(self.store, state, simulated_clock=True)

    def run(self, commands):
        """Each command's refusal, and the group's events."""
        group, refusals = Group(self.engine, self._last, LINK, self._archivist), []
        for command in commands:
            try:
                group.apply(self._with_archived(command))
                refusals.append(None)
            except Refused as refused:
                refusals.append(refused.message)
        self.store.commit(records := group.close(self._prices, self._gates))
        return (
            refusals,
            records.logs["events"],
            [b.transfers for b in group.bookings if b.transfers],
        )

    def listed(self, members):
        request, orders = ListOrdersRequest(page_size=37), []
        while True:
            page = orders_page(self.state, self.store.archive, members, request)
            orders += page.orders
            request.page_token = page.next_page_token
            if not page.next_page_token:
                break
        latest = ListOrdersRequest(page_size=9, latest=True)
        positions = positions_page(self.state, self.store.archive, "", "").positions
        own = positions_page(self.state, self.store.archive, members[0], "").positions
        newest = orders_page(self.state, self.store.archive, members[:1], latest)
        return orders, newest, sorted(map(str, positions)), sorted(map(str, own))

    def _with_archived(self, command):
        named = getattr(command, "legs", [command])
        names = [(own.member, own.order_id) for own in named if hasattr(own, "order_id")]
        self.state.orders.consulted = self._archivist.find_orders(names)
        if not isinstance(command, c.Recall):
            return command
        trade = command.trade
        parties = (trade.buyer, trade.buy_order), (trade.seller, trade.sell_order)
        return c.Recall(trade, tuple(self._archivist.find_orders(parties).values()))


def into_the_past(traffic):
    """What reaches back for archived days, and what moves the clock on to archive more."""
    random, now = traffic.random, traffic.pair.naive.now
    past = midnight(now) - random.randint(1, 3) * DAY + random.choice((7, 8)) * HOUR
    order = structs.replace(traffic._submit(), product=interval(past), any_time=True)
    return random.choice(
        (
            lambda: c.SetTime(now + DAY),
            lambda: c.Recall(random.choice(traffic.trades)),
            lambda: structs.replace(order, condition="", peak=None, expires=now + HOUR),
            lambda: traffic._update([past]),
        )
    )()


@pytest.mark.parametrize("name", ["mesh", "domain", "bridges", "link beside lines"])
def test_archiving_changes_no_event_refusal_booking_or_list(tmp_path, name):
    traffic, seen = Traffic(SCENARIOS[name], seed=8), Counter()
    rules, first = traffic.pair.rules, plan_update(traffic.networks.plan)
    eager = Exchange(f"sqlite:///{tmp_path}/eager.sqlite", rules, 3, 0)
    never = Exchange(f"sqlite:///{tmp_path}/never.sqlite", rules, 10**9, 10_000)
    with closing(eager.store), closing(never.store):
        commands = [c.UpdateNetwork(first), c.SetLease(True)]
        for n in range(900):
            reaches = traffic.trades and traffic.random.random() < 0.06
            commands.append(into_the_past(traffic) if reaches else traffic.next())
            traffic.trades += traffic.pair.apply(commands[-1])
            if n % 4 == 0:
                before = eager.state.archived_until
                assert eager.run(commands) == never.run(commands)
                seen["archived"] += eager.state.archived_until > before
                seen["restored"] += eager.state.archived_until < before
                commands = []
        members = sorted(never.state.orders.known)
        assert eager.listed(members) == never.listed(members)
        everything = sorted(never.state.orders, key=lambda order: (order.member, order.number))
        assert eager.listed(members)[0] == list(map(wire.order_message, everything))
        assert min(seen.values()) >= 3, seen
        assert eager.state.orders.count() < never.state.orders.count() / 5

        snapshot = take_snapshot(eager.engine)
        assert take_snapshot(recover(eager.store, rules).engine) == snapshot
        assert take_snapshot(restore(rules, snapshot)) == snapshot


def test_what_the_engine_holds_does_not_grow_with_the_days(tmp_path):
    traffic, sizes = Traffic(SCENARIOS["mesh"], seed=1), []
    exchange = Exchange(f"sqlite:///{tmp_path}/x.sqlite", traffic.pair.rules, 10, 1)
    lot, state = traffic.pair.rules.lot, exchange.state
    exchange.run([c.UpdateNetwork(plan_update(traffic.networks.plan)), c.SetLease(True)])
    with closing(exchange.store):
        for day in range(100, 140):
            noon = midnight(1_800_000_000 * 10**6) + day * DAY + 12 * HOUR
            limits = traffic.networks.capacities([noon + HOUR])
            update = NetworkUpdate(state.network.version + 1, capacities=limits)
            orders = [
                c.Submit(side, f"{day}-{n}", hub, interval(noon), side, 10, lot, expires=2**60)
                for n in range(10)
                for side, hub in (("buy", "A"), ("sell", "B"))
            ]
            exchange.run([c.SetTime(noon - 3 * HOUR), c.UpdateNetwork(update), *orders])
            held = state.positions.held, state.account.cells(), state.orders._expiries
            sizes.append((state.orders.count(), len(state.network._capacities), *map(len, held)))
    assert state.last_trade >= 40
    early, later = (list(map(max, *part)) for part in (sizes[:10], sizes[10:]))
    assert list(map(max, early, later)) == early
