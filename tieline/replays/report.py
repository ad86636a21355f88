"""Gathering what a replay's rows did."""

from collections import Counter
from collections.abc import Iterable, Mapping

from tieline import results
from tieline.formats.order_file import OrderCommand, OrderRow
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.market import Rules
from tieline_core.products import Products
from tieline_core.units import energy, from_micros, money
from tieline_exchange.engine.commands import CancelAll, Submit, SubmitBasket


def orders_of(command: OrderCommand) -> tuple[Submit, ...]:
    if isinstance(command, Submit):
        return (command,)
    return command.legs if isinstance(command, SubmitBasket) else ()


def member_of(command: OrderCommand) -> str:
    return command.legs[0].member if isinstance(command, SubmitBasket) else command.member


class Report:
    """The output names orders by id alone, so a file may not share an id between members."""

    def __init__(self, rules: Rules, rows: list[OrderRow]) -> None:
        self.rules = rules
        #: The member of each order id, in the order of the file.
        self.owners: dict[str, str] = {}
        self._trades: list[results.ReplayTrade] = []
        self._rejected: list[results.Rejection] = []
        self._quantities: Counter[tuple[str, int]] = Counter()
        self._products = Products(rules)
        self._written: dict[str, None] = {}
        #: The rows that are for the market to judge.
        self.rows = [row for row in rows if self._admit(row)]
        self._spellings = self._first_spellings()

    def owner(self, order_id: str) -> str:
        if order_id not in self.owners:
            raise TielineError(f"the file has no order {order_id!r} to explain")
        return self.owners[order_id]

    def reject(self, row: OrderRow, reason: str, message: str) -> None:
        command = row.command.legs[0] if isinstance(row.command, SubmitBasket) else row.command
        order_id = "" if isinstance(command, CancelAll) else command.order_id
        self._rejected.append(
            results.Rejection(row=row.row, order_id=order_id, reason=str(reason), message=message)
        )

    def add_trade(
        self,
        row: int,
        product: str,
        price: int,
        quantity: int,
        buy: tuple[str, str],
        sell: tuple[str, str],
    ) -> None:
        """`buy` and `sell` are each an order id and a hub."""
        self._quantities[product, price] += quantity
        self._trades.append(
            results.ReplayTrade(
                row=row,
                buy_order=buy[0],
                sell_order=sell[0],
                product=self._spellings.get(product, product),
                price=from_micros(price),
                quantity=from_micros(quantity),
                buy_hub=buy[1],
                sell_hub=sell[1],
            )
        )

    def finish(
        self, resting: Mapping[tuple[str, str], int], explanations: Iterable[results.Explanation]
    ) -> results.Replay:
        """`resting` holds the open quantities by member and order id."""
        watt_hours = value = 0
        for (code, price), quantity in self._quantities.items():
            duration = self._products.parse(code).duration
            watt_hours += energy(quantity, duration)
            value += money(price, quantity, duration, self.rules.price_per)
        return results.Replay(
            trades=tuple(self._trades),
            rejected=tuple(sorted(self._rejected, key=lambda rejection: rejection.row)),
            resting=tuple(
                results.Resting(order_id=order_id, quantity=from_micros(resting[member, order_id]))
                for order_id, member in self.owners.items()
                if (member, order_id) in resting
            ),
            mwh=from_micros(watt_hours),
            value=from_micros(value),
            explanations=tuple(explanations),
        )

    def _admit(self, row: OrderRow) -> bool:
        if not member_of(row.command):
            self.reject(row, Reason.UNKNOWN_ORDER, "no earlier row submits this order")
            return False
        for order in orders_of(row.command):
            if self.owners.setdefault(order.order_id, order.member) != order.member:
                message = f"an earlier row gave the order id {order.order_id!r} to another member"
                self.reject(row, Reason.DUPLICATE_ORDER_ID, message)
                return False
            self._written[order.product] = None
        return True

    def _first_spellings(self) -> dict[str, str]:
        """Trades name a product as the file first did."""
        spellings: dict[str, str] = {}
        for written in self._written:
            try:
                spellings.setdefault(self._products.parse(written).code, written)
            except Refused:
                continue
        return spellings
