"""Checks of each order's surplus, each line's rent, and the totals."""

from collections.abc import Iterator

from tieline_core.errors import Fault
from tieline_exchange.auction.orders import Complex, Curve, Fixed, Order, Storage, sign
from tieline_exchange.auction.verify import storage, ties
from tieline_exchange.auction.verify.case import Case, Prices
from tieline_exchange.auction.verify.complexes import fixed_cost
from tieline_exchange.auction.verify.span import Exact
from tieline_exchange.auction.verify.wording import amount, of_line, of_order


def gain(case: Case, order: Order, prices: Prices) -> Exact:
    """Price x watts that an order makes on its volumes, after any fixed cost."""
    if isinstance(order, Curve | Complex):
        total: Exact = 0
        for offer in case.offers[order.key]:
            if offer.watts:
                total += offer.gain(offer.price(prices), offer.watts)
        if isinstance(order, Complex) and case.ratio(order):
            total -= case.price_watts(fixed_cost(order))
        return total
    if isinstance(order, Storage):
        return storage.gain(case, order, prices)
    own = 0 if isinstance(order, Fixed) else order.price
    fills = case.fills(order, order.side).items()
    return sign(order.side) * sum((prices[order.zone, t] - own) * w for t, w in fills if w)


def accounts(case: Case) -> Iterator[Fault]:
    # In integers where it can be: this runs for every order.
    scale, unit = case.money(1).as_integer_ratio()
    totals = {"buy": 0, "sell": 0}
    for order in case.orders:
        stated, exact = case.decisions[order.key].surplus, gain(case, order, case.paid)
        totals["sell" if isinstance(order, Storage) else order.side] += stated
        if not -unit <= 2 * (stated * unit - exact * scale) <= unit:
            yield of_order(order, _differs("its surplus", stated, case.money(exact)))
    yield from _rents(case)
    yield from _totals(case, totals["buy"], totals["sell"])


def _differs(what: str, stated: int, due: Exact) -> str:
    return f"{what} is given as {amount(stated)}, but comes to {amount(due)}"


def _rents(case: Case) -> Iterator[Fault]:
    due: dict[tuple[str, int], int] = {}
    for tie in case.book.ties:
        source, sink = (case.paid.get((zone, tie.period)) for zone in (tie.source, tie.sink))
        if source is not None and sink is not None:
            from_source, from_sink = ties.exports(case, tie)
            due[tie.line, tie.period] = -source * from_source - sink * from_sink
    for mesh in case.book.meshes:
        for branch in mesh.branches:
            row = case.flows[branch.line, mesh.period]
            due[branch.line, mesh.period] = row.shadow_price * row.flow
    for place, price_watts in due.items():
        stated, exact = case.flows[place].rent, case.money(price_watts)
        if not -1 <= 2 * (stated - exact) <= 1:
            yield of_line(*place, _differs("its rent", stated, exact))


def _totals(case: Case, buyers: int, sellers: int) -> Iterator[Fault]:
    result = case.result
    paid = sum(case.paid[place] * watts for place, watts in case.traded["buy"].items() if watts)
    got = sum(case.paid[place] * watts for place, watts in case.traded["sell"].items() if watts)
    parts = result.buyer_surplus + result.seller_surplus + result.congestion_rent
    sums: list[tuple[str, int, Exact]] = [
        ("buyer surplus", result.buyer_surplus, buyers),
        ("seller surplus", result.seller_surplus, sellers),
        ("congestion rent", result.congestion_rent, case.money(paid - got)),
        ("welfare", result.welfare, parts),
    ]
    for name, stated, due in sums:
        if not -1 <= 2 * (stated - due) <= 1:
            yield Fault(name, _differs("it", stated, due))
    if result.welfare > result.upper_bound:
        message = f"{amount(result.upper_bound)} is below the welfare of {amount(result.welfare)}"
        yield Fault("upper bound", message)
