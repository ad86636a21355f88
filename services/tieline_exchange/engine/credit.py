"""What each member has spent, what its open orders may yet cost, and the limit on the two.

    used = net cost of all that it has traded + the most that each open order can cost

Settlement sets the limit from everything but the energy traded, which is counted here alone. So no
trade can be counted twice, or not at all, however late an event is.

A *cost* is price x watts x periods, which is exact. It becomes money only to be shown.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_core.products import Products
from tieline_core.units import HOUR, MICRO, from_micros, money
from tieline_exchange.engine.commands import Limit
from tieline_exchange.engine.orders import Order, Side, Trade


class Usage(NamedTuple):
    """Money."""

    limit: int | None
    traded: int
    reserved: int

    @property
    def available(self) -> int | None:
        return None if self.limit is None else self.limit - self.traded - self.reserved


class Reserve:
    """The costs of one member's open orders, contracts and bids, each under a key of its own."""

    __slots__ = ("_costs", "total")

    def __init__(self) -> None:
        self.total = 0
        self._costs: dict[object, int] = {}

    def of(self, key: object) -> int:
        return self._costs.get(key, 0)

    def set(self, key: object, cost: int) -> None:
        self.total += cost - self._costs.pop(key, 0)
        if cost:
            self._costs[key] = cost


class _PeriodCounts(dict[str, int]):
    def __init__(self, products: Products) -> None:
        self._products = products

    def __missing__(self, code: str) -> int:
        self[code] = self._products.parse(code).duration // self._products.calendar.period
        return self[code]


def paid_by(side: Side, price: int) -> int:
    """What a side pays at a price: nothing, where it is paid."""
    return max(price if side == "buy" else -price, 0)


class Credit:
    """Only a member that has a limit has one of the `reserves`, and only it is ever checked."""

    def __init__(self, rules: Rules, products: Products) -> None:
        self.spent: defaultdict[str, int] = defaultdict(int)
        self.limits: dict[str, Limit] = {}
        self.reserves: dict[str, Reserve] = {}
        self.periods = _PeriodCounts(products)
        self._rules = rules
        self._period = products.calendar.period
        #: Money is cost x period / this.
        self._divisor = HOUR * (1000 if rules.price_per == "kWh" else MICRO)

    def add(self, trade: Trade, sign: int = 1) -> None:
        cost, spent = sign * self.periods[trade.product] * trade.price * trade.quantity, self.spent
        spent[trade.buyer] += cost
        spent[trade.seller] -= cost

    def worst(self, side: Side, price: int, quantity: int, product: str) -> int:
        return paid_by(side, price) * quantity * self.periods[product]

    def cost_of(self, order: Order) -> int:
        if order.status != "open":
            return 0
        return self.worst(order.side, order.price, order.remaining, order.product)

    def follow(self, orders: Iterable[Order]) -> None:
        """Take in the orders that a command has changed."""
        for order in orders:
            if reserve := self.reserves.get(order.member):
                reserve.set(order.number, self.cost_of(order))

    def reserve(self, member: str, key: object, cost: int) -> None:
        if reserve := self.reserves.get(member):
            reserve.set(key, cost)

    def check(self, member: str, cost: int, instead_of: object = None) -> None:
        """Refuse a cost that the limit has no room for. What adds nothing always passes."""
        reserve = self.reserves.get(member)
        if not reserve or (more := cost - reserve.of(instead_of)) <= 0:
            return
        limit, used = self.limits[member].amount or 0, self.spent[member] + reserve.total
        if (used + more) * self._period > limit * self._divisor:
            needed, left = (from_micros(n) for n in (self._money(more), limit - self._money(used)))
            message = (
                f"this needs {needed:f} {self._rules.currency} of credit, and {member} has "
                f"{left:f} left; cancel orders, or post more collateral"
            )
            raise Refused(Reason.CREDIT_EXCEEDED, message)

    def usage(self, member: str, reserve: Reserve) -> Usage:
        limit, spent = self.limits.get(member), self.spent.get(member, 0)
        traded, used = self._money(spent), self._money(spent + reserve.total)
        return Usage(limit.amount if limit else None, traded, used - traded)

    def _money(self, cost: int) -> int:
        return money(cost, 1, self._period, self._rules.price_per)
