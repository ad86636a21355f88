"""Deciding when the past leaves the engine, and bringing back what a command needs of it."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from tieline_exchange.archive import Archive, Changes
from tieline_exchange.engine import commands
from tieline_exchange.engine.archiving import archivable, reach_of, shelves_before
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.state import State
from tieline_exchange.settings import ExchangeSettings


class Archivist:
    """Only for the group that is being applied. `changes` are that group's."""

    def __init__(self, settings: ExchangeSettings, archive: Archive, state: State) -> None:
        self.changes = Changes()
        self._settings = settings
        self._archive = archive
        self._state = state
        #: The end of the announced periods when days were last looked at.
        self._looked = 0

    def find_orders(self, names: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Order]:
        """Those that are archived, of some members and ids."""
        known, revised = self._state.orders.known, self.changes.revised
        found = self._archive.find_orders(n for n in names if n[1] not in known.get(n[0], ()))
        return {name: revised.get(name, order) for name, order in found.items()}

    def note_recall(self, command: commands.Recall, changed: Iterable[Order]) -> None:
        archived = {order.number for order in command.archived}
        self.changes.revised |= {(o.member, o.order_id): o for o in changed if o.number in archived}

    def before(self, command: commands.Command) -> commands.RestoreDays | None:
        """What must be applied first."""
        if (since := reach_of(self._state, command)) is None:
            return None
        shelves = tuple(self._archive.shelves(since, self._state.archived_until))
        self.changes.restored_since = since
        return commands.RestoreDays(since, shelves)

    def at_close(self, announced_until: int) -> Iterator[commands.Command]:
        """Each must be applied before the next is asked for."""
        state, calendar = self._state, self._state.calendar
        if len(state.orders.closed) >= self._settings.archive_every:
            self.changes.orders = state.orders.closed
            yield commands.ArchiveOrders()
        if announced_until > self._looked:
            self._looked = announced_until
            kept = calendar.day_of(state.now) - timedelta(days=self._settings.days_kept)
            until = archivable(state, min(announced_until, calendar.at(kept)))
            if until > state.archived_until and (shelves := shelves_before(state, until)):
                self.changes.shelves = shelves
                yield commands.ArchiveDays(until)

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        return changes
