"""The ledger, members' accounts, and the credit limits that follow from them.

An entry, the account that it changes and the limit that it sets are one transaction.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from msgspec import structs

from tieline_api.settlement.v1.credit_pb2 import CreditLimit
from tieline_api.topics import CREDIT_LIMITS, Record
from tieline_runtime.appending import append
from tieline_runtime.events.table_outbox import TableOutbox
from tieline_runtime.requests import reused
from tieline_settlement.books.ledger import MAX_ENTRY, Account, Posting, payment
from tieline_settlement.store import SettlementStore

_ENTRY = ("number", "debit", "credit", "amount", "kind", "member", "day", "run", "reference")


class Accounts:
    def __init__(self, store: SettlementStore, outbox: TableOutbox) -> None:
        self._store = store
        self._outbox = outbox
        self._accounts, self._ledger = store.tables["accounts"], store.tables["ledger"]

    def all(self) -> list[Account]:
        rows = self._store.rows(sa.select(self._accounts))
        return sorted(map(_account, rows), key=lambda account: account.member)

    def find(self, member: str) -> Account | None:
        rows = self._store.rows(sa.select(self._accounts).filter_by(member=member))
        return _account(rows[0]) if rows else None

    def entries(self, member: str, after: int, limit: int) -> Sequence[Any]:
        number = self._ledger.c.number
        query = sa.select(self._ledger).where(number > after).order_by(number).limit(limit)
        return self._store.rows(query.filter_by(member=member) if member else query)

    def add_traded(self, connection: sa.Connection, amounts: Mapping[str, int]) -> None:
        accounts = self._read(connection, amounts).values()
        changed = (structs.replace(a, traded=a.traded + amounts[a.member]) for a in accounts)
        self._write(connection, list(changed))

    def pay(self, reference: str, member: str, amount: int, is_collateral: bool) -> Account:
        table = self._store.tables["payments"]
        row = {"member": member, "amount": amount, "is_collateral": is_collateral}
        with self._store.transaction() as connection:
            earlier = connection.execute(sa.select(table).filter_by(reference=reference)).first()
            if earlier is None:
                posting = payment(self._read(connection, [member])[member], amount, is_collateral)
                connection.execute(table.insert(), row | {"reference": reference})
                self.post(connection, [("", 0, [posting])], reference)
            elif any(getattr(earlier, column) != value for column, value in row.items()):
                raise reused(reference)
            return self._read(connection, [member])[member]

    def post(
        self,
        connection: sa.Connection,
        runs: Sequence[tuple[str, int, Sequence[Posting]]],
        reference: str = "",
    ) -> None:
        """Each of `runs` is a day, its run's number, and what that changed."""
        before = self._read(connection, {p.member for _, _, postings in runs for p in postings})
        after, entries = dict(before), []
        number = connection.scalar(sa.select(sa.func.max(self._ledger.c.number))) or 0
        for day, run, postings in runs:
            for posting in postings:
                after[posting.member] = after[posting.member].after(posting)
                if posting.amount:
                    number += 1
                    about = posting.kind, posting.member, day, run, reference
                    entries.append((number, *posting.entry(), *about))
        append(connection, "ledger", _ENTRY, entries)
        self._write(connection, after.values())
        self._publish(connection, (a for m, a in after.items() if a.limit != before[m].limit))

    def _publish(self, connection: sa.Connection, accounts: Iterable[Account]) -> None:
        tables, records = self._store.tables, []
        last = connection.scalar(sa.select(sa.func.max(tables["events"].c.sequence))) or 0
        # The market's clock, as last heard.
        closures = tables["closures"].c
        time = connection.scalar(sa.select(closures.time).order_by(closures.until.desc()).limit(1))
        for version, account in enumerate(accounts, last + 1):
            amount = max(-MAX_ENTRY, min(account.limit or 0, MAX_ENTRY))
            limit = CreditLimit(member=account.member, limit_micros=amount, version=version)
            kind, value = CreditLimit.DESCRIPTOR.full_name, limit.SerializeToString()
            records.append(Record(CREDIT_LIMITS.name, account.member, "", kind, time or 0, value))
        self._outbox.add(connection, records)

    def _read(self, connection: sa.Connection, members: Collection[str]) -> dict[str, Account]:
        query = sa.select(self._accounts).where(self._accounts.c.member.in_(list(members)))
        held = {row.member: _account(row) for row in connection.execute(query)}
        return {member: held.get(member) or Account(member) for member in sorted(members)}

    def _write(self, connection: sa.Connection, accounts: Collection[Account]) -> None:
        table = self._accounts
        connection.execute(table.delete().where(table.c.member.in_([a.member for a in accounts])))
        rows = [tuple(v if v is None else str(v) for v in structs.astuple(a)) for a in accounts]
        append(connection, "accounts", Account.__struct_fields__, rows)


def _account(row: Any) -> Account:
    collateral = None if row.collateral is None else int(row.collateral)
    return Account(row.member, int(row.traded), int(row.settled), int(row.balance), collateral)
