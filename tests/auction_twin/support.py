"""All the volumes of most welfare of one selection, and all the prices that support them."""

from collections import defaultdict
from math import inf

from tests.auction_twin.programme import times, total, value
from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Block, Complex, Flexible, sign

#: MW within which a constraint counts as binding.
BINDING = 1e-7
#: Floating point's share of a welfare or a gain, in price units x MW.
NOISE = 1e-7


class Support:
    """The optimality conditions of a dispatch at one best `point`, as a programme.

    Its variables are the dispatch's own, held to the same welfare, and one multiplier for each of
    the dispatch's rows. Any of those volumes go with any of those prices.
    """

    def __init__(self, dispatch, point):
        self.dispatch, self.point = dispatch, point
        self.programme = dispatch.programme.copy()
        # A linear segment's price is known as well as its finest slice.
        self.blur = 2e-5 if dispatch.bends else 0
        flat = {v: gain for v, gain in dispatch.gains.items() if v not in dispatch.bends}
        self.programme.require(flat, low=value(flat, point) - NOISE)
        for v in dispatch.bends:
            self.programme.bounds[v] = point[v] - 1e-9, point[v] + 1e-9
        multipliers = self._multipliers()
        self.prices = {place: multipliers[row] for place, row in dispatch.balances.items()}

    def _multipliers(self):
        multipliers, pulls = [], defaultdict(dict)
        for terms, low, high in self.dispatch.programme.rows:
            at = value(terms, self.point)
            signs = -inf if at > high - BINDING else 0, inf if at < low + BINDING else 0
            multipliers.append(self.programme.variable(*signs))
            for v, factor in terms.items():
                pulls[v][multipliers[-1]] = factor
        slopes = self.dispatch.slopes(self.point)
        for v, (low, high) in enumerate(self.dispatch.programme.bounds):
            blur, slope = self.blur if v in self.dispatch.bends else 0, slopes.get(v, 0)
            least = -inf if self.point[v] < low + BINDING else -slope - blur
            most = inf if self.point[v] > high - BINDING else -slope + blur
            self.programme.require(pulls[v], least, most)
        return multipliers

    def conditions(self):
        """What the European rule asks, each as (a sum of variables, the least that it may be)."""
        dispatch = self.dispatch
        for order in dispatch.book.orders:
            if isinstance(order, Block | Flexible | Complex) and dispatch.selection[order.key]:
                family = self._family(order)
                bids = [v for each in family for v in dispatch.worths[each.key]]
                yield total(*map(self._revenue, family)), -dispatch.worth(self.point, bids)
                if isinstance(order, Complex) and order.variable_cost is not None:
                    yield self._income(order)

    def _family(self, order):
        orders = self.dispatch.book.orders
        children = [b for b in orders if isinstance(b, Block) and (b.member, b.parent) == order.key]
        return [order, *(each for child in children for each in self._family(child))]

    def _revenue(self, order):
        sold = self.dispatch.sold(order, self.point)
        return {self.prices[order.zone, period]: net for period, net in sold.items()}

    def _income(self, order):
        """Revenue is gain plus bids. All best volumes have one gain, so this is linear in both."""
        dispatch = self.dispatch
        flat = {v: dispatch.gains[v] for v in dispatch.worths[order.key] if v not in dispatch.bends}
        cost = times(-order.variable_cost / MICRO, total(*dispatch.sales[order.key].values()))
        fixed = sign(order.side) * float(order.fixed_cost / dispatch.book.terms.worth) / MICRO
        return total(self._revenue(order), times(-1, flat), cost), fixed - value(flat, self.point)

    def without_losses(self):
        programme = self.programme.copy()
        for terms, least in self.conditions():
            programme.require(terms, low=least - NOISE)
        return programme

    def overshoot(self, programme):
        """The sum of what the prices pass the limits by, which is added to the programme."""
        terms, excess = self.dispatch.book.terms, {}
        for price in self.prices.values():
            past = programme.variable(0, inf)
            excess[past] = 1
            if terms.max_price is not None:
                programme.require({price: 1, past: -1}, high=terms.max_price / MICRO)
            if terms.min_price is not None:
                programme.require({price: 1, past: 1}, low=terms.min_price / MICRO)
        return excess
