"""The most that an order could gain at given prices, in price x watts."""

from fractions import Fraction
from math import inf

from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Complex, Flexible, Storage, window
from tieline_exchange.auction.verify.blocks import gain_from
from tieline_exchange.auction.verify.case import Case, Offer, Prices, has_gradient
from tieline_exchange.auction.verify.complexes import stages
from tieline_exchange.auction.verify.concave import Concave
from tieline_exchange.auction.verify.span import Bound, Exact


def of_offers(offers: list[Offer], prices: Prices) -> Exact:
    priced = ((offer, offer.price(prices)) for offer in offers)
    return sum(offer.gain(price, offer.ladder.supply(price)[0]) for offer, price in priced)


def of_flexible(case: Case, order: Flexible, prices: Prices) -> Bound:
    """If it is on."""
    return max((gain_from(order, t, prices) for t in order.starts(case.book.periods)), default=-inf)


def of_complex(case: Case, order: Complex, prices: Prices) -> Bound:
    """If it is on, and before its fixed cost. Its ramps may keep it from ever being on."""
    offers = case.offers_of(order, order.steps, True)
    if not has_gradient(order):
        return of_offers(offers, prices)
    free = max((offer.ladder.top for offer in offers), default=0)
    up, down = (free if ramp is None else ramp for ramp in (order.ramp_up, order.ramp_down))
    best = Concave(0, 0, [])
    for _, offer, follows in stages(case, offers):
        if follows:
            reached = best.then(Concave(-down, 0, [(0, up + down)]))
        else:
            reached = Concave(0, best.peak, [(0, free)])
        if (found := reached.plus(_earnings(offer, prices))) is None:
            return -inf
        best = found
    return best.peak


def _earnings(offer: Offer | None, prices: Prices) -> Concave:
    """By watts. An order with a load gradient has no linear segment."""
    if offer is None:
        return Concave(0, 0, [])
    price, ladder = offer.price(prices), offer.ladder
    pieces = [(offer.order.length * (price - ask), watts) for ask, _, watts in ladder.rungs]
    return Concave(ladder.floor, offer.gain(price, ladder.floor), pieces)


def of_storage(case: Case, order: Storage, prices: Prices) -> Exact:
    periods_an_hour = Fraction(60, case.terms.period_minutes)
    first, full = order.initial * periods_an_hour, order.energy * periods_an_hour
    best = Concave(first, 0, [])
    for period in window(case.book.periods, order.first, order.last):
        # Resting is always possible, so neither range is ever empty.
        best = best.then(_cycle(order, prices[order.zone, period])).within(0, full) or best
    return (best.within(first, full) or best).peak


def _cycle(order: Storage, price: int) -> Concave:
    """One period's gain, by the watts that it adds to the store."""
    kept, power = Fraction(order.efficiency, MICRO), order.power
    selling, buying = order.spread - price, -price / kept
    pieces: list[tuple[Exact, Exact]] = [(selling, power), (buying, kept * power)]
    if selling < buying:
        # Buying and selling at once beats resting.
        pieces = [((order.spread - 2 * price) / (1 + kept), (1 + kept) * power)]
    return Concave(-power, (price - order.spread) * power, pieces)
