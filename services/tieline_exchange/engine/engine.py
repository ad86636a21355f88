"""The engine: one command at a time, each to its very end."""

from collections.abc import Callable
from typing import Any, TypeAlias

from tieline_core.booking import Booking, Transfer
from tieline_core.market import Rules
from tieline_exchange.engine import commands
from tieline_exchange.engine.archiving import Archiving
from tieline_exchange.engine.auctioning import Auctioning
from tieline_exchange.engine.bidding import Bidding
from tieline_exchange.engine.contracting import Contracting
from tieline_exchange.engine.operations import Operations
from tieline_exchange.engine.orders import Order, Outcome, Trade
from tieline_exchange.engine.state import State
from tieline_exchange.engine.trading import Trading
from tieline_exchange.engine.window import Pair

#: Under the older rule: can the grid carry this transfer, on top of these bookings that it has
#: not seen yet? None is no answer.
AskGrid: TypeAlias = Callable[[Transfer, list[Booking]], bool | None]


class Engine:
    """It starts with no network, no lease, and the clock at zero.

    With no `ask_grid`, the older rule is answered from the engine's own copy of the headroom.
    """

    def __init__(self, rules: Rules, ask_grid: AskGrid | None = None) -> None:
        self.state = State(rules, self._ask)
        self.ask_grid = ask_grid
        self._matcher = self.state.matcher
        self._woken = self.state.passage.woken
        self._credit = self.state.credit
        self._limited = self.state.credit.reserves
        trading = Trading(self.state)
        contracting = Contracting(self.state)
        operations = Operations(self.state, trading)
        auctioning = Auctioning(self.state)
        archiving = Archiving(self.state)
        self._handlers: dict[type, Callable[[Any], list[Order]]] = {
            commands.Submit: trading.submit,
            commands.SubmitBasket: trading.submit_basket,
            commands.Amend: trading.amend,
            commands.Cancel: trading.cancel,
            commands.CancelAll: trading.cancel_all,
            commands.Disconnect: trading.disconnect,
            commands.SetTime: operations.set_time,
            commands.Halt: operations.halt,
            commands.Resume: operations.resume,
            commands.Recall: operations.recall,
            commands.UpdateNetwork: operations.update_network,
            commands.SetLease: operations.set_lease,
            commands.ScheduleAuction: auctioning.schedule,
            commands.SetDailyAuction: auctioning.set_daily,
            commands.ChangeAuctionOrders: Bidding(self.state).change,
            commands.PublishAuction: auctioning.publish,
            commands.FailAuction: auctioning.fail,
            commands.RetryAuction: auctioning.retry,
            commands.CancelAuction: auctioning.cancel,
            commands.NominateContract: contracting.nominate,
            commands.ConfirmContract: contracting.confirm,
            commands.CancelContract: contracting.cancel,
            commands.SetCreditLimit: operations.set_credit_limit,
            commands.AdoptEdition: operations.adopt_edition,
            commands.ArchiveOrders: archiving.archive_orders,
            commands.ArchiveDays: archiving.archive_days,
            commands.RestoreDays: archiving.restore_days,
        }

    def apply(self, command: commands.Command) -> Outcome:
        """Raises `Refused`, having changed nothing, if the market does not take the command."""
        orders = self._handlers[type(command)](command)
        if self._woken:
            self._matcher.rematch()
        named, trades = len(orders), []
        if self._matcher.fills:
            fills = self._matcher.take_fills()
            touched = dict.fromkeys(orders)
            trades = [self._trade(pair, quantity, touched) for pair, quantity in fills.items()]
            orders = list(touched)
        if self._limited:
            self._credit.follow(orders)
        return Outcome(orders, named, trades)

    def take_bookings(self) -> list[Booking]:
        """What the grid must be told of the commands since the last call."""
        return self.state.bookings.take(self.state.now)

    def _trade(self, pair: Pair, quantity: int, touched: dict[Order, None]) -> Trade:
        state = self.state
        buy, sell = pair
        state.last_trade += 1
        trade = Trade(
            state.last_trade,
            state.now,
            buy.product,
            buy.price if buy.entered < sell.entered else sell.price,
            quantity,
            buy.member,
            buy.order_id,
            buy.hub,
            sell.member,
            sell.order_id,
            sell.hub,
        )
        for order in pair:
            touched[order] = None
            order.filled += quantity
            if not order.remaining and order.status == "open":
                state.orders.close(order, "filled")
        state.positions.add(trade)
        self._credit.add(trade)
        if buy.hub != sell.hub:
            booked, crossing = state.bookings.open, (buy.product, sell.hub, buy.hub)
            booked[crossing] = booked.get(crossing, 0) + quantity
        return trade

    def _ask(self, transfer: Transfer) -> bool | None:
        if self.ask_grid is None:
            return True
        under_way = [
            Transfer(buy.product, sell.hub, buy.hub, quantity)
            for (buy, sell), quantity in self._matcher.fills.items()
            if buy.hub != sell.hub
        ]
        return self.ask_grid(transfer, self.state.bookings.peek(self.state.now, under_way))
