"""Turns balancing outcomes and auction results into allocations, in the inbox's transaction.

A record that has been seen before changes nothing, and it does not matter which topic is ahead.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import sqlalchemy as sa

from tieline_allocation import wire
from tieline_allocation.rules import Rules
from tieline_allocation.sharing.cost import share_cost
from tieline_allocation.sharing.rent import share_rent
from tieline_allocation.store import AllocationStore
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.auction_pb2 import AuctionResult
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome, QuietPeriods, Unit
from tieline_api.times import from_timestamp
from tieline_api.topics import ALLOCATIONS, VERSION, Record
from tieline_core.calendar import Calendar
from tieline_runtime.events.table_outbox import TableOutbox

_Parted = TypeVar("_Parted", BalancingOutcome, AuctionResult)
_OF_NO_CONCERN = (Unit.DESCRIPTOR.full_name, QuietPeriods.DESCRIPTOR.full_name)


class Allocator:
    def __init__(
        self, store: AllocationStore, calendar: Calendar, rules: Rules, outbox: TableOutbox
    ) -> None:
        self._calendar = calendar
        self._rules = rules
        self._outbox = outbox
        self._parts, self._costs, self._rents = (
            store.tables[name] for name in ("parts", "costs", "rents")
        )

    def apply(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        for record in records:
            kind = record.type if record.version == VERSION else None
            if kind == BalancingOutcome.DESCRIPTOR.full_name:
                self._take_outcome(connection, BalancingOutcome.FromString(record.value))
            elif kind == AuctionResult.DESCRIPTOR.full_name:
                self._take_result(connection, AuctionResult.FromString(record.value))
            elif kind not in _OF_NO_CONCERN:
                raise ValueError(f"version {record.version!r} of type {record.type!r} is not known")

    def _take_outcome(self, connection: sa.Connection, part: BalancingOutcome) -> None:
        if not (part.HasField("start") and part.revision > 0):
            raise ValueError("the outcome has no period or no revision")
        period, revision = from_timestamp(part.start), part.revision
        key = {"period": period, "revision": revision}
        if connection.execute(sa.select(self._costs.c.period).filter_by(**key)).first():
            return
        if (outcome := self._joined(connection, f"outcome {period} {revision}", part)) is None:
            return
        congestion, rule = wire.read_congestion(outcome), self._rules.of(connection, period)
        cost = wire.cost_message(revision, rule, congestion, share_cost(congestion, rule))
        allocation = self._publish(connection, outcome, Allocation(cost=cost))
        if not congestion.reliefs:
            for field in ("injections", "acceptances", "flows"):
                outcome.ClearField(field)
        row = key | {"outcome": outcome.SerializeToString(), "allocation": allocation}
        connection.execute(self._costs.insert(), row)
        self._share_rents(connection, period)

    def _take_result(self, connection: sa.Connection, part: AuctionResult) -> None:
        if not part.auction:
            raise ValueError("the result names no auction")
        if (result := self._joined(connection, f"auction {part.auction}", part)) is None:
            return
        earned = defaultdict[int, AuctionResult](AuctionResult)
        for flow in result.flows:
            if wire.read_money(flow.rent):
                earned[from_timestamp(flow.start)].flows.append(flow)
        for period, own in sorted(earned.items()):
            key = {"period": period, "auction": result.auction}
            if not connection.execute(sa.select(self._rents.c.period).filter_by(**key)).first():
                connection.execute(self._rents.insert(), key | {"earned": own.SerializeToString()})
                self._share_rents(connection, period)

    def _share_rents(self, connection: sa.Connection, period: int) -> None:
        """The owners are those of the period's first outcome, whatever revisions follow."""
        rents, costs = self._rents.c, self._costs.c
        query = sa.select(self._rents).where(rents.period == period, rents.allocation.is_(None))
        if not (waiting := connection.execute(query).all()):
            return
        first = sa.select(costs.outcome).where(costs.period == period).order_by(costs.revision)
        if (body := connection.scalar(first.limit(1))) is None:
            return
        outcome = BalancingOutcome.FromString(body)
        for row in sorted(waiting, key=lambda row: str(row.auction)):
            earned = wire.read_rents(AuctionResult.FromString(row.earned).flows)
            rent = wire.rent_message(row.auction, share_rent(earned, wire.read_stakes(outcome)))
            allocation = self._publish(connection, outcome, Allocation(rent=rent))
            own = self._rents.update().filter_by(period=period, auction=row.auction)
            connection.execute(own.values(allocation=allocation))

    def _joined(self, connection: sa.Connection, name: str, part: _Parted) -> _Parted | None:
        """The whole message, once its last part has come."""
        if not 1 <= part.part <= part.parts:
            raise ValueError(f"there is no part {part.part} of {part.parts}")
        if part.parts == 1:
            return part
        table, own = self._parts, self._parts.c.whole == name
        held = set(connection.scalars(sa.select(table.c.part).where(own)))
        if part.part not in held:
            row = {"whole": name, "part": part.part, "body": part.SerializeToString()}
            connection.execute(table.insert(), row)
        if len(held | {part.part}) < part.parts:
            return None
        # Messages that are read from their bytes end to end have their lists joined.
        bodies = connection.scalars(sa.select(table.c.body).where(own).order_by(table.c.part)).all()
        connection.execute(table.delete().where(own))
        return part.FromString(b"".join(bodies))

    def _publish(
        self, connection: sa.Connection, outcome: BalancingOutcome, allocation: Allocation
    ) -> bytes:
        allocation.period.CopyFrom(outcome.start)
        key, value = (
            self._calendar.format(from_timestamp(outcome.start)),
            allocation.SerializeToString(),
        )
        kind, time = Allocation.DESCRIPTOR.full_name, from_timestamp(outcome.time)
        self._outbox.add(connection, [Record(ALLOCATIONS.name, key, "", kind, time, value)])
        return value
