"""The volumes of most welfare for one selection, in MW and price units, with nothing aggregated."""

from collections import defaultdict
from itertools import pairwise
from math import inf

from tests.auction_twin.programme import Programme, times, total, value
from tieline_core.units import MICRO, PTDF_ONE
from tieline_exchange.auction.orders import Complex, sign, window

SLICES = 8
#: Each refinement makes the slices round a linear segment's volume four times finer.
REFINEMENTS = 10


class Dispatch:
    """With no selection, the choices of its orders are divisible.

    A variable is worth `gains` x it, less `bends` x its square / 2. `sales` are each order's net
    MW by period, and `worths` are the variables that carry its bids.
    """

    def __init__(self, book, selection):
        self.book, self.selection = book, selection
        self.programme = Programme()
        self.gains, self.bends, self.on, self.flows = {}, {}, {}, {}
        self.steps = []
        self.sales = defaultdict(lambda: defaultdict(dict))
        self.worths = defaultdict(list)
        self._net = {(zone, t): defaultdict(float) for zone in book.zones for t in book.periods}
        for order in book.orders:
            getattr(self, f"_{type(order).__name__.lower()}")(order)
        self._families()
        self._ties()
        self._meshes()
        self.balances = {at: self.programme.require(net, 0, 0) for at, net in self._net.items()}

    def worth(self, point, variables=None):
        variables = self.gains if variables is None else variables
        return sum(
            (self.gains[v] - self.bends.get(v, 0) * point[v] / 2) * point[v] for v in variables
        )

    def money(self, point):
        return self.worth(point) * float(self.book.terms.worth)

    def slopes(self, point):
        return {v: gain - self.bends.get(v, 0) * point[v] for v, gain in self.gains.items()}

    def solve(self, refinements=REFINEMENTS):
        """A best point, or None. Linear segments are cut into steps, finest where they end up."""
        cuts, widths = {}, {}
        for v in self.bends:
            low, high = self.programme.bounds[v]
            widths[v] = (high - low) / SLICES
            cuts[v] = {low + n * widths[v] for n in range(SLICES)} | {high}
        point = self._sliced(cuts)
        for _ in range(refinements if point and cuts else 0):
            for v, (low, high) in ((v, self.programme.bounds[v]) for v in cuts):
                widths[v] /= 4
                near = (point[v] + n * widths[v] for n in range(-SLICES, SLICES + 1))
                cuts[v] |= {cut for cut in near if low < cut < high}
            point = self._sliced(cuts)
        return point

    def slicing_error(self):
        """The most money by which an unrefined solve falls short."""
        spans = ((bend, *self.programme.bounds[v]) for v, bend in self.bends.items())
        short = sum(bend * ((high - low) / SLICES) ** 2 / 8 for bend, low, high in spans)
        return short * float(self.book.terms.worth)

    def _sliced(self, cuts):
        programme, gains = self.programme.copy(), dict(self.gains)
        for v, own in cuts.items():
            gain, whole = gains.pop(v), {v: 1}
            for low, high in pairwise(sorted(own)):
                part = programme.variable(0, high - low)
                gains[part], whole[part] = gain - self.bends[v] * (low + high) / 2, -1
            programme.require(whole, min(own), min(own))
        point = programme.maximise(gains)
        return point and point[: len(self.programme.bounds) + 1]

    def _bid(self, order, low, high, gain, sales):
        v = self.programme.variable(low, high)
        self.gains[v] = gain
        self.worths[order.key].append(v)
        for period, factor in sales.items():
            self.sales[order.key][period][v] = factor
            self._net[order.zone, period][v] += factor
        return v

    def _step(self, order, step, low, high):
        way, periods = sign(order.side), range(step.period, step.period + order.length)
        gain = -way * step.price / MICRO * order.length
        v = self._bid(order, low / MICRO, high / MICRO, gain, dict.fromkeys(periods, way))
        if step.price_to not in (None, step.price):
            self.bends[v] = abs(step.price_to - step.price) / step.quantity * order.length
        self.steps.append((order, step, v))
        return v

    def _curve(self, order):
        for step in order.steps:
            self._step(order, step, 0, step.quantity)

    def _whole(self, order, price, profile, low, high):
        sales = {period: sign(order.side) * watts / MICRO for period, watts in profile}
        return self._bid(order, low, high, -price / MICRO * sum(sales.values()), sales)

    def _fixed(self, order):
        self._whole(order, 0, order.profile, 1, 1)

    def _block(self, order):
        if self.selection is None:
            low, high = 0, 1
        else:
            low, high = (order.min_ratio / MICRO, 1) if self.selection[order.key] else (0, 0)
        self.on[order.key] = self._whole(order, order.price, order.profile, low, high)

    def _flexible(self, order):
        places = {}
        for start in order.starts(self.book.periods):
            on = (0, 1) if self.selection is None else [int(self.selection[order.key] == start)] * 2
            profile = [(start + n, order.quantity) for n in range(order.length)]
            places[self._whole(order, order.price, profile, *on)] = 1
        self.programme.require(places, high=1)

    def _complex(self, order: Complex):
        cost = order.fixed_cost if order.variable_cost is None else 0
        state = (0, 1) if self.selection is None else [self.selection[order.key]] * 2
        on = self._bid(order, *state, -float(cost / self.book.terms.worth) / MICRO, {})
        power = defaultdict(dict)
        for step in order.steps if state[1] else ():
            v = self._step(order, step, step.min_quantity * state[0], step.quantity)
            self.programme.require({v: 1, on: -step.quantity / MICRO}, high=0)
            self.programme.require({v: 1, on: -step.min_quantity / MICRO}, low=0)
            for n in range(order.length):
                power[step.period + n][v] = 1
        for period in (t for t in self.book.periods if t - 1 in self.book.periods):
            rise = total(power[period], times(-1, power[period - 1]))
            for way, ramp in (1, order.ramp_up), (-1, order.ramp_down):
                if ramp is not None:
                    self.programme.require(total(times(way, rise), {on: -ramp / MICRO}), high=0)
        for step in (order.steps[n] for n in order.stop_steps() if not state[0]):
            size = step.quantity / MICRO
            v = self._step(order, step, 0, step.quantity)
            self.programme.require({v: 1, on: size}, high=size)

    def _storage(self, order):
        hours, stored = self.book.terms.period_minutes / 60, {}
        power, first = order.power / MICRO, order.initial / MICRO
        for period in window(self.book.periods, order.first, order.last):
            bought = self._bid(order, 0, inf, 0, {period: -1})
            sold = self._bid(order, 0, inf, -order.spread / MICRO, {period: 1})
            self.programme.require({bought: 1, sold: 1}, high=power)
            stored = stored | {bought: hours * order.efficiency / MICRO, sold: -hours}
            self.programme.require(stored, -first, order.energy / MICRO - first)
        self.programme.require(stored, low=0)

    def _families(self):
        groups = defaultdict(dict)
        for block in (order for order in self.book.orders if order.key in self.on):
            if block.parent:
                parent = self.on[block.member, block.parent]
                self.programme.require({self.on[block.key]: 1, parent: -1}, high=0)
            if block.group:
                groups[block.member, block.group][self.on[block.key]] = 1
        for ratios in groups.values():
            self.programme.require(ratios, high=1)

    def _ties(self):
        for tie in sorted(self.book.ties, key=lambda tie: tie.period):
            at = tie.line, tie.period
            low, high = (self.selection or {}).get(at, (-tie.backward, tie.forward))
            v = self.flows[at] = self.programme.variable(low / MICRO, high / MICRO)
            if tie.loss and low < 0 < high:
                self._both_ways(tie, v)
            else:
                self._carry(tie, v, low >= 0)
            if tie.ramp is not None:
                self._ramp(tie, v)

    def _carry(self, tie, v, forward):
        kept = 1 - tie.loss / MICRO
        self._net[tie.source, tie.period][v] -= 1 if forward else kept
        self._net[tie.sink, tie.period][v] += kept if forward else 1

    def _both_ways(self, tie, v):
        """A line whose direction is not held may run each way for a part of the period."""
        ahead, back = self.programme.variable(0, inf), self.programme.variable(-inf, 0)
        self._carry(tie, ahead, True)
        self._carry(tie, back, False)
        self.programme.require({ahead: 1, back: 1, v: -1}, 0, 0)
        self.programme.require({ahead: MICRO / tie.forward, back: -MICRO / tie.backward}, high=1)

    def _ramp(self, tie, v):
        before = self.flows.get((tie.line, tie.period - 1))
        known = 0 if tie.period - 1 in self.book.periods else tie.previous
        if known is not None:
            rise = {v: 1} if before is None else {v: 1, before: -1}
            self.programme.require(rise, (known - tie.ramp) / MICRO, (known + tie.ramp) / MICRO)

    def _meshes(self):
        for mesh in self.book.meshes:
            injections = [self.programme.variable() for _ in mesh.zones]
            for zone, v in zip(mesh.zones, injections, strict=True):
                self._net[zone, mesh.period][v] -= 1
            self.programme.require(dict.fromkeys(injections, 1), 0, 0)
            for branch in mesh.branches:
                flow = {v: f / PTDF_ONE for v, f in zip(injections, branch.ptdf, strict=True)}
                low = -inf if branch.backward is None else -branch.backward / MICRO
                self.programme.require(flow, low, branch.forward / MICRO)

    def sold(self, order, point):
        """Net MW by period."""
        return {period: value(terms, point) for period, terms in self.sales[order.key].items()}
