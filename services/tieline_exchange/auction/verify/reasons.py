"""Whether the reason that is given for each order's fate is true of it.

Several may be true of one order, and then any of them holds. Where a price was clipped, a reason
may speak of the published price or of the reference.
"""

from collections.abc import Iterator

from tieline_core.errors import Fault
from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Flexible, Order, Storage
from tieline_exchange.auction.result import Why
from tieline_exchange.auction.verify import blocks, complexes, money, response
from tieline_exchange.auction.verify.case import Case, Offer, Prices
from tieline_exchange.auction.verify.rows import periods_of
from tieline_exchange.auction.verify.span import Bound, Exact
from tieline_exchange.auction.verify.wording import of_order


def truth(case: Case) -> Iterator[Fault]:
    for order in case.orders:
        why = case.decisions[order.key].why
        for prices in case.price_sets:
            if _holds(case, order, why, prices):
                break
        else:
            yield of_order(order, f"the reason given, {why}, is not true of it")


def _holds(case: Case, order: Order, why: Why, prices: Prices) -> bool:
    if isinstance(order, Fixed):
        return why == "FIXED"
    if why == "NO_TRADE":
        return not case.trades(order) and (isinstance(order, Storage) or _is_idle(case, order))
    if why == "ACCEPTED_AT_A_LOSS":
        return not case.european and _loses(case, order, prices)
    if isinstance(order, Curve):
        return _of_curve(case, order, why, prices)
    if isinstance(order, Storage):
        return _of_storage(case, order, why, prices)
    if isinstance(order, Block):
        return _of_block(case, order, why, prices)
    if isinstance(order, Flexible):
        return _of_flexible(case, order, why, prices)
    return _of_complex(case, order, why, prices)


def _is_idle(case: Case, order: Order) -> bool:
    periods = periods_of(order, case.book.periods)
    return all(case.rows[order.zone, period].price is None for period in periods)


def _loses(case: Case, order: Order, prices: Prices) -> bool:
    if isinstance(order, Complex) and case.ratio(order):
        sales = [(offer.price(prices), offer.watts) for offer in case.offers[order.key]]
        if complexes.income_to_spare(case, order, sales) < 0:
            return True
    return money.gain(case, order, prices) < 0


def _by_gain(why: Why, on: bool, gain: Bound, blur: Exact) -> bool:
    if why == "AT_THE_MONEY":
        return -blur <= gain <= blur
    if why == ("IN_THE_MONEY" if on else "PARADOXICALLY_REJECTED"):
        return gain >= -blur
    return why == "OUT_OF_THE_MONEY" and not on and gain <= blur


def _of_curve(case: Case, order: Curve, why: Why, prices: Prices) -> bool:
    offers = [offer for offer in case.offers[order.key] if offer.ladder.rungs]
    if why == "CURTAILED":
        return any(_is_curtailed(case, offer) for offer in offers)
    priced = [(offer, case.blurred(offer.price(prices))) for offer in offers]
    if why == "IN_THE_MONEY":
        return any(offer.watts and offer.ladder.rungs[0][0] <= high for offer, (_, high) in priced)
    if why == "AT_THE_MONEY":
        return any(
            first <= high and last >= low
            for offer, (low, high) in priced
            for first, last, _ in offer.ladder.rungs
        )
    if why == "OUT_OF_THE_MONEY":
        # A linear segment that is in the money by less than a lot may get nothing.
        return all(
            offer.watts < case.reach and offer.ladder.price_below(case.reach) >= low
            for offer, (low, _) in priced
        )
    passed_over = any(offer.ladder.price_above(offer.watts) <= high for offer, (_, high) in priced)
    return why == "PARADOXICALLY_REJECTED" and passed_over and not case.supported


def _is_curtailed(case: Case, offer: Offer) -> bool:
    """Whether a step that takes any price within the limits is not filled."""
    limit = case.terms.min_price if offer.sign > 0 else case.terms.max_price
    return limit is not None and offer.ladder.price_above(offer.watts) <= offer.sign * limit


