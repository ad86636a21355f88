"""The headroom of one period: what a transfer may take of it, and what is then left.

For a transfer whose PTDF on constraint c is d(c), the most that fits is the least of
headroom(c) / d(c) over the constraints with d(c) > 0, and q of it lowers every headroom by
q x d(c). These are equations 1 to 3 of Marmioli and Yokoyama, "Novel Continuous Auction Algorithm
with Congestion Management for the Japanese Electricity Forward Market", with the minimum that
their example uses in place of the printed maximum.
"""

from collections.abc import Sequence

from tieline_core import lanes
from tieline_core.integer_program import Values
from tieline_core.network import PeriodGrid
from tieline_core.shape import Group, Passing, Route
from tieline_core.steering import Steering, largest, least_change
from tieline_core.units import FLOW_TOLERANCE, MAX_AMOUNT, PTDF_ONE

#: Steps that never agree, as an off-step schedule can leave them, end the search after this.
_MAX_ROUNDS = 1000
_UNBOUNDED = 1 << 62


class Headroom:
    """All that changes is the integer `state`, which is linear in the transfers carried."""

    __slots__ = ("grid", "shape", "state")

    def __init__(
        self,
        grid: PeriodGrid,
        exports: Sequence[int] = (),
        schedules: Sequence[int] = (),
        state: int | None = None,
    ) -> None:
        """`state` is another's on the same grid, in place of its exports and schedules."""
        self.grid = grid
        self.shape = shape = grid.shape
        self.state = state or 0
        if state is None:
            self.load(exports or [0] * len(shape.hubs), schedules or [0] * len(shape.links))

    def load(self, exports: Sequence[int], schedules: Sequence[int]) -> None:
        """Take on net exports and the links' schedules just as they are given."""
        flows = self.shape.flows(self.shape.injections(exports, schedules))
        limits = zip(self.grid.limits, flows, strict=True)
        rooms = [limit * PTDF_ONE + FLOW_TOLERANCE - flow for limit, flow in limits]
        self.state = lanes.state([*rooms, *exports, *schedules])

    def room(self, constraint: int) -> int:
        """The flow that a constraint can still take, tolerance included; negative if overloaded."""
        return lanes.read(self.state, constraint)

    def exports(self) -> tuple[int, ...]:
        first = self.shape.first_export_lane
        return tuple(lanes.read(self.state, first + n) for n in range(len(self.shape.hubs)))

    def schedule(self, link: int) -> int:
        return lanes.read(self.state, self.shape.first_link_lane + link)

    def schedules(self) -> tuple[int, ...]:
        return tuple(map(self.schedule, range(len(self.shape.links))))

    def link_values(self, link: int) -> Values:
        """Where a link may go next. It may always stay, and may not add to an overload."""
        now, rules = self.schedule(link), self.shape.links[link]
        forward, backward = self.grid.link_limits[link]
        return Values(min(-backward, now), max(forward, now), rules.step, rules.min_flow, now)

    def overload(self, route: Route, quantity: int) -> int:
        """A rigid constraint that `quantity` would pass, or -1."""
        loads = route.loads
        kept = (self.state - quantity * route.cost) & loads
        return -1 if kept == loads else lanes.last(kept ^ loads)

    def cut_to_constraint(self, route: Route, constraint: int, quantity: int, lot: int) -> int:
        room, factor = self.room(constraint), route.loading[constraint]
        if room < lot * factor:
            return 0
        return quantity if room >= quantity * factor else room // (lot * factor) * lot

    def cut(self, route: Route, quantity: int, lot: int) -> int:
        """`quantity` if it fits; otherwise fewer lots, skipping no number that does fit."""
        while (constraint := self.overload(route, quantity)) >= 0:
            quantity = self.cut_to_constraint(route, constraint, quantity, lot)
            if not quantity:
                return 0
        for link, sign in route.bridges:
            quantity = self.cut_to_bridge(link, sign, quantity) // lot * lot
        for passing in route.passings:
            quantity = quantity and self.cut_to_group(route, passing, quantity, lot)
        return quantity

    def cut_to_bridge(self, link: int, sign: int, quantity: int) -> int:
        values, now = self.link_values(link), sign * self.schedule(link)
        reached = (values if sign > 0 else values.mirrored()).at_most(now + quantity)
        return 0 if reached is None else reached - now

    def gap(self, link: int, sign: int) -> int:
        """The least by which a link can move in a direction; 0 if it cannot move at all."""
        values, now = self.link_values(link), sign * self.schedule(link)
        reached = (values if sign > 0 else values.mirrored()).at_least(now + 1)
        return 0 if reached is None else reached - now

    def cut_to_group(self, route: Route, passing: Passing, quantity: int, lot: int) -> int:
        if self._passes_unsteered(route, passing, quantity):
            return quantity
        point = largest(self._steering(passing.group), passing, quantity, lot).point
        return point[-1] if point else 0

    def carry(self, route: Route, quantity: int, lot: int) -> None:
        """Take a quantity that fits, steering links where it does not fit without."""
        steered = [
            (passing.group, self._steer(passing, quantity, lot))
            for passing in route.passings
            if not self._passes_unsteered(route, passing, quantity)
        ]
        self.state -= quantity * route.cost
        for group, schedules in steered:
            self._set_schedules(group.links, schedules)

    def stopper(self, route: Route, lot: int) -> int:
        """The flag of a lane that lets no quantity pass until it is eased; 0 if there is none."""
        if (constraint := self.overload(route, lot)) >= 0:
            return 1 << constraint
        for link, sign in route.bridges:
            if self.cut_to_bridge(link, sign, MAX_AMOUNT) < lot:
                return 1 << (self.shape.first_link_lane + link)
        for passing in route.passings:
            if not self._passes_unsteered(route, passing, lot):
                found = largest(self._steering(passing.group), passing, MAX_AMOUNT, lot)
                if found.proved and not found.point:
                    return 1 << (self.shape.first_link_lane + passing.group.links[0])
        return 0

    def tight(self, lot: int) -> int:
        """The constraints and links so near a limit that a lot, or a link's step, can reach it."""
        shape = self.shape
        reach = lot + sum(link.step + link.min_flow for link in shape.links)
        tight = shape.constraint_lanes & ~(self.state - reach * shape.widest)
        for n, (forward, backward) in enumerate(self.grid.link_limits):
            now = self.schedule(n)
            gap = shape.links[n].min_flow and abs(now) <= reach
            if gap or not reach - backward <= now <= forward - reach:
                tight |= lanes.mask([shape.first_link_lane + n])
        return tight

    def is_back_at(self, earlier: int, mask: int, watts: int) -> bool:
        """Whether some lanes are as they were, but for the PTDFs' rounding on `watts` of trade."""
        for lane in lanes.each(mask):
            rounding = watts * (1 + len(self.shape.links)) * (lane < self.shape.first_export_lane)
            if abs(lanes.read(self.state, lane) - lanes.read(earlier, lane)) > rounding:
                return False
        return True

    def repeats(self, earlier: int, times: int) -> int:
        """How often, up to `times`, the change since `earlier` fits again, step by step."""
        state = self.state + times * (self.state - earlier)
        for c in lanes.each(self.shape.constraint_lanes & ~state):
            room = self.room(c)
            if (taken := lanes.read(earlier, c) - room) > 0:
                times = min(times, room // taken)
                if times <= 0:
                    return 0
        for n, link in enumerate(self.shape.links):
            now = self.schedule(n)
            if change := now - lanes.read(earlier, self.shape.first_link_lane + n):
                ahead = now if change > 0 else -now
                end = self.grid.link_limits[n][change < 0]
                if link.min_flow and ahead <= 0:
                    end = -link.min_flow
                on_step = link.can_run_at(now) and not change % link.step
                times = min(times, max(end - ahead, 0) // abs(change)) if on_step else 0
        return times

    def force(self, exports: Sequence[int]) -> None:
        """Take on net exports whether or not they fit, on the best schedule that there is."""
        self.load(exports, self.schedules())
        for link, side in self.shape.bridges.items():
            self._set_schedules([link], [sum(exports[hub] for hub in side)])
        for group in self.shape.groups:
            if schedules := self._best_effort(group):
                self._set_schedules(group.links, schedules)

    def _best_effort(self, group: Group) -> tuple[int, ...] | None:
        """A valid schedule; or else the present one, if it balances; or else any that does."""
        injections = self.shape.injections(self.exports(), self.schedules())
        surplus = tuple(self.shape.surplus(island, injections) for island in group.islands)
        now = tuple(map(self.schedule, group.links))
        rooms = tuple(map(self.room, group.constraints))
        limits = [self.grid.link_limits[link] for link in group.links]
        any_step = tuple(Values(-backward, forward) for forward, backward in limits)
        valid = tuple(
            values._replace(step=self.shape.links[n].step, least=self.shape.links[n].min_flow)
            for n, values in zip(group.links, any_step, strict=True)
        )
        found = least_change(Steering(group, now, valid, rooms), surplus)
        if found or not any(surplus):
            return found
        anything = (Values(-_UNBOUNDED, _UNBOUNDED),) * len(now)
        endless = (_UNBOUNDED**2,) * len(rooms)
        return least_change(Steering(group, now, any_step, rooms), surplus) or least_change(
            Steering(group, now, anything, endless), surplus
        )

    def _passes_unsteered(self, route: Route, passing: Passing, quantity: int) -> bool:
        return not (any(passing.exports) or passing.loads & ~(self.state - quantity * route.cost))

    def _steering(self, group: Group) -> Steering:
        return Steering(
            group,
            tuple(map(self.schedule, group.links)),
            tuple(map(self.link_values, group.links)),
            tuple(max(self.room(c), 0) for c in group.constraints),
        )

    def _steer(self, passing: Passing, quantity: int, lot: int) -> tuple[int, ...]:
        steering = self._steering(passing.group)
        taken = zip(steering.rooms, passing.loading, strict=True)
        rooms = tuple(room - quantity * factor for room, factor in taken)
        exports = tuple(quantity * export for export in passing.exports)
        if schedules := least_change(steering._replace(rooms=rooms), exports):
            return schedules
        # That search ran out. The one that sized the transfer found a schedule, if not the best.
        point = largest(steering, passing, quantity, lot).point
        assert point and point[-1] == quantity, "only a quantity that fits is carried"
        return point[:-1]

    def _set_schedules(self, links: Sequence[int], values: Sequence[int]) -> None:
        changed = dict(zip(links, values, strict=True))
        self.load(self.exports(), [changed.get(n, now) for n, now in enumerate(self.schedules())])


def most(periods: Sequence[tuple[Headroom, Route]], wanted: int, lot: int) -> int:
    """The most whole lots, up to `wanted`, that fit in all the periods at once."""
    for _ in range(_MAX_ROUNDS):
        quantity = wanted
        uses_links = False
        for headroom, route in periods:
            quantity = headroom.cut(route, quantity, lot)
            if not quantity:
                return 0
            uses_links |= route.uses_links
        # Less always fits on a line, but on a link it may be off the step or under the minimum.
        if quantity == wanted or not uses_links:
            return quantity
        wanted = quantity
    return 0
