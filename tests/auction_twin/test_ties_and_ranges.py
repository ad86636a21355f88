"""The rules for ties and ranges, worked out again over all the best volumes and their prices.

A point is the least of a convex function exactly if no other point is lower along its gradient, so
linear programmes decide the least-squares rules too.
"""

from collections import defaultdict
from math import inf

import pytest
from msgspec.structs import replace

from tests.auction_twin.books import SEEDS, book_of
from tests.auction_twin.cleared import cleared
from tests.auction_twin.dispatch import Dispatch
from tests.auction_twin.programme import times, total
from tests.auction_twin.selections import selection_of
from tests.auction_twin.support import Support
from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Complex, Curve, Storage, sign

KINDS = ("block", "family", "group", "flexible", "complex", "storage", "fixed")
#: Networks in which no line has a choice that is held.
NETWORKS = ("none", "ties", "ramps", "mesh", "domain")
#: MW or price units. Published numbers are millionths, and some dozens of them are added up.
NEAR = 2e-4


def feasible_cases(kinds=KINDS, networks=NETWORKS, adapt=lambda book: book, **terms):
    for seed in SEEDS[: len(SEEDS) // 3]:
        book = adapt(book_of(seed, kinds, networks, only_bid_prices=False, **terms))
        if result := cleared(book):
            dispatch = Dispatch(book, selection_of(book, result))
            yield seed, result, Support(dispatch, dispatch.solve())


def without_incomes(book):
    """An income condition overrules the rules for ties."""
    orders = [replace(o, variable_cost=None) if isinstance(o, Complex) else o for o in book.orders]
    return replace(book, orders=tuple(orders))


def single_steps(book):
    """Each flat step of one period as an order of its own, so that a fill is a step's volume."""
    orders = [order for order in book.orders if not isinstance(order, Curve)]
    for order in (order for order in book.orders if isinstance(order, Curve)):
        for n, step in enumerate(order.steps):
            steps = (replace(step, price_to=None),)
            orders.append(replace(order, order_id=f"{order.order_id}-{n}", steps=steps, length=1))
    return replace(book, orders=tuple(orders))


def purchases(dispatch):
    buyers = [o for o in dispatch.book.orders if not isinstance(o, Storage) and o.side == "buy"]
    return times(-1, total(*(net for o in buyers for net in dispatch.sales[o.key].values())))


def step_volumes(dispatch, result):
    accepted = {(fill.member, fill.order_id): fill.accepted / MICRO for fill in result.fills}
    return {v: accepted[order.key] for order, _, v in dispatch.steps}


def hold_most(programme, terms):
    most = programme.most(terms)
    programme.require(terms, low=most - 1e-7)
    return most


def test_of_equal_welfares_the_most_is_bought():
    choices = 0
    for seed, result, support in feasible_cases(adapt=without_incomes, curtailment="shared"):
        bought, book = purchases(support.dispatch), support.dispatch.book
        stores = {order.key for order in book.orders if isinstance(order, Storage)}
        fills = [
            f for f in result.fills if f.side == "buy" and (f.member, f.order_id) not in stores
        ]
        most = support.programme.most(bought)
        assert sum(f.accepted for f in fills) / MICRO == pytest.approx(most, abs=NEAR), seed
        choices += most + support.programme.most(times(-1, bought)) > 1
    assert choices


def test_lower_ranks_go_first_across_zones():
    def ranked(book):
        orders = single_steps(book).orders
        return replace(book, orders=tuple(replace(o, rank=n % 3) for n, o in enumerate(orders)))

    choices = 0
    for seed, result, support in feasible_cases(
        ("fixed",), ("none", "ties"), ranked, curtailment="shared"
    ):
        programme, volumes = support.programme, step_volumes(support.dispatch, result)
        hold_most(programme, purchases(support.dispatch))
        for rank in range(3):
            own = {v: 1 for order, _, v in support.dispatch.steps if order.rank == rank}
            least = -programme.most(times(-1, own))
            most = hold_most(programme, own)
            assert sum(volumes[v] for v in own) == pytest.approx(most, abs=NEAR), seed
            choices += most > least + 1
    assert choices


def test_tied_steps_share_pro_rata_as_far_as_the_grid_allows():
    def unranked(book):
        return replace(book, orders=tuple(replace(o, rank=0) for o in single_steps(book).orders))

    choices = 0
    for seed, result, support in feasible_cases(("fixed",), adapt=unranked, curtailment="shared"):
        programme, volumes = support.programme, step_volumes(support.dispatch, result)
        hold_most(programme, purchases(support.dispatch))
        shares = {v: volumes[v] * MICRO / step.quantity for _, step, v in support.dispatch.steps}
        here = sum(shares[v] * volumes[v] for v in shares)
        assert -programme.most(times(-1, shares)) > here - NEAR, seed
        choices += sum(0 < share < 1 for share in shares.values()) > len(result.prices)
    assert choices


def test_the_sum_of_the_squared_flows_is_least():
    choices = 0
    for seed, result, support in feasible_cases(networks=("ties", "ramps")):
        dispatch, programme = support.dispatch, support.dispatch.programme.copy()
        sold = defaultdict(float)
        for fill in result.fills:
            sold[(fill.member, fill.order_id), fill.period] += (
                sign(fill.side) * fill.accepted / MICRO
            )
        for key, sales in dispatch.sales.items():
            for period, net in sales.items():
                programme.require(net, sold[key, period] - 2e-6, sold[key, period] + 2e-6)
        flows = {dispatch.flows[row.line, row.period]: row.flow / MICRO for row in result.flows}
        here, near = sum(flow**2 for flow in flows.values()), NEAR * sum(map(abs, flows.values()))
        assert -programme.most(times(-1, flows)) >= here - near, seed
        choices += programme.most(flows) > here + 1
    assert choices


def aim(programme, price, terms):
    low, high = -programme.most({price: -1}), programme.most({price: 1})
    ends = [end for end in (low, high) if abs(end) < inf]
    if not ends:
        return None, False
    floor = -inf if terms.min_price is None else terms.min_price / MICRO
    cap = inf if terms.max_price is None else terms.max_price / MICRO
    ends = [min(max(end, floor), cap) for end in ends]
    aims = {"middle": sum(ends) / len(ends), "lowest": ends[0], "highest": ends[-1]}
    return aims[terms.price_choice], high > low + 1


def test_each_price_is_as_near_as_possible_to_the_chosen_point_of_its_range():
    choices = 0
    for seed, result, support in feasible_cases(adapt=without_incomes, pricing="european"):
        programme = support.without_losses()
        stated = {support.prices[p.zone, p.period]: p.reference / MICRO for p in result.prices}
        aims = {v: aim(programme, v, support.dispatch.book.terms) for v in stated}
        hold_most(programme, times(-1, support.overshoot(programme)))
        pulls = {v: target - stated[v] for v, (target, _) in aims.items() if target is not None}
        pulls = {v: pull for v, pull in pulls.items() if abs(pull) > NEAR}
        for v in stated.keys() - pulls.keys():
            if aims[v][0] is not None:
                programme.require({v: 1}, stated[v] - NEAR, stated[v] + NEAR)
        here = sum(pull * stated[v] for v, pull in pulls.items())
        assert programme.most(pulls) <= here + 50 * NEAR * sum(map(abs, pulls.values())), seed
        choices += any(is_wide for _, is_wide in aims.values())
    assert choices


def test_the_relaxation_has_the_prices_of_the_divisible_book():
    choices = 0
    for seed, result, whole in feasible_cases(pricing="relaxation"):
        dispatch = Dispatch(whole.dispatch.book, None)
        support = Support(dispatch, dispatch.solve())
        for row in result.prices:
            price = row.reference / MICRO
            at = {support.prices[row.zone, row.period]: 1}
            support.programme.require(at, price - NEAR, price + NEAR)
        assert support.programme.maximise({}), seed
        choices += dispatch.worth(support.point) > whole.dispatch.worth(whole.point) + 1
    assert choices
