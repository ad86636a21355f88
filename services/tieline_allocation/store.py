"""What allocation must not lose.

=====  ======================================================================================
rules  every change of rule; a period's is the last made of those that start no later than it
parts  of an outcome or an auction's result that has not come whole yet
costs  for each period and revision, the BalancingOutcome as far as it bears on allocation,
       and the Allocation that was published
rents  for each period and auction, an AuctionResult with the flows that earned rent, and the
       Allocation, which waits for the period's first outcome to name the lines' owners
=====  ======================================================================================
"""

from pathlib import Path

from tieline_runtime.store import Store


class AllocationStore(Store):
    migrations = Path(__file__).with_name("migrations")
