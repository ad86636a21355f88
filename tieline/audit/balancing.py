"""The grid's outcomes: each acceptance against its price, and each flow against its limit."""

from collections import Counter

from tieline.audit.findings import Disagreement, compare_amount, compare_amounts, count, reading
from tieline.audit.history import History
from tieline.audit.money import Tariff, micros
from tieline.audit.records import Database
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome

#: The rules' promise, in watts.
_TOLERANCE = 1000


class Outcomes:
    """They are large, so each is read when it is wanted."""

    def __init__(self, grid: Database, history: History) -> None:
        self._grid = grid
        self._calendar = history.calendar
        self._tariff = Tariff(history.rules)

    def get(self, period: int, revision: int) -> BalancingOutcome:
        query = "SELECT body FROM outcomes WHERE start = :period AND revision = :revision"
        body = self._grid.value(query, period=period, revision=revision)
        if body is None:
            raise Disagreement(self.name(period, revision), "it is missing from the grid")
        with reading(self.name(period, revision)):
            return BalancingOutcome.FromString(body)

    def name(self, period: int, revision: int) -> str:
        return f"balancing outcome {revision} of {self._calendar.format(period)}"

    def check(self) -> str:
        if "outcomes" not in self._grid.tables:
            return "nothing: the grid has not been started since it gained balancing"
        query = "SELECT start, max(revision) AS last FROM outcomes GROUP BY start ORDER BY start"
        periods, acceptances = list(self._grid.rows(query)), 0
        for period, last in periods:
            earlier = BalancingOutcome()
            for revision in range(1, last + 1):
                outcome, place = self.get(period, revision), self.name(period, revision)
                with reading(place):
                    _check_firmness(place, outcome, earlier)
                    self._check_acceptances(place, outcome)
                    _check_flows(place, outcome)
                earlier = outcome
            acceptances += len(earlier.acceptances)
        return f"{count(acceptances, 'acceptance')} in {count(len(periods), 'period')}"

    def _check_acceptances(self, place: str, outcome: BalancingOutcome) -> None:
        accepted: Counter[tuple[str, str]] = Counter()
        for taken in outcome.acceptances:
            accepted[taken.unit, taken.member] += taken.quantity_watts
            due = self._tariff.of_power(taken.price_micros, taken.quantity_watts)
            record = f"{place}, the cost of acceptance {taken.number}"
            compare_amount(record, micros(taken.cost), due, "its price and energy make")
        moved: Counter[tuple[str, str]] = Counter()
        for own in outcome.injections:
            moved[own.unit, own.member] += own.instructed_watts - own.notified_watts
        entry = "MW by which {} of {} is moved"
        compare_amounts(place, entry, moved, accepted, "its acceptances add up to")


def _check_firmness(place: str, outcome: BalancingOutcome, earlier: BalancingOutcome) -> None:
    standing = {taken.number: taken for taken in outcome.acceptances}
    for taken in earlier.acceptances:
        if standing.get(taken.number) != taken:
            raise Disagreement(place, f"acceptance {taken.number} is not as it was made")


def _check_flows(place: str, outcome: BalancingOutcome) -> None:
    """What could not be relieved is no fault, if it is reported with its size."""
    reported: Counter[str] = Counter()
    for left in outcome.unrelieved:
        reported[left.line] += left.excess_watts
    for flow in outcome.flows:
        is_forward = flow.flow_watts > 0
        if flow.HasField("forward_limit_watts" if is_forward else "backward_limit_watts"):
            limit = flow.forward_limit_watts if is_forward else flow.backward_limit_watts
            excess = abs(flow.flow_watts) - limit - reported[flow.line]
            if excess > _TOLERANCE:
                raise Disagreement(place, f"it leaves {flow.line} overloaded, and does not say so")
