"""Fills that go round and round end where the naive engine ends, after a bounded amount of work."""

from fractions import Fraction
from random import Random

import pytest

from tests.twin import naive_grid as grids
from tests.twin.cycles import (
    EXACT,
    FIRST,
    LINE,
    LOT,
    NEAR,
    Case,
    at_once,
    corridor,
    domain,
    icebergs_in_a_cycle,
    one_buyer,
    order,
)
from tests.twin.naive import Naive
from tests.twin.naive_grid import Period, Precision
from tests.twin.naive_products import product_of
from tests.twin.pair import Pair, rules_of
from tieline_core import compiled
from tieline_core.market import NetworkPlan
from tieline_exchange.engine.commands import SetLease, UpdateNetwork
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.matcher import Matcher
from tieline_exchange.engine.stride import PATIENCE
from tieline_grid.updates import plan_update

HUGE = 10**9


class Work:
    """Counts the fills that engines make one by one, and stops them at `limit`."""

    fills = 0
    limit = 10**9


@pytest.fixture
def work(monkeypatch) -> Work:
    """A compiled engine cannot be counted. It is held to the same trades, and to the time-out."""
    work, fill = Work(), Matcher._fill

    def counted(*arguments) -> None:
        work.fills += 1
        assert work.fills <= work.limit, "the work is not bounded"
        fill(*arguments)

    if not compiled.is_in_use():
        monkeypatch.setattr(Matcher, "_fill", counted)
    return work


def opened(plan: NetworkPlan) -> Engine:
    engine = Engine(rules_of(LOT))
    engine.apply(UpdateNetwork(plan_update(plan)))
    engine.apply(SetLease(True))
    return engine


def run_and_check(case: Case) -> list[int]:
    """The lots of each trade, once the naive grid has found them all valid and no more possible."""
    engine = opened(case.plan)
    trades = [trade for command in case.commands for trade in engine.apply(command).trades]
    naive = Naive(rules_of(LOT), Precision(1, as_stored=True))
    naive.apply(UpdateNetwork(plan_update(case.plan)))
    hubs = case.plan.hubs
    for cell in engine.state.account.cells():
        for start in cell.periods:
            grid, exports, _ = naive.period(start)
            for trade in trades:
                if start in product_of(trade.product).periods:
                    ends = hubs.index(trade.sell_hub), hubs.index(trade.buy_hub)
                    exports = grids.shifted(exports, *ends, trade.quantity)
            naive.periods[start] = Period(grid, exports, cell.schedules())
            check_within_limits(naive.periods[start])
    orders = list(engine.state.orders)
    for o in orders:
        traded = sum(t.quantity for t in trades if o.order_id in (t.buy_order, t.sell_order))
        [terms] = [c for c in case.commands if getattr(c, "order_id", "") == o.order_id]
        assert o.remaining == terms.quantity - traded >= 0
        assert o.status != "open" or 0 < o.shown <= min(o.remaining, o.peak or o.remaining)
    resting = [o for o in orders if o.status == "open"]
    for buy in (o for o in resting if o.side == "buy"):
        for sell in (o for o in resting if o.side == "sell" and o.product == buy.product):
            if sell.price <= buy.price and sell.member != buy.member:
                periods = map(naive.period, product_of(buy.product).periods)
                ends = hubs.index(sell.hub), hubs.index(buy.hub)
                assert not all(grids.carry(period, *ends, LOT) for period in periods)
    return [trade.quantity // LOT for trade in trades]


def check_within_limits(period: Period) -> None:
    grid = period.grid
    assert all(room >= -grid.tolerance for room in grids.headroom(period))
    assert not any(grids.surpluses(grid, grids.injections(*period)))
    for link, now in zip(grid.links, period.schedules, strict=True):
        assert -link.backward <= now <= link.forward
        assert now == 0 or (now % link.step == 0 and abs(now) >= link.min_flow)


@pytest.mark.parametrize("name", EXACT)
def test_an_exact_cycle_ends_where_it_would_fill_by_fill(name, work):
    make, lots = EXACT[name]
    case = make(lots)
    pair = Pair(rules_of(LOT), case.plan)
    for command in case.commands:
        pair.restore()
        pair.apply(command)
    if not compiled.is_in_use():
        assert PATIENCE < work.fills / 2 < pair.seen["fills tried"] - 300, "no stride was taken"
    pair.compare_orders()
    pair.compare_grid()
    pair.restore()


@pytest.mark.parametrize("name", EXACT)
def test_an_exact_cycle_of_a_thousand_million_lots_takes_few_more_fills(name, work):
    work.limit = PATIENCE + 1000
    traded = run_and_check(EXACT[name][0](HUGE))
    assert sum(traded) > HUGE / 2 or "fails" in name


@pytest.mark.parametrize("name", NEAR)
def test_a_cycle_that_only_nearly_repeats_takes_bounded_work(name, work):
    work.limit = 20_000
    assert sum(run_and_check(NEAR[name](100 * HUGE))) > HUGE


@pytest.mark.parametrize("seed", range(6))
def test_a_ring_of_many_tight_constraints_takes_bounded_work(seed, work):
    random = Random(seed)
    weights = [random.uniform(0.1, 1) for _ in range(7)]
    rows = []
    for n, weight in enumerate(weights):
        ptdf = [0.0] * 7
        ptdf[n], ptdf[n - 1] = weight, -weights[n - 1] * random.choice((1, 1, 1.001, 1.00001))
        rows.append((random.choice((2, 5, 30)), *ptdf))
    work.limit = 60_000
    assert sum(run_and_check(one_buyer(domain(*rows), HUGE))) > HUGE


def test_a_cycle_that_only_nearly_repeats_keeps_its_proportions():
    cheap, dear = run_and_check(one_buyer(corridor(1, 0.618033988750), HUGE))
    assert abs(Fraction(cheap, dear) - Fraction("0.618033988750")) < Fraction(3, HUGE)


def test_icebergs_whose_slices_never_line_up_share_by_their_peaks():
    peaks = 997, 1009, 1013
    offers = [order("sell", "A", 1, HUGE, peak=peak) for peak in peaks]
    bids = [order("buy", "B", 1, HUGE // 2, peak=peak) for peak in (1019, 1021)]
    engine = opened(corridor(0, 0))
    for command in at_once(*offers, *bids):
        engine.apply(command)
    for offer, peak in zip(offers, peaks, strict=True):
        filled = engine.state.orders.find(offer.member, offer.order_id).filled
        assert filled / LOT == pytest.approx(HUGE * peak / sum(peaks), rel=0.01)


def test_a_stride_stops_at_the_end_of_a_slice_for_the_order_behind_it():
    first, _, second = run_and_check(icebergs_in_a_cycle(LINE, HUGE, 10**6, 3 * 10**6))
    assert (first, second) == (HUGE // 4, 3 * HUGE // 4)


@pytest.mark.parametrize("ptdf", [0.5, 0.618033988750])
def test_a_view_of_offers_that_relieve_each_other_takes_bounded_work(ptdf, work):
    engine = opened(corridor(1, ptdf))
    engine.apply(order("sell", "A", 1, HUGE))
    engine.apply(order("sell", "B", 2, HUGE))
    work.limit = 20_000
    cheap, dear = engine.state.view("C", FIRST, "sell", 5)
    assert (cheap.quantity, dear.quantity) == (int(HUGE * ptdf + 1) * LOT, HUGE * LOT)
