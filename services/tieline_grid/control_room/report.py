"""A period's outcome as a message: from its task, and from what the mechanism made of that."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.grid.v1 import balancing_pb2 as pb
from tieline_api.network_wire import DIRECTIONS
from tieline_api.times import to_timestamp
from tieline_core.units import from_micros, money
from tieline_grid.balancing.terms import Acceptance, Balanced, Flow, Plan, Relieved
from tieline_grid.control_room.tasks import Batch, Task
from tieline_grid.control_room.wire import KINDS

_GUARDED_BRANCH = re.compile(r"branch \d+(?= from )")


class Report:
    """`plans` go with the outcome's injections. `accepted` is what stands before the mechanism."""

    def __init__(self, batch: Batch, task: Task) -> None:
        self._batch, self._task = batch, task
        self._closure = GateClosure.FromString(task.closure)
        self._earlier = pb.BalancingOutcome.FromString(task.earlier)
        entries = list(self._units() if task.units else self._positions())
        self.plans = [plan for plan, _ in entries]
        self._injections = [injection for _, injection in entries]
        self.accepted = [
            Acceptance(a.unit, a.pair, a.quantity_watts, a.price_micros, a.line)
            for a in self._earlier.acceptances
        ] + list(task.by_hand)

    def unsolved(self) -> pb.BalancingOutcome:
        """The period still gets its record, and the TSO is told that it has no flows."""
        outcome = self.outcome(Balanced(tuple(self.accepted), (), (), ()), range(len(self.plans)))
        outcome.unrelieved.add(kind="UNSOLVED")
        return outcome

    def outcome(self, balanced: Balanced, placed: Sequence[int]) -> pb.BalancingOutcome:
        """`placed` are the indices of the plans that are on the network, and were balanced."""
        outcome = pb.BalancingOutcome(
            start=to_timestamp(self._task.start),
            revision=self._earlier.revision + 1,
            gate_revision=self._closure.revision,
            time=to_timestamp(self._task.time),
            part=1,
            parts=1,
            injections=self._injections,
            acceptances=self._acceptances(balanced.acceptances),
            flows=map(_flow, balanced.flows),
            relieved=self._relieved(balanced, placed),
            owners=self._owners(),
        )
        changes = Counter[str]()
        for acceptance in balanced.acceptances:
            changes[acceptance.unit] += acceptance.quantity
        for injection in outcome.injections:
            injection.instructed_watts = injection.notified_watts + changes[injection.unit]
        for left in balanced.unrelieved:
            way = left.direction and DIRECTIONS[left.direction]
            outcome.unrelieved.add(
                kind=left.kind, line=left.line, direction=way, excess_watts=left.excess
            )
        outcome.unrelieved.extend(_off_network(outcome.injections, set(placed)))
        return outcome

    def _units(self) -> Iterator[tuple[Plan, pb.Injection]]:
        task = self._task
        for unit in task.units:
            bus = unit.hub if task.case is None or unit.bus is None else str(unit.bus)
            submitted = task.submissions.get(unit.id)
            level, initial = (submitted.level, submitted.initial) if submitted else (None, None)
            plan = unit.plan(bus, level or 0, submitted.pairs if submitted else ())
            injection = pb.Injection(
                unit=unit.id,
                member=unit.owner,
                kind=KINDS[unit.kind],
                bus=bus,
                notified_watts=plan.notified,
                unnotified=level is None,
                initial_watts=None if initial is None else unit.injection(initial),
            )
            yield plan, injection

    def _positions(self) -> Iterator[tuple[Plan, pb.Injection]]:
        for position in self._closure.positions:
            sold, hub = -position.net_watts, position.hub
            kind = KINDS["generator" if sold > 0 else "load"]
            injection = pb.Injection(
                member=position.member, kind=kind, bus=hub, notified_watts=sold
            )
            yield Plan("", hub, sold, sold, sold), injection

    def _acceptances(self, accepted: Sequence[Acceptance]) -> Iterator[pb.Acceptance]:
        batch, earlier = self._batch, self._earlier.acceptances
        owners = {unit.id: unit.owner for unit in self._task.units}
        yield from earlier
        for number, new in enumerate(accepted[len(earlier) :], len(earlier) + 1):
            cost = money(new.price, new.quantity, batch.duration, batch.price_per)
            yield pb.Acceptance(
                number=number,
                unit=new.unit,
                member=owners[new.unit],
                pair=new.pair,
                quantity_watts=new.quantity,
                price_micros=new.price,
                cost=f"{from_micros(cost):f}",
                line=new.line,
                by_hand=number <= len(self.accepted),
            )

    def _relieved(self, balanced: Balanced, placed: Sequence[int]) -> list[pb.RelievedLine]:
        """A line is described as it was when last relieved, even if it has since been taken out."""
        lines = {line.line: line for line in self._earlier.relieved}
        named = {new.line for new in balanced.acceptances[len(self._earlier.acceptances) :]}
        for line in balanced.relieved:
            if line.line in named or line.line not in lines:
                lines[line.line] = _relieved_line(line, placed, len(self.plans))
        return list(lines.values())

    def _owners(self) -> Iterator[pb.LineOwner]:
        by_line = defaultdict(list)
        for owner in self._task.owners:
            by_line[owner.line].append(owner)
        for limit in self._task.hubs.lines:
            if (branch := _GUARDED_BRANCH.match(limit.line)) and branch[0] in by_line:
                by_line.setdefault(limit.line, by_line[branch[0]])
        for line, owners in by_line.items():
            yield from (pb.LineOwner(line=line, member=o.member, share=o.share) for o in owners)


def _flow(flow: Flow) -> pb.BranchFlow:
    return pb.BranchFlow(
        line=flow.line,
        source=flow.source,
        sink=flow.sink,
        notified_watts=flow.notified,
        flow_watts=flow.flow,
        forward_limit_watts=flow.forward,
        backward_limit_watts=flow.backward,
    )


def _relieved_line(line: Relieved, placed: Sequence[int], count: int) -> pb.RelievedLine:
    factors = dict(zip(placed, line.ptdf, strict=True))
    ptdf = (factors.get(n, 0) for n in range(count))
    return pb.RelievedLine(line=line.line, direction=DIRECTIONS[line.direction], ptdf_picos=ptdf)


def _off_network(injections: Sequence[pb.Injection], placed: set[int]) -> Iterator[pb.Unrelieved]:
    sizes = Counter[str]()
    for n, injection in enumerate(injections):
        if n not in placed:
            sizes[injection.bus] += abs(injection.instructed_watts)
    for bus, watts in sorted((+sizes).items()):
        yield pb.Unrelieved(kind="OFF_NETWORK", line=bus, excess_watts=watts)
