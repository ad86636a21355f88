"""The journal's entries, and rebuilding the engine from them."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct, json

from tieline_core.errors import Refused, TielineError
from tieline_core.market import Rules
from tieline_exchange.engine.commands import Command
from tieline_exchange.engine.engine import AskGrid, Engine
from tieline_exchange.engine.snapshot import restore
from tieline_exchange.store import ExchangeStore, TradeFilter


class Entry(Struct, omit_defaults=True):
    """One group: the commands that were taken, and the grid's answers under the older rule.

    `last_trade` lets a replay notice that it has gone another way.
    """

    commands: list[Command]
    last_trade: int
    answers: list[bool | None] = []


class Recovered(NamedTuple):
    engine: Engine
    sequence: int
    snapshot_sequence: int


def recover(store: ExchangeStore, rules: Rules, use_snapshot: bool = True) -> Recovered:
    """The engine as the last committed group left it."""
    start = store.last("snapshots") if use_snapshot else 0
    engine = _from_snapshot(store, rules, start) if start else Engine(rules)
    engine.state.replaying = True
    sequence = start
    for last, body in store.scan("journal", start):
        entry = json.decode(body, type=Entry)
        if sequence + len(entry.commands) != last:
            raise TielineError(f"the journal has a gap after command {sequence}")
        engine.ask_grid = _as_recorded(iter(entry.answers))
        try:
            for command in entry.commands:
                engine.apply(command)
        except Refused as refused:
            raise TielineError(f"the journal up to {last} does not replay: {refused}") from None
        if engine.state.last_trade != entry.last_trade:
            raise TielineError(f"the journal up to {last} replays to other trades than it made")
        # These were stored with the group.
        engine.take_bookings()
        sequence = last
    engine.state.replaying = False
    return Recovered(engine, sequence, start)


def _from_snapshot(store: ExchangeStore, rules: Rules, sequence: int) -> Engine:
    [(_, body)] = store.page("snapshots", sequence - 1, 1)
    return restore(rules, body, store.scan_trades(TradeFilter()))


def _as_recorded(answers: Iterator[bool | None]) -> AskGrid:
    return lambda _transfer, _unbooked: next(answers, None)
