"""Small books from a seed, crowded with ties and coincidences."""

import os
from math import prod
from random import Random

from msgspec.structs import replace

from tests.auction_twin.selections import choices
from tieline_core.units import MICRO, PTDF_ONE
from tieline_exchange.auction.book import Book, Branch, Mesh, Terms, Tie
from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Flexible, Step, Storage

FIRST_SEED = int(os.environ.get("TIELINE_AUCTION_SEED", "0"))
BOOKS = int(os.environ.get("TIELINE_AUCTION_BOOKS", "150"))
#: A link whose limits hold none of its steps, and a held switch that HiGHS leaves off its value.
RARE = (632, 931)
SEEDS = sorted({*range(FIRST_SEED, FIRST_SEED + BOOKS), *RARE})

MOST_SELECTIONS = 100
KINDS = ("block", "family", "group", "convertible", "flexible", "complex", "storage", "fixed")
NETWORKS = ("none", "ties", "ties", "losses", "ramps", "links", "mesh", "domain", "hybrid")


def book_of(seed, kinds=KINDS, networks=NETWORKS, **terms):
    """The tick and lot are the finest; `coarse` gives the same book on the grid that it fits."""
    random = Random(seed)
    while True:
        book = _Draft(random, kinds, networks, terms).book()
        if prod(map(len, choices(book).values())) <= MOST_SELECTIONS:
            return book


