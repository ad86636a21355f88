"""Gate closures, announced from a real store as the sequencer does it."""

import random
from collections import Counter
from contextlib import closing

import pytest

from tests.exchange.floor import DAY, GATE, HOUR, LATER, NAME, Floor
from tests.markets import NOON, instant
from tieline_api.times import from_timestamp
from tieline_core.units import MINUTE
from tieline_exchange.engine import commands
from tieline_exchange.gates import Gates
from tieline_exchange.store import ExchangeStore, Records


class Crier(Floor):
    """`told` has every closure so far. `restart` forgets all that is not in the store."""

    def __init__(self, store, simulated_clock=True, **changes):
        super().__init__(**changes)
        self.told, self._store, self._simulated_clock = [], store, simulated_clock
        self.restart()

    def restart(self):
        self._gates = Gates(self._store, self.state, self._simulated_clock)

    def announce(self, recalls=(), changed=()):
        before, trades = len(self.told), self.made[self._store.highest(self._trade_ids()) :]
        while True:
            closures = list(self._gates.close(trades, recalls, changed))
            self._store.commit(Records(trades=trades, closures=[row for row, _ in closures]))
            self.told += [message for _, message in closures]
            if not self._gates.is_due(self.state.now):
                return self.told[before:]
            trades = recalls = changed = ()

    def until(self):
        return max(from_timestamp(closure.end) for closure in self.told)

    def _trade_ids(self):
        return self._store.tables["trades"].c.id


@pytest.fixture
def store(tmp_path):
    with closing(ExchangeStore(f"sqlite:///{tmp_path}/exchange.sqlite")) as store:
        yield store


def test_a_period_closes_at_the_very_instant_at_which_its_orders_are_refused(store):
    crier = Crier(store)
    crier.apply(commands.CancelAuction(NAME))
    crier.set_time("2027-01-15T10:59:59.999999+09:00")
    crier.announce()
    assert (crier.until(), crier.send("H1", "H3", 5, NOON)) == (instant(NOON), 5)
    crier.set_time("2027-01-15T11:00+09:00")
    [closure] = crier.announce()
    assert [(p.hub, p.net_watts / 1e6) for p in closure.positions] == [("H1", -5), ("H3", 5)]


@pytest.mark.parametrize(("simulated_clock", "minutes"), [(True, 0), (False, 90)])
def test_a_closure_waits_for_its_auction_but_on_the_real_clock_only_until_delivery(
    store, simulated_clock, minutes
):
    crier = Crier(store, simulated_clock)
    crier.set_time("2027-01-15T11:59+09:00")
    crier.announce()
    assert crier.until() == instant(NOON)
    crier.set_time("2027-01-15T12:00+09:00")
    crier.announce()
    assert crier.until() == instant(NOON) + minutes * MINUTE


def test_a_failed_auction_holds_no_closure_back_and_revises_its_periods_if_it_is_mended(store):
    crier = Crier(store)
    crier.bid_across("H1", "H3", 10)
    crier.set_time(GATE)
    crier.apply(commands.FailAuction(NAME, 1, "no result"))
    crier.set_time("2027-01-15T11:00+09:00")
    crier.announce()
    assert crier.until() > instant(NOON)
    crier.apply(commands.RetryAuction(NAME))
    crier.apply(crier.solved())
    [closure] = crier.announce(changed=[HOUR])
    assert (closure.revision, list(closure.auctions), len(closure.positions)) == (2, [NAME], 2)


def test_a_month_that_the_clock_leaps_over_is_announced_period_by_period(store):
    crier = Crier(store, timezone="Europe/Madrid")
    crier.apply(commands.CancelAuction(NAME))
    crier.send("H1", "H3", 5, "2027-03-BASE")
    crier.set_time("2027-05-01T00:00+02:00")
    assert sum(bool(closure.positions) for closure in crier.announce()) == 31 * 48 - 2


@pytest.mark.parametrize("seed", range(5))
def test_the_latest_revision_of_each_period_is_the_sum_of_its_firm_trades(store, seed):
    rng, crier = random.Random(seed), Crier(store)
    crier.apply(commands.CancelAuction(NAME))
    crier.set_time("2027-01-14T21:00+09:00")
    for n in range(60):
        side, hub = rng.choice(("buy", "sell")), rng.choice(("H1", "H2", "H3"))
        terms = rng.randint(8, 12), rng.randint(1, 40), rng.choice((DAY, HOUR, NOON, LATER))
        crier.apply(crier.order(None, hub, side, *terms, member=f"m{n % 4}", any_time=True))
        firm = [trade for trade in crier.made if trade.id not in crier.state.recalled]
        recalls = [rng.choice(firm)] if firm and rng.random() < 0.1 else []
        for trade in recalls:
            crier.apply(commands.Recall(trade))
        crier.apply(commands.SetTime(crier.state.now + rng.choice((0, 0, 70)) * MINUTE))
        crier.announce(recalls)
        if rng.random() < 0.2:
            crier.restart()
    crier.set_time("2027-01-17T00:00+09:00")
    crier.announce()

    firsts = [closure for closure in crier.told if closure.revision == 1]
    assert [c.start for c in firsts[1:]] == [c.end for c in firsts[:-1]]
    assert len(firsts) < len(crier.told)
    for start in range(
        instant("2027-01-15T00:00+09:00"), instant(NOON) + 720 * MINUTE, 30 * MINUTE
    ):
        own = [closure for closure in crier.told if from_timestamp(closure.start) == start]
        assert [c.revision for c in own if c.revision > 1] == list(
            range(2, max((c.revision for c in own), default=1) + 1)
        )
        net, recalled = naive_period(crier, start)
        told = {(p.member, p.hub): p.net_watts for c in own[-1:] for p in c.positions}
        assert (told, [n for c in own[-1:] for n in c.recalled_trade_ids]) == (net, recalled)


def naive_period(crier, start):
    minutes = (start - instant(NOON)) // MINUTE
    covers = {DAY: True, HOUR: minutes in (0, 30), NOON: minutes == 0, LATER: minutes == 60}
    net, recalled = Counter(), []
    for trade in (trade for trade in crier.made if covers[trade.product]):
        if trade.id in crier.state.recalled:
            recalled.append(trade.id)
        else:
            net[trade.buyer, trade.buy_hub] += trade.quantity
            net[trade.seller, trade.sell_hub] -= trade.quantity
    return {holder: watts for holder, watts in net.items() if watts}, recalled
