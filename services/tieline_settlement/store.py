"""Settlement's database. It refuses any change to a row of these tables but ``accounts``.

A ``body`` is the event's message as it came. A ``day`` of an input is a date's ordinal.

==========  ====================================================================================
trades      each trade, with the first and last day of its product; ``recalls`` has the recalled
contracts   each confirmed Contract
auctions    the parts of each AuctionResult (kind ``result``) and AuctionFills (``fills``)
closures    each revision of each GateClosure
units       each unit's kind; ``quiet`` has the grid's QuietPeriods
outcomes    the parts of each revision of each BalancingOutcome, less its flows
costs       each revision of each CostAllocation; ``rents`` has each RentAllocation
readings    each version of each meter reading
terms       each change of the fee or the price rule
runs        ``basis`` is JSON: a day's `DayBasis`, or the run of each of a month's days
statements  JSON, for each run and member: ``totals`` by kind; and for a day, its ``positions``
            and its ``lines`` but for trades, which the run's basis picks out of ``trades``
payments    money that has reached or left the bank, collateral included
ledger      the entries of runs and payments
accounts    running sums of the above, in millionths, as text because they can pass 64 bits
==========  ====================================================================================
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from tieline_runtime.store import Store


class SettlementStore(Store):
    migrations = Path(__file__).with_name("migrations")

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """For reading one state of the whole database, without holding up its writers."""
        with self._engine.connect() as connection:
            if connection.dialect.name == "postgresql":
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