def coarse(book, seed):
    random = Random(seed)
    tick, lot = random.choice([MICRO // 100, MICRO]), random.choice([MICRO // 10, MICRO])
    return replace(book, terms=replace(book.terms, tick=tick, lot=lot))


def shuffled(book, seed):
    random = Random(seed)

    def mixed(items):
        return tuple(random.sample(list(items), len(items)))

    def mixed_mesh(mesh):
        places = mixed(range(len(mesh.zones)))
        branches = [replace(b, ptdf=tuple(b.ptdf[n] for n in places)) for b in mesh.branches]
        return Mesh(mesh.period, tuple(mesh.zones[n] for n in places), mixed(branches))

    orders = [replace(o, steps=mixed(o.steps)) if hasattr(o, "steps") else o for o in book.orders]
    meshes = mixed([mixed_mesh(mesh) for mesh in book.meshes])
    return replace(
        book, zones=mixed(book.zones), orders=mixed(orders), ties=mixed(book.ties), meshes=meshes
    )


class _Draft:
    def __init__(self, random, kinds, networks, terms):
        self.random, self.pick = random, random.choice
        self.network = self.pick(networks)
        self.zones = tuple("ABCD"[: self._zone_count()])
        self.periods = self.pick([(1,), (1, 2), (1, 2), (1, 2, 3), (1, 2, 3, 4), (1, 2, 4), (3, 4)])
        self.kinds = random.sample(kinds, min(self.pick([0, 1, 2, 2, 3, 4]), len(kinds)))
        self.round = self.chance(0.6)
        self.linear = self.chance(0.25)
        self.ranked = self.chance(0.25)
        self.members = self.pick([[""], ["m", "n"], ["m", "n", "o", "p"]])
        self.shift = self.pick([0, 0, 0, -30, -70])
        self.terms = replace(self._terms(), **terms)
        self.count = 0

    def chance(self, share):
        return self.random.random() < share

    def _zone_count(self):
        if self.network in ("mesh", "domain", "hybrid"):
            return 4 if self.network == "hybrid" else 3
        return self.pick([1, 1, 2] if self.network == "none" else [2, 2, 3])

    def _terms(self):
        limited = self.chance(0.35)
        return Terms(
            period_minutes=self.pick([60, 60, 30, 15]),
            price_per=self.pick(["MWh"] * 7 + ["kWh"]),
            min_price=self.shift * MICRO if limited else None,
            max_price=(self.shift + 70) * MICRO if limited and self.chance(0.9) else None,
            pricing=self.pick(["european"] * 3 + ["relaxation"]),
            price_choice=self.pick(["middle"] * 3 + ["lowest", "highest"]),
            curtailment=self.pick(["shared", "shared", "local"]),
            only_bid_prices=self.chance(0.1),
        )

    def book(self):
        ties, meshes = self._grid()
        orders = [order for zone in self.zones for order in self._curves(zone)]
        for kind in self.kinds:
            orders += getattr(self, f"_{kind}")()
        return Book(
            zones=self.zones,
            periods=self.periods,
            orders=tuple(orders),
            ties=tuple(ties),
            meshes=tuple(meshes),
            terms=self.terms,
        )

    def price(self, side):
        low, high = (0, 50) if side == "sell" else (20, 70)
        if self.chance(0.15):
            return (self.shift + self.pick([0, 70])) * MICRO
        return (self.shift + self.random.randrange(low, high + 1, 10 if self.round else 1)) * MICRO

    def watts(self, most=30):
        unit = 5 if self.round else 1
        return self.random.randrange(unit, most + 1, unit) * MICRO

    def head(self, **given):
        self.count += 1
        return {
            "order_id": f"o{self.count}",
            "zone": self.pick(self.zones),
            "member": self.pick(self.members),
            "rank": self.pick([0, 1, 2]) if self.ranked else 0,
        } | given

    def side(self):
        return self.pick(["sell", "sell", "buy"])

    def grid_of(self):
        """A length, and the periods in which a step of that length may begin."""
        length = self.pick([n for n in (1, 1, 1, 2, 4) if n * self.terms.period_minutes <= 60])
        whole = [t for t in self.periods if set(range(t, t + length)) <= set(self.periods)]
        starts = [t for t in whole if (t - 1) % length == 0]
        return (length, starts) if starts else (1, list(self.periods))

    def step(self, period, side, linear):
        prices = sorted([self.price(side), self.price(side)], reverse=side == "buy")
        if linear and self.chance(0.5):
            return Step(period, prices[0], self.watts(), prices[1])
        return Step(period, self.pick(prices), self.watts())

    def steps(self, starts, side, linear):
        counts = [self.pick([0, 1, 1, 1, 1, 2, 2]) for _ in starts]
        periods = [t for t, count in zip(starts, counts, strict=True) for _ in range(count)]
        return tuple(self.step(period, side, linear) for period in periods or starts[:1])

    def _curves(self, zone):
        for side in ("buy", "sell"):
            for _ in range(self.pick([0, 1, 1, 1, 2, 2, 3])):
                length, starts = self.grid_of()
                steps = self.steps(starts, side, self.linear)
                yield Curve(**self.head(zone=zone), side=side, steps=steps, length=length)

    def profile(self, most=20):
        periods = sorted(
            self.random.sample(self.periods, self.random.randint(1, len(self.periods)))
        )
        level = self.watts(most)
        return tuple((t, level if self.chance(0.6) else self.watts(most)) for t in periods)

    def one_block(self, side=None, **given):
        side = side or self.side()
        least = self.pick([MICRO, MICRO, MICRO, 800_000, 500_000, 250_000])
        terms = {"side": side, "price": self.price(side), "min_ratio": least}
        return Block(**self.head(**given), **terms, profile=self.profile())

    def twinned(self, order):
        if self.chance(0.2):
            return [order, replace(order, **self.head(zone=order.zone))]
        return [order]

    def _block(self):
        return [b for _ in range(self.pick([1, 2, 3])) for b in self.twinned(self.one_block())]

    def _family(self):
        family = [self.one_block()]
        for _ in range(self.pick([1, 1, 2, 3])):
            parent = self.pick(family)
            same = {"side": parent.side, "zone": parent.zone} if self.chance(0.8) else {}
            family.append(self.one_block(**same, member=parent.member, parent=parent.order_id))
        return family

    def _group(self):
        member = self.pick(self.members)
        group = [self.one_block(member=member, group="g") for _ in range(self.pick([2, 2, 3]))]
        if self.chance(0.3):
            name = self.pick(["", "", "g"])
            group.append(self.one_block(member=member, parent=group[0].order_id, group=name))
        return group

    def _convertible(self):
        return [self.one_block(convertible=True) for _ in range(self.pick([1, 2]))]

    def _flexible(self):
        side, (length, starts) = self.side(), self.grid_of()
        first = self.pick([1, 1, *starts])
        last = self.pick([None, *(t + length - 1 for t in starts if t >= first)])
        terms = {"side": side, "price": self.price(side), "quantity": self.watts(20)}
        return self.twinned(Flexible(**self.head(), **terms, length=length, first=first, last=last))

    def _complex(self):
        return [o for _ in range(self.pick([1, 1, 2])) for o in self.twinned(self._one_complex())]

    def _one_complex(self):
        side, (length, starts) = self.side(), self.grid_of()
        ramped, income = self.chance(0.45), self.chance(0.45)
        steps = self.steps(starts, side, self.linear and not ramped)
        if self.chance(0.4):
            steps = [replace(s, min_quantity=self.pick([0, 1, 5]) * MICRO) for s in steps]
            steps = [replace(s, min_quantity=min(s.min_quantity, s.quantity)) for s in steps]
        ramps = [self.pick([None, 0, self.watts(10), self.watts(15)]) for _ in range(2)]
        return Complex(
            **self.head(),
            side=side,
            steps=tuple(steps),
            length=length,
            fixed_cost=int(self.pick([0, 20, 100, 300]) * MICRO * self.terms.worth),
            variable_cost=max(self.price(side), 0) if income else None,
            ramp_up=ramps[0] if ramped else None,
            ramp_down=ramps[1] if ramped else None,
            scheduled_stop=self.pick([0, 0, 1, 2, 3]) if side == "sell" else 0,
        )

    def _storage(self):
        energy, first = self.watts(20), self.pick([1, 1, *self.periods])
        order = Storage(
            **self.head(),
            power=self.watts(15),
            energy=energy // self.pick([1, 1, 4]),
            efficiency=self.pick([MICRO, 900_000, 800_000, 500_000]),
            spread=self.pick([0, 0, 2, 10]) * MICRO,
            initial=self.pick([0, 0, energy // 8, energy // 4]),
            first=first,
            last=self.pick([None, None, *(t for t in self.periods if t >= first)]),
        )
        return self.twinned(order)

    def _fixed(self):
        return [Fixed(**self.head(), side=self.pick(["buy", "sell"]), profile=self.profile(10))]

    def _grid(self):
        if self.network == "none":
            return [], [Mesh(t, self.zones) for t in self.periods if len(self.zones) > 1]
        if self.network in ("mesh", "domain"):
            return [], self._meshes()
        if self.network == "hybrid":
            kind = self.pick(["ties", "losses", "ramps", "links"])
            ends = self.pick([["CD"], ["CD", "DA"], ["AB", "DC"]])
            return [tie for pair in ends for tie in self._line(pair, pair, kind)], self._meshes()
        three = len(self.zones) == 3
        ends = self.pick([["AB", "BC"], ["AB", "BC", "CA"]] if three else [["AB"], ["AB", "BA"]])
        kinds = [self.network, *(self.pick([self.network, "ties", "ramps"]) for _ in ends[1:])]
        lines = zip(ends, kinds, strict=True)
        return [tie for pair, kind in lines for tie in self._line(pair, pair, kind)], []

    def _line(self, name, ends, kind):
        extras = {}
        if kind == "losses":
            extras["loss"] = self.pick([20_000, 100_000, 200_000])
        if kind == "links":
            step, least = self.pick([(5, 0), (10, 0), (0, 5), (0, 10), (5, 10), (4, 6)])
            extras |= {"step": step * MICRO, "min_flow": least * MICRO}
        if kind == "ramps" or self.chance(0.15):
            extras["ramp"] = self.pick([0, self.watts(5), self.watts(10), self.watts(10)])
            extras["previous"] = self.pick([None, 0, 5 * MICRO, -5 * MICRO])
        for period in self.periods:
            if self.chance(0.93):
                yield self._scheduled(Tie(name, *ends, period, *self._limits(), **extras))

    def _limits(self):
        forward, backward = (self.watts(20) if self.chance(0.85) else 0 for _ in range(2))
        if self.chance(0.04):
            forced = min(forward, self.watts(5))
            return self.pick([(forward, -forced), (-forced, forward)])
        return forward, backward

    def _scheduled(self, tie):
        if (tie.step or tie.min_flow) and self.chance(0.3):
            now = self.pick([-2, -1, 1, 2]) * (tie.step or tie.min_flow)
            if abs(now) < tie.min_flow:
                # As `capacity_left` gives a link that earlier trades left where it cannot run.
                return Tie(tie.line, tie.source, tie.sink, tie.period, 0, 0, scheduled=now)
            return replace(tie, scheduled=now)
        return tie

    def _meshes(self):
        if self.network == "domain":
            return [Mesh(t, self.zones, self._domain()) for t in self.periods if self.chance(0.93)]
        # A triangle with C as the slack; each line's share is the reactance of the other way round.
        ab, bc, ac = self.pick([(1, 1, 1), (1, 1, 2), (1, 2, 2), (3, 1, 2)])
        shares = {"ab": (ac, -bc), "bc": (ac, ab + ac), "ac": (ab + bc, bc)}
        ptdfs = {
            line: (*(round(share * PTDF_ONE / (ab + bc + ac)) for share in own), 0)
            for line, own in shares.items()
        }
        return [
            Mesh(t, self.zones[:3], tuple(self._branch(*line) for line in ptdfs.items()))
            for t in self.periods
        ]

    def _branch(self, line, ptdf):
        return Branch(line, ptdf, *(self.watts(15) if self.chance(0.93) else 0 for _ in range(2)))

    def _domain(self):
        def factors():
            return tuple(self.random.randint(-5, 5) * PTDF_ONE // 10 for _ in self.zones)

        rows = range(self.pick([1, 2, 3]))
        return tuple(Branch(f"r{n}", factors(), self.pick([0, *[self.watts(5)] * 5])) for n in rows)
