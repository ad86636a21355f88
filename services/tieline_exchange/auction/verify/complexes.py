"""Checks of complex orders: being off, load gradients, fixed costs and income conditions."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from tieline_core.errors import Fault
from tieline_exchange.auction.orders import Complex, sign
from tieline_exchange.auction.verify.case import Case, Offer, Prices
from tieline_exchange.auction.verify.span import Exact, Span, breaks, signed
from tieline_exchange.auction.verify.wording import amount, mw, of_order


def fixed_cost(order: Complex) -> int:
    """The money that counts against welfare while it is on."""
    return order.fixed_cost if order.variable_cost is None else 0


def stages(case: Case, offers: list[Offer]) -> Iterator[tuple[int, Offer | None, bool]]:
    """Each period in which the power may change, its steps, and whether it follows another."""
    starting = {offer.period: offer for offer in offers}
    within = {offer.period + n for offer in offers for n in range(1, offer.order.length)}
    periods = set(case.book.periods)
    for period in case.book.periods:
        if period not in within:
            yield period, starting.get(period), period - 1 in periods


def limits(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        if not isinstance(order, Complex):
            continue
        if case.is_ramped(order):
            yield from _too_steep(case, order)
        elif not case.ratio(order):
            kept = {o.period + n for o in case.offers[order.key] for n in range(order.length)}
            for period, watts in case.fills(order, order.side).items():
                if watts and period not in kept:
                    yield of_order(order, f"it is off, but trades {mw(watts)}", period)


def _rise(case: Case, order: Complex, period: int) -> int:
    fills = case.fills(order, order.side)
    return fills.get(period, 0) - fills.get(period - 1, 0)


def _too_steep(case: Case, order: Complex) -> Iterator[Fault]:
    for period, _, follows in stages(case, case.offers[order.key]):
        rise = _rise(case, order, period)
        verb, ramp = ("rises", order.ramp_up) if rise > 0 else ("falls", order.ramp_down)
        if follows and ramp is not None and abs(rise) > ramp:
            message = f"it {verb} by {mw(abs(rise))}, more than its ramp of {mw(ramp)}"
            yield of_order(order, message, period)


def support(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        if isinstance(order, Complex) and case.is_ramped(order):
            for period in breaks(_chain(case, order)):
                message = "from here on, other volumes within its ramps would earn it more"
                yield of_order(order, message, period)


def _chain(case: Case, order: Complex) -> Iterator[tuple[int, Span, Span]]:
    """A ramp's multiplier is the next one's, plus what a further watt gains in the period."""
    for period, offer, follows in stages(case, case.offers[order.key]):
        gain = Span()
        if offer:
            taken, left = case.margin(offer)
            low, high = case.blurred(offer.price(case.reference))
            gain = Span(order.length * (low - left), order.length * (high - taken))
        rise, near = _rise(case, order, period), 2 * case.reach
        down = follows and order.ramp_down is not None and order.ramp_down + rise < near
        up = follows and order.ramp_up is not None and order.ramp_up - rise < near
        yield period, gain, signed(down, up)


def no_loss(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        if not isinstance(order, Complex) or not case.ratio(order):
            continue
        gain = min(kindest_gain(case, order, prices) for prices in case.price_sets)
        if gain < 0:
            yield of_order(order, f"it is on, but loses at least {amount(-gain)}")
        spare = min(_kindest_income(case, order, prices) for prices in case.price_sets)
        if spare < 0:
            how = "earns {} less than its minimum income"
            how = how if order.side == "sell" else "pays {} more than its maximum payment"
            yield of_order(order, "it is on, but " + how.format(f"at least {amount(-spare)}"))


def income_to_spare(case: Case, order: Complex, sales: Iterable[tuple[Exact, Exact]]) -> Fraction:
    """Money by which (ladder price, watts) meet its income condition; 0 if it has none."""
    if order.variable_cost is None:
        return Fraction(0)
    way = sign(order.side)
    over = sum((price - way * order.variable_cost) * watts for price, watts in sales)
    return case.money(order.length * over) - way * order.fixed_cost


def kindest_gain(case: Case, order: Complex, prices: Prices) -> Fraction:
    """The most money that it can have gained before rounding."""
    total: Exact = 0
    for offer in case.offers[order.key]:
        price, (least, most) = offer.price(prices) + case.blur, _unrounded(case, offer)
        total += offer.gain(price, min(max(offer.ladder.supply(price)[0], least), most))
    return case.money(total) - fixed_cost(order)


def _kindest_income(case: Case, order: Complex, prices: Prices) -> Fraction:
    cost = sign(order.side) * (order.variable_cost or 0)
    sales: list[tuple[Exact, Exact]] = []
    for offer in case.offers[order.key]:
        price, (least, most) = offer.price(prices) + case.blur, _unrounded(case, offer)
        sales.append((price, most if price > cost else least))
    return income_to_spare(case, order, sales)


def _unrounded(case: Case, offer: Offer) -> tuple[Exact, Exact]:
    ladder, watts = offer.ladder, offer.watts
    least: Exact = max(watts - case.reach, ladder.floor)
    most: Exact = min(watts + case.reach, ladder.top)
    if case.supported and not case.is_ramped(offer.order):
        price = offer.price(case.reference)
        least = min(max(least, ladder.supply(price - case.blur)[0]), watts)
        most = max(min(most, ladder.supply(price + case.blur)[1]), watts)
    return least, most
