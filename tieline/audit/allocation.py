"""Each allocation against the acceptances, or the auction, whose money it shares out."""

from collections import Counter

from tieline.audit.balancing import Outcomes
from tieline.audit.findings import Disagreement, compare_amount, compare_amounts, count, reading
from tieline.audit.history import History
from tieline.audit.money import micros
from tieline.audit.records import Database
from tieline_api.allocation.v1.allocation_pb2 import Allocation, CostAllocation, RentAllocation
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_core.units import MICRO

_CENT = MICRO // 100


class Allocations:
    """`costs` are by period and revision, and `rents` by period and auction."""

    def __init__(self, history: History, outcomes: Outcomes) -> None:
        self.costs: dict[tuple[int, int], CostAllocation] = {}
        self.rents: dict[tuple[int, str], RentAllocation] = {}
        self._history = history
        self._outcomes = outcomes

    def read(self, store: Database) -> str:
        when = self._history.calendar.format
        query = "SELECT period, revision, allocation FROM costs ORDER BY period, revision"
        for period, revision, body in store.rows(query):
            with reading(place := f"cost allocation {revision} of {when(period)}"):
                cost = self.costs[period, revision] = Allocation.FromString(body).cost
                _check_cost(place, cost, self._outcomes.get(period, revision))
        query = "SELECT period, auction, allocation FROM rents WHERE allocation IS NOT NULL"
        for period, auction, body in store.rows(f"{query} ORDER BY period, auction"):
            with reading(place := f"the rent of auction {auction} in {when(period)}"):
                rent = self.rents[period, auction] = Allocation.FromString(body).rent
                earned = self._history.rents.get((period, auction), Counter())
                _check_rent(place, rent, earned, self._outcomes.get(period, 1))
        return f"{count(len(self.costs), 'cost')} and {count(len(self.rents), 'rent')}"


def _check_cost(place: str, cost: CostAllocation, outcome: BalancingOutcome) -> None:
    due: Counter[tuple[str]] = Counter()
    for taken in outcome.acceptances:
        if taken.line:
            due[taken.line,] += micros(taken.cost)
    stated = {(line.line,): micros(line.cost) for line in cost.lines}
    compare_amounts(place, "the cost of {}", stated, due, "its acceptances add up to")
    compare_amount(f"{place}, its total", micros(cost.total), due.total(), "its lines add up to")
    shared = sum(micros(share.amount) for share in cost.shares) + micros(cost.unallocated)
    compare_amount(f"{place}, the sum of its shares", shared, due.total(), "its lines add up to")
    present = {injection.member for injection in outcome.injections}
    for share in cost.shares:
        if share.member not in present:
            raise Disagreement(place, f"it charges {share.member}, who had no unit or position")


def _check_rent(
    place: str, rent: RentAllocation, earned: Counter[tuple[str]], outcome: BalancingOutcome
) -> None:
    shared: Counter[tuple[str]] = Counter()
    for share in rent.shares:
        shared[share.line,] += micros(share.amount)
    compare_amounts(place, "the shares of {}", shared, earned, "the line earned")
    compare_amount(f"{place}, its total", micros(rent.total), earned.total(), "its lines earned")
    for share in rent.shares:
        stakes: Counter[str] = Counter()
        for owner in outcome.owners:
            if owner.line == share.line:
                stakes[owner.member] += owner.share
        stakes = +stakes or Counter({"": 1})
        off = micros(share.amount) * stakes.total() - earned[share.line,] * stakes[share.owner]
        if abs(off) > _CENT * stakes.total():
            owner_name = share.owner or "the TSO"
            raise Disagreement(place, f"what {owner_name} gets for {share.line} is not its stake")
