"""What each bidder is owed where the prices do not support its volumes."""

from collections import Counter

from tieline_core.program import Floats
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Curve, Fixed, Key
from tieline_exchange.auction.responses import Responses, best_of_curve
from tieline_exchange.auction.result import Uplift
from tieline_exchange.auction.schedule import Schedule
from tieline_exchange.auction.surplus import PriceList, income_to_spare


def uplifts(
    model: Model, plan: Schedule, surpluses: dict[Key, int], paid: PriceList, prices: Floats
) -> tuple[Uplift, ...]:
    """`paid` and `prices` are the same prices, by zone and by balance."""
    offers, terms = model.offers, model.terms
    responses = Responses(model, prices, list(offers.by_key.values()), on=False)
    earned: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    best: Counter[str] = Counter()
    for order in model.book.orders:
        if isinstance(order, Fixed):
            continue
        if isinstance(order, Curve):
            bidder = order.member or order.order_id
            best[bidder] += terms.money(best_of_curve(order, paid))
        else:
            offer = offers.by_key[order.key]
            bidder = order.member or offers.kin(offer)[0].order.order_id
            best[bidder] += model.money(-responses.gain(offer))
        earned[bidder] += surpluses[order.key]
        if plan.ratios.get(order.key):
            spare = income_to_spare(order, plan.trades[order.key], paid, terms)
            lacking[bidder] += max(-terms.money(spare), 0)
    owed = (
        Uplift(bidder, max(-own, lacking[bidder], 0), max(best[bidder] - max(own, 0), 0))
        for bidder, own in sorted(earned.items())
    )
    return tuple(uplift for uplift in owed if uplift.loss or uplift.lost_opportunity)
