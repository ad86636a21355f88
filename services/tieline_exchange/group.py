"""A group: commands applied one after another, to be made durable in one transaction."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec import json

from tieline_api.exchange.v1 import trading_pb2
from tieline_core.booking import Booking, Transfer
from tieline_exchange import wire
from tieline_exchange.archivist import Archivist
from tieline_exchange.auction_house.task import Page
from tieline_exchange.auction_house.wire import auction_message
from tieline_exchange.engine import commands
from tieline_exchange.engine.contracts import Contract
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.orders import Outcome, Trade
from tieline_exchange.event_rows import EventRows
from tieline_exchange.gates import Gates
from tieline_exchange.grid_link import GridLink
from tieline_exchange.journal import Entry
from tieline_exchange.price_board import PriceBoard
from tieline_exchange.store import Answer, Records

_UNLISTED = {commands.Submit, commands.SubmitBasket, commands.Recall}
_TRADING = {
    commands.Submit,
    commands.SubmitBasket,
    commands.Amend,
    commands.Cancel,
    commands.CancelAll,
}


@dataclass
class Counters:
    """The numbers of the last command, event and booking."""

    command: int
    event: int
    booking: int


class Group:
    """`touched` holds the products whose books changed, and `grid_moved` says if any view may."""

    def __init__(
        self, engine: Engine, last: Counters, link: GridLink, archivist: Archivist
    ) -> None:
        self.state = engine.state
        self.archivist = archivist
        self.last = last
        self.answers: dict[tuple[str, str], Answer] = {}
        self.trades: list[Trade] = []
        self.recalls: list[Trade] = []
        self.contracts: list[Contract] = []
        self.bookings: list[Booking] = []
        self.pages: list[Page] = []
        self.touched: set[str] = set()
        self.grid_moved = False
        #: The number of its last event other than a gate closure, if it has one.
        self.last_streamed = 0
        self._engine = engine
        self._link = link
        # A call that fails meanwhile does not cut a group in two: the lease is good until its end.
        self.may_use_lease = link.has_lease()
        self._entry = Entry([], 0)
        self._rows = EventRows()
        self._status = wire.status_message(self.state)
        self._auctions = self._pending_auctions()
        #: The products of the contracts that it confirms and the auctions that it publishes.
        self._delivering: set[str] = set()
        # What is left here was replayed, and was reported when it was first done.
        self.state.contracts.changes.clear()
        engine.ask_grid = self._ask

    def follow_lease(self) -> None:
        """The lease is checked before every command, so no match is made after it has run out."""
        held = self.may_use_lease and self._link.lease_left() > 0
        if held != self.state.passage.leased:
            self.apply(commands.SetLease(held))

    def apply(
        self,
        command: commands.Command,
        result: trading_pb2.CommandResult | None = None,
        news: Iterable[trading_pb2.Event] = (),
    ) -> None:
        """Raises `Refused`, and leaves no trace, if the engine does.

        `news` are large events that were made beforehand. They come before the command's own.
        """
        kind = type(command)
        # Nearly every command is an order for the future, and is spared the question.
        is_plain = isinstance(command, commands.Submit) and not command.any_time
        if not is_plain and (restoring := self.archivist.before(command)):
            self._journal(restoring)
        outcome = self._journal(command)
        if isinstance(command, commands.Recall):
            self.archivist.note_recall(command, outcome.orders)
            self.recalls.append(command.trade)
            self.grid_moved = True
            self._event().recall.CopyFrom(wire.trade_message(command.trade, recalled=True))
        elif kind not in _TRADING:
            self._announce(news)
            self._note_auctions()
            self._note_contracts()
            self._note_status()
        for trade in outcome.trades:
            self.trades.append(trade)
            wire.write_trade(sent := self._event().trade, trade)
            if result is not None:
                result.trades.append(sent)
        # An order is listed if it rests, or rested until now. A recall moves none in the book.
        arriving = outcome.named if kind in _UNLISTED else 0
        answered = outcome.named if kind in _TRADING else 0
        for n, order in enumerate(outcome.orders):
            event = self._event()
            wire.write_order(message := event.order, order)
            if n >= arriving or order.status == "open":
                event.listing_id, event.shown_watts = order.number, order.shown
            if n < answered and result is not None:
                result.orders.append(message)
            self.touched.add(order.product)

    def close(self, prices: PriceBoard, gates: Gates) -> Records:
        self._note_status()
        for price in prices.take_in(self.trades, self.recalls):
            self._event().price.CopyFrom(price)
        self.bookings = self._engine.take_bookings()
        # Under the older rule a bar, made or lifted, changes views and books nothing.
        self.grid_moved |= bool(self.bookings) or self.state.rules.matching == "ask_tso"
        records = Records(answers=list(self.answers.values()), trades=self.trades, pages=self.pages)
        self.last_streamed = self._rows.last
        for closed, message in gates.close(self.trades, self.recalls, self._delivering):
            records.closures.append(closed)
            self._announce([trading_pb2.Event(gate_closure=message)])
        for command in self.archivist.at_close(gates.announced_until()):
            self._journal(command)
        records.archive = self.archivist.take_changes()
        if self._entry.commands:
            self._entry.last_trade = self.state.last_trade
            records.logs["journal"] = [(self.last.command, json.encode(self._entry))]
        numbered = enumerate(self.bookings, self.last.booking + 1)
        records.logs["bookings"] = [(n, json.encode(booking)) for n, booking in numbered]
        self.last.booking += len(self.bookings)
        records.logs["events"] = self._rows.finish()
        return records

    def _journal(self, command: commands.Command) -> Outcome:
        outcome = self._engine.apply(command)
        self._entry.commands.append(command)
        self.last.command += 1
        return outcome

    def _event(self) -> trading_pb2.Event:
        self.last.event += 1
        return self._rows.add(self.last.event, self.state.now)

    def _announce(self, news: Iterable[trading_pb2.Event]) -> None:
        """Each has a row to itself, which keeps rows, and so messages, small."""
        for made in news:
            self._rows.end_row()
            event = self._event()
            event.MergeFrom(made)
            if event.HasField("auction_fills"):
                event.auction_fills.time.CopyFrom(event.time)
            self._rows.end_row()

    def _pending_auctions(self) -> dict[str, str]:
        return {name: auction.status for name, auction in self.state.auctions.pending.items()}

    def _note_auctions(self) -> None:
        before, self._auctions = self._auctions, self._pending_auctions()
        for name in before | self._auctions:
            if before.get(name) != self._auctions.get(name):
                auction = self.state.auctions.known[name]
                self._event().auction.CopyFrom(auction_message(auction, self.state.calendar))
                self.grid_moved = True
                if auction.status == "published":
                    self._delivering.add(self.state.products.interval_code(*auction.span))

    def _note_contracts(self) -> None:
        changes = self.state.contracts.changes
        for contract in changes:
            self._event().contract.CopyFrom(wire.contract_message(contract))
            if contract.status == "confirmed":
                self._delivering.add(contract.product)
        self.contracts += changes
        changes.clear()

    def _note_status(self) -> None:
        status = wire.status_message(self.state)
        if status != self._status:
            self._status = status
            self.grid_moved = True
            self._event().status.CopyFrom(status)

    def _ask(self, transfer: Transfer, unbooked: list[Booking]) -> bool | None:
        answer = self._link.ask(transfer, unbooked)
        self._entry.answers.append(answer)
        self.may_use_lease &= answer is not None
        return answer
