"""Taking settlement's credit limits from their topic into the journal.

The inbox stores each limit with its position in the topic. Whatever is stored and is newer than
the engine's is then journalled, also after a restart, so a crash in between loses nothing.
"""

import asyncio
from collections.abc import Sequence
from functools import partial

import sqlalchemy as sa

from tieline_api.settlement.v1.credit_pb2 import CreditLimit
from tieline_api.topics import VERSION, Record
from tieline_exchange.engine.commands import Limit, SetCreditLimit
from tieline_exchange.group import Group
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore


class CreditLimits:
    def __init__(self, store: ExchangeStore, sequencer: Sequencer) -> None:
        self._store = store
        self._sequencer = sequencer
        self._table = store.tables["credit_limits"]
        self._loop = asyncio.get_running_loop()
        self._heard = asyncio.Event()
        # Queued now, so that no order comes before the limits that a crash left unjournalled.
        if stored := self._stored():
            sequencer.submit(partial(_journal, stored))

    def take(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        """The inbox's handler."""
        table = self._table
        for sent in map(_read, records):
            own = table.c.member == sent.member
            connection.execute(table.delete().where(own, table.c.version < sent.version))
            if not connection.scalar(sa.select(table.c.member).where(own)):
                amount = sent.limit_micros if sent.HasField("limit_micros") else None
                row = {"member": sent.member, "version": sent.version, "amount": amount}
                connection.execute(table.insert(), row)
        self._loop.call_soon_threadsafe(self._heard.set)

    async def keep_journalling(self) -> None:
        while await self._heard.wait():
            self._heard.clear()
            await self._sequencer.submit(partial(_journal, await asyncio.to_thread(self._stored)))

    def _stored(self) -> dict[str, Limit]:
        # As a writer, so that it waits for the inbox's transaction to end.
        with self._store.transaction() as connection:
            rows = connection.execute(sa.select(self._table).order_by(self._table.c.member))
            return {row.member: Limit(row.version, row.amount) for row in rows}


def _journal(limits: dict[str, Limit], group: Group) -> None:
    for member, limit in limits.items():
        if group.state.credit.limits.get(member) != limit:
            group.apply(SetCreditLimit(member, limit))


def _read(record: Record) -> CreditLimit:
    if (record.type, record.version) != (CreditLimit.DESCRIPTOR.full_name, VERSION):
        raise ValueError(f"version {record.version!r} of type {record.type!r} is not known")
    limit = CreditLimit.FromString(record.value)
    if not limit.member:
        raise ValueError("the limit names no member")
    return limit
