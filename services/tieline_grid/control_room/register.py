"""The units and the rules, as they stand for each period.

A change is stored with the first period whose gate was still open, `since`. So what a period is
balanced on does not depend on how long its gate closure took to arrive.
"""

from collections.abc import Iterable, Sequence

import sqlalchemy as sa
from msgspec import Struct, json, structs

from tieline_core.network import Move
from tieline_grid.balancing.terms import Method
from tieline_grid.balancing.units import Owner, Unit
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions

#: Later than any period.
EVER = 2**62


class BalancingRules(Struct, frozen=True):
    """`initial_deadline` is in minutes past midnight, on the day before delivery."""

    method: Method = "least-cost"
    initial_deadline: int = 11 * 60
    owners: tuple[Owner, ...] = ()


class Register:
    def __init__(self, store: GridStore, versions: Versions) -> None:
        self._store = store
        self._versions = versions
        self._units = store.tables["units"]
        self._rules = store.tables["balancing_rules"]

    def units(self, period: int = EVER) -> dict[str, Unit]:
        """By id, in order. Like a position, a unit goes along when its hub is split or merged."""
        table = self._units
        query = sa.select(table).where(table.c.since <= period).order_by(table.c.since)
        rows = {row.id: row for row in self._store.rows(query)}
        redrawn = [update for update in list(self._versions.updates.values()) if update.moves]
        units = {}
        for name, row in sorted(rows.items()):
            moves = (update.moves for update in redrawn if update.version > row.network)
            hub = _moved(row.hub, row.owner, moves)
            units[name] = Unit(name, row.owner, row.kind, hub, row.bus, row.min, row.max)
        return units

    def changes(self) -> list[int]:
        """The periods from which units differ from those of the period before."""
        since = self._units.c.since
        return [row.since for row in self._store.rows(sa.select(since).distinct().order_by(since))]

    def save_units(self, connection: sa.Connection, units: Sequence[Unit], since: int) -> None:
        table, more = self._units, {"since": since, "network": self._versions.latest}
        replaced = table.c.id == sa.bindparam("unit"), table.c.since >= since
        connection.execute(table.delete().where(*replaced), [{"unit": unit.id} for unit in units])
        connection.execute(table.insert(), [structs.asdict(unit) | more for unit in units])

    def rules(self, period: int = EVER) -> BalancingRules:
        columns = self._rules.c
        query = sa.select(columns.body).where(columns.since <= period)
        rows = self._store.rows(query.order_by(columns.since.desc()).limit(1))
        return json.decode(rows[0].body, type=BalancingRules) if rows else BalancingRules()

    def save_rules(self, connection: sa.Connection, rules: BalancingRules, since: int) -> None:
        connection.execute(self._rules.delete().where(self._rules.c.since >= since))
        connection.execute(self._rules.insert(), {"since": since, "body": json.encode(rules)})


def _moved(hub: str, owner: str, redrawings: Iterable[Sequence[Move]]) -> str:
    for moves in redrawings:
        to = {move.member: move.to for move in moves if move.hub == hub}
        hub = to.get(owner) or to.get("") or hub
    return hub