def _of_storage(case: Case, order: Storage, why: Why, prices: Prices) -> bool:
    count = len(periods_of(order, case.book.periods))
    blur = case.blur * order.power * count
    if case.trades(order):
        gain = money.gain(case, order, prices)
        # Rounding may have cost it a part of a purchase or a sale in every period.
        dearest = max(abs(prices[order.zone, period]) for period in case.fills(order, "buy"))
        return _by_gain(why, True, gain, blur + 2 * case.reach * count * (dearest + order.spread))
    if why == "PARADOXICALLY_REJECTED":
        return response.of_storage(case, order, prices) > 0
    if why not in ("OUT_OF_THE_MONEY", "AT_THE_MONEY"):
        return False
    return case.supported or response.of_storage(case, order, prices) <= blur


def _of_block(case: Case, block: Block, why: Why, prices: Prices) -> bool:
    on = case.ratio(block) > 0
    gain, blur = blocks.whole_gain(block, prices), blocks.gain_blur(case, block)
    if why == "PARENT_REJECTED":
        parent = case.blocks.get((block.member, block.parent))
        return gain >= -blur and parent is not None and not case.ratio(parent)
    if why == "GROUP_EXCLUDED":
        rivals = case.groups.get((block.member, block.group), ())
        return gain >= -blur and not on and any(map(case.ratio, rivals))
    if why == "CARRIED_BY_CHILDREN":
        return on and gain <= blur and any(map(case.ratio, case.children.get(block.key, ())))
    return _by_gain(why, on, gain, blur)


def _of_flexible(case: Case, order: Flexible, why: Why, prices: Prices) -> bool:
    on = case.ratio(order) > 0
    gain = money.gain(case, order, prices) if on else response.of_flexible(case, order, prices)
    return _by_gain(why, on, gain, blocks.gain_blur(case, order))


def _of_complex(case: Case, order: Complex, why: Why, prices: Prices) -> bool:
    blur = case.blur * order.length * sum(step.quantity for step in order.steps)
    if case.ratio(order):
        if why == "CURTAILED":
            return any(_is_curtailed(case, offer) for offer in case.offers[order.key])
        if why == "IN_THE_MONEY":
            return complexes.kindest_gain(case, order, prices) >= 0
        return _by_gain(why, True, money.gain(case, order, prices), blur)
    if why == "SCHEDULED_STOP":
        return case.trades(order)
    best = response.of_complex(case, order, prices)
    net = best - case.price_watts(complexes.fixed_cost(order))
    if why == "CONDITION_NOT_MET":
        return _may_miss_income(case, order, prices) or net <= blur
    if why == "PARADOXICALLY_REJECTED" and not _may_meet_income(case, order, prices):
        return False
    return _by_gain(why, False, net, blur)


def _incomes(case: Case, order: Complex, prices: Prices, best: bool) -> Exact:
    """The most, or the least, by which it would meet its income condition if it were on."""
    sales: list[tuple[Exact, Exact]] = []
    for offer in case.offers_of(order, order.steps, True):
        price, ladder = offer.price(prices), offer.ladder
        least, most = ladder.supply(price - case.blur)[0], ladder.supply(price + case.blur)[1]
        if order.ramp_up is not None or order.ramp_down is not None:
            least, most = ladder.floor, ladder.top
        price += case.blur if best else -case.blur
        gains = price > offer.sign * (order.variable_cost or 0)
        sales.append((price, most if gains == best else least))
    return complexes.income_to_spare(case, order, sales)


def _may_miss_income(case: Case, order: Complex, prices: Prices) -> bool:
    return _incomes(case, order, prices, best=False) < 0


def _may_meet_income(case: Case, order: Complex, prices: Prices) -> bool:
    return not case.european or _incomes(case, order, prices, best=True) >= 0
