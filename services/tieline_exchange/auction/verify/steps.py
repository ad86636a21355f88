"""Checks of steps, linear segments and fixed schedules."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from math import inf

from tieline_core.errors import Fault
from tieline_exchange.auction.orders import Curve, Fixed
from tieline_exchange.auction.verify.case import Case, Offer
from tieline_exchange.auction.verify.span import Exact
from tieline_exchange.auction.verify.wording import amount, mw, of_order, order_name


def limits(case: Case) -> Iterator[Fault]:
    yield from _lots(case)
    for offers in case.offers.values():
        for offer in offers:
            if message := _beyond_offer(case, offer):
                yield of_order(offer.order, message, offer.period)
    for order in case.orders:
        if isinstance(order, Fixed):
            fills = case.fills(order, order.side)
            for period, watts in order.profile:
                if fills[period] != watts:
                    message = f"it must trade {mw(watts)}, but trades {mw(fills[period])}"
                    yield of_order(order, message, period)


def _lots(case: Case) -> Iterator[Fault]:
    lot = 1 if any(note.kind == "OFF_LOT" for note in case.result.notes) else case.terms.lot
    for fill in case.result.fills:
        if fill.accepted < 0 or fill.accepted % lot:
            place = f"{order_name(fill.member, fill.order_id)}, period {fill.period}"
            wrong = "negative" if fill.accepted < 0 else f"not a whole number of lots of {mw(lot)}"
            yield Fault(place, f"{mw(fill.accepted)} is {wrong}")


def _beyond_offer(case: Case, offer: Offer) -> str:
    order, ladder, watts = offer.order, offer.ladder, offer.watts
    if watts > ladder.top:
        return f"it trades {mw(watts)}, more than the {mw(ladder.top)} that it offers"
    if 0 <= watts < ladder.floor:
        return f"it is on, but trades {mw(watts)}, less than its minimum of {mw(ladder.floor)}"
    for n in range(1, order.length):
        if case.fills(order, order.side)[offer.period + n] != watts:
            return f"its power is not constant over the {order.length} periods of its step"
    return ""


def support(case: Case) -> Iterator[Fault]:
    for offers in case.offers.values():
        if not offers or case.is_ramped(offers[0].order):
            continue
        for offer in offers:
            price = offer.price(case.reference)
            (taken, left), (low, high) = case.margin(offer), case.blurred(price)
            if taken > high or left < low:
                least, most = offer.ladder.supply(price)
                due = f"at most {mw(most)}" if taken > high else f"at least {mw(least)}"
                message = (
                    f"it trades {mw(offer.watts)}, but at the price of "
                    f"{amount(offer.sign * price)} it is due {due}"
                )
                yield of_order(offer.order, message, offer.period)


def merit_order(case: Case) -> Iterator[Fault]:
    """Where the prices need not support the volumes, better steps still go first."""
    for rivals in _rivals(case):
        dearest = max(rivals, key=lambda offer: case.margin(offer).low)
        cheapest = min(rivals, key=lambda offer: case.margin(offer).high)
        # Two millionths: each is within one of the price that the solver saw.
        if case.margin(dearest).low > case.margin(cheapest).high + 2:
            message = f"it is passed over for a worse price of {order_name(*dearest.order.key)}"
            yield of_order(cheapest.order, message, cheapest.period)


def sharing(case: Case) -> Iterator[Fault]:
    """Steps of one zone, side, resolution and price go by rank, and then pro rata."""
    for rivals in _rivals(case):
        price = max(offer.ladder.price_above(offer.watts - case.reach) for offer in rivals)
        if isinstance(price, float):
            continue
        ranks: defaultdict[int, list[tuple[Offer, Exact, Exact]]] = defaultdict(list)
        for offer in rivals:
            least, most = offer.ladder.supply(price)
            if most > least:
                ranks[offer.order.rank].append((offer, offer.watts - least, most - least))
        yield from _by_rank(case, [ranks[rank] for rank in sorted(ranks)])
        for tied in ranks.values():
            yield from _pro_rata(case, tied)


def _rivals(case: Case) -> list[list[Offer]]:
    found: defaultdict[tuple[str, int, int, int], list[Offer]] = defaultdict(list)
    for offers in case.offers.values():
        for offer in offers:
            if isinstance(offer.order, Curve):
                found[offer.order.zone, offer.period, offer.order.length, offer.sign].append(offer)
    return [rivals for rivals in found.values() if len(rivals) > 1]


def _by_rank(case: Case, ranks: list[list[tuple[Offer, Exact, Exact]]]) -> Iterator[Fault]:
    waiting: Offer | None = None
    for tied in ranks:
        served = next((offer for offer, got, _ in tied if got >= case.reach), None)
        if waiting and served:
            other = order_name(*served.order.key)
            message = f"it is not filled, though {other} trades at the same price with a later rank"
            yield of_order(waiting.order, message, waiting.period)
            return
        waiting = waiting or next((o for o, got, size in tied if size - got >= case.reach), None)


def _pro_rata(case: Case, tied: list[tuple[Offer, Exact, Exact]]) -> Iterator[Fault]:
    # Beyond the ends of a tied step, watts belong to the order's other steps.
    above = [Fraction(min(got - case.reach, size), size) for _, got, size in tied]
    below = [Fraction(got + case.reach, size) for _, got, size in tied]
    most = max((share for share in above if share >= 0), default=-inf)
    least = min((share for share in below if share <= 1), default=inf)
    if most >= least:
        short, other = tied[below.index(Fraction(least))][0], tied[above.index(Fraction(most))][0]
        message = (
            f"it gets a smaller share of its step than {order_name(*other.order.key)}, "
            "which has the same price and rank"
        )
        yield of_order(short.order, message, short.period)
