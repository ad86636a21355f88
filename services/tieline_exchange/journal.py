"""The journal's entries, and rebuilding the engine from them: at a start, or as a standby."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import DecodeError, Struct, json
from prometheus_client import Gauge

from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.market import Rules
from tieline_exchange.engine.commands import Command
from tieline_exchange.engine.engine import AskGrid, Engine
from tieline_exchange.engine.orders import Trade
from tieline_exchange.engine.snapshot import restore
from tieline_exchange.store import ExchangeStore, TradeFilter

_DAMAGED = Gauge("tieline_damaged_snapshots", "Snapshots that the last start had to pass over")
_REPLAYED = Gauge("tieline_journal_commands", "The commands in the state that this process holds")

log = logging.getLogger("journal")


class Entry(Struct, omit_defaults=True):
    """One group: the commands that were taken, and the grid's answers under the older rule.

    `last_trade` lets a replay notice that it has gone another way.
    """

    commands: list[Command]
    last_trade: int
    answers: list[bool | None] = []


_ENTRY = json.Decoder(Entry)


class Recovered(NamedTuple):
    engine: Engine
    sequence: int
    snapshot_sequence: int


class Replica:
    """An engine that follows the journal. It must make the very trades that are stored."""

    def __init__(self, store: ExchangeStore, rules: Rules, use_snapshot: bool = True) -> None:
        found = _from_snapshot(store, rules) if use_snapshot else None
        self._engine, self._snapshot = found or (Engine(rules), 0)
        self._engine.state.replaying = True
        self._sequence = self._snapshot

    def catch_up(self, store: ExchangeStore) -> None:
        stored = store.scan_trades(TradeFilter(), self._engine.state.last_trade)
        for last, body in store.scan("journal", self._sequence):
            self._replay(last, body, stored)
            self._sequence = last
        note_position(self._sequence)

    def finish(self, store: ExchangeStore) -> Recovered:
        """For the store's owner, who knows that nothing more will be added."""
        self.catch_up(store)
        if store.trades(TradeFilter(), self._engine.state.last_trade, 1):
            raise TielineError(
                f"the journal ends at command {self._sequence}, but later trades are stored; "
                "its end is lost, so restore a backup"
            )
        self._engine.state.replaying = False
        return Recovered(self._engine, self._sequence, self._snapshot)

    def _replay(self, last: int, body: bytes, stored: Iterator[Trade]) -> None:
        engine = self._engine
        try:
            entry = _ENTRY.decode(body)
        except DecodeError as error:
            raise TielineError(f"row {last} of the journal is damaged: {error}") from None
        if self._sequence + len(entry.commands) != last:
            raise TielineError(f"the journal has a gap after command {self._sequence}")
        engine.ask_grid = _as_recorded(iter(entry.answers))
        try:
            trades = [trade for command in entry.commands for trade in engine.apply(command).trades]
        except Refused as refused:
            raise TielineError(f"the journal up to {last} does not replay: {refused}") from None
        if engine.state.last_trade != entry.last_trade or any(
            t != next(stored, None) for t in trades
        ):
            raise TielineError(f"the journal up to {last} replays to other trades than it made")
        # These were stored with the group.
        engine.take_bookings()
        engine.state.contracts.changes.clear()


def recover(store: ExchangeStore, rules: Rules, use_snapshot: bool = True) -> Recovered:
    """The engine as the last committed group left it."""
    return Replica(store, rules, use_snapshot).finish(store)


def note_position(sequence: int) -> None:
    _REPLAYED.set(sequence)


def _from_snapshot(store: ExchangeStore, rules: Rules) -> tuple[Engine, int] | None:
    """The newest that is sound. The journal is whole, so a snapshot only saves time."""
    for sequence in store.snapshots():
        try:
            # A leader may have replaced it meanwhile; the next one is then found instead.
            for found, body in store.page("snapshots", sequence - 1, 1):
                return restore(rules, body, store.scan_trades(TradeFilter())), found
        except (Refused, DecodeError) as error:
            if isinstance(error, Refused) and error.reason != Reason.RECORD_DAMAGED:
                raise
            _DAMAGED.inc()
            log.critical("snapshot %d is damaged, and is passed over: %s", sequence, error)
    return None


def _as_recorded(answers: Iterator[bool | None]) -> AskGrid:
    return lambda _transfer, _unbooked: next(answers, None)
