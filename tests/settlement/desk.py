"""Settlement on a real database with no server round it, fed by a `World`."""

from collections import Counter
from contextlib import closing, contextmanager

import sqlalchemy as sa

from tieline_settlement.archive import Archive, Wanted
from tieline_settlement.books.delivery import parse_delivery
from tieline_settlement.office import Office
from tieline_settlement.store import SettlementStore

ISSUED = ("runs", "statements", "ledger", "accounts")


class Desk(Office):
    def hear(self, records):
        self.inbox.take(records, {"test": 0})
        assert not self.inbox.parked()

    def catch_up(self, world):
        self.hear(world.news())
        assert not self.meters.take(world.meter_readings(), True, "tso").flaws

    def settle(self, delivery):
        return self.runs.settle(parse_delivery(str(delivery)))

    def status(self, day):
        [status] = self.runs.status(parse_delivery(str(day)))
        return status

    def missing(self, day):
        return {(lack.kind, lack.message) for lack in self.status(day).missing}

    def statement(self, member, delivery, run=1, difference=False):
        """Energy and amount by kind, reference, product, place and price."""
        wanted, lines, place = Wanted(member, parse_delivery(str(delivery)), run, difference), [], 0
        with self.store.snapshot() as connection:
            while True:
                totals, page, place = Archive(self.store, connection).sheet(
                    wanted, place, self.scale
                )
                lines += page
                if not place:
                    break
        sums = Counter()
        for line in lines:
            sums[line.kind] += line.amount
        assert totals == {kind: amount for kind, amount in sums.items() if amount}
        found = {
            (n.kind, n.reference, n.product, n.place, n.price): (n.energy, n.amount) for n in lines
        }
        assert len(found) == len(lines)
        return found

    def balances(self):
        sums = Counter()
        for entry in self.accounts.entries("", 0, 10**6):
            sums[entry.credit] += entry.amount
            sums[entry.debit] -= entry.amount
        return sums

    def issued(self):
        tables = self.store.tables
        return {n: sorted(map(tuple, self.store.rows(sa.select(tables[n])))) for n in ISSUED}


@contextmanager
def open_desk(url, rules):
    with closing(SettlementStore(url)) as store:
        yield Desk(store, rules)
