"""Checks of the losses and lost opportunities that the relaxation reports."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction

from tieline_core.errors import Fault
from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Flexible, Key, Order
from tieline_exchange.auction.result import Uplift
from tieline_exchange.auction.verify import blocks, complexes, money, response
from tieline_exchange.auction.verify.case import Case
from tieline_exchange.auction.verify.span import Bound, Exact, Span
from tieline_exchange.auction.verify.wording import amount


def owed(case: Case) -> Iterator[Fault]:
    stated = {uplift.bidder: uplift for uplift in case.result.uplifts}
    if case.european:
        yield from (Fault(f"bidder {name}", "the European rule pays no uplift") for name in stated)
        return
    for name, count in Counter(uplift.bidder for uplift in case.result.uplifts).items():
        if count > 1:
            yield Fault(f"bidder {name}", f"the result has {count} uplifts for it")
    for name, orders in _bidders(case):
        yield from _compare(case, orders, stated.pop(name, Uplift(name, 0, 0)))
    for name in stated:
        yield Fault(f"bidder {name}", "the result has an uplift for it, but it is no bidder")


def _bidders(case: Case) -> Iterator[tuple[str, list[Order]]]:
    members: defaultdict[str, list[Order]] = defaultdict(list)
    for order in case.orders:
        if order.member:
            members[order.member].append(order)
        elif not isinstance(order, Block):
            yield order.order_id, [order]
    yield from members.items()
    for kin in _kindreds(case, [block for block in case.blocks.values() if not block.member]):
        yield min(block.order_id for block in kin), list(kin)


def _kindreds(case: Case, among: list[Block]) -> Iterator[list[Block]]:
    """The sets of blocks that families and groups tie together."""
    seen: set[Key] = set()
    for first in among:
        if first.key in seen:
            continue
        seen.add(first.key)
        kin = [first]
        for block in kin:
            near = [*case.children.get(block.key, ())]
            near += case.groups.get((block.member, block.group), ())
            near += [case.blocks[block.member, block.parent]] if block.parent else []
            for other in near:
                if other.key not in seen:
                    seen.add(other.key)
                    kin.append(other)
        yield kin


def _compare(case: Case, orders: list[Order], uplift: Uplift) -> Iterator[Fault]:
    bids: list[Order] = [order for order in orders if not isinstance(order, Fixed)]
    earned = case.money(sum(money.gain(case, order, case.paid) for order in bids))
    lacking = sum(_lacking(case, order) for order in bids if isinstance(order, Complex))
    best = _best(case, bids)
    worth, kept = case.money(1), max(earned, Fraction(0))
    loss = max(kept - earned, lacking)
    due = {
        "loss": (uplift.loss, Span(loss, loss)),
        "lost opportunity": (
            uplift.lost_opportunity,
            Span(max(best.low * worth - kept, 0), max(best.high * worth - kept, 0)),
        ),
    }
    # What each order earned, and what it could have, are each rounded to a millionth.
    rounding = len(bids)
    for name, (given, (low, high)) in due.items():
        if given < 0 or not low - rounding <= given <= high + rounding:
            sum_ = amount(low) if low == high else f"between {amount(low)} and {amount(high)}"
            message = f"its {name} is given as {amount(given)}, but comes to {sum_}"
            yield Fault(f"bidder {uplift.bidder}", message)


def _lacking(case: Case, order: Complex) -> Exact:
    if not case.ratio(order):
        return 0
    sales = [(offer.price(case.paid), offer.watts) for offer in case.offers[order.key]]
    return max(-complexes.income_to_spare(case, order, sales), Fraction(0))


def _best(case: Case, orders: list[Order]) -> Span:
    alone = sum(_best_alone(case, order) for order in orders)
    best = Span(alone, alone)
    for kin in _kindreds(case, [order for order in orders if isinstance(order, Block)]):
        best = best.plus(_best_of_kin(case, kin))
    return best


def _best_alone(case: Case, order: Order) -> Bound:
    if isinstance(order, Block | Fixed):
        return 0
    if isinstance(order, Curve):
        return response.of_offers(case.offers[order.key], case.paid)
    if isinstance(order, Flexible):
        return max(response.of_flexible(case, order, case.paid), 0)
    if isinstance(order, Complex):
        kept = case.offers_of(order, [order.steps[n] for n in order.stop_steps()], False)
        on = response.of_complex(case, order, case.paid)
        cost = case.price_watts(complexes.fixed_cost(order))
        return max(on - cost, response.of_offers(kept, case.paid))
    return response.of_storage(case, order, case.paid)


def _best_of_kin(case: Case, kin: list[Block]) -> Span:
    """Exact for one family, or one group of families that only their heads belong to."""
    heads = [block for block in kin if not block.parent]
    best: dict[Key, int] = {}
    for head in heads:
        for block in reversed(blocks.descendants(case, head)):
            below = sum(best[child.key] for child in case.children.get(block.key, ()))
            best[block.key] = max(blocks.whole_gain(block, case.paid) + below, 0)
    if any(block.parent and block.group for block in kin):
        alone = max(0, *(blocks.whole_gain(head, case.paid) for head in heads))
        return Span(alone, sum(best[head.key] for head in heads))
    most = max(best[head.key] for head in heads)
    return Span(most, most)
