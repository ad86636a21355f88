"""Seeded days with every order type and untidy numbers, too large for enumeration."""

from math import cos, pi
from random import Random

from msgspec.structs import replace

from tieline.formats.market_file import load_market
from tieline_core.network import Network
from tieline_core.units import MICRO, PTDF_ONE
from tieline_exchange.auction.book import Book, Branch, Mesh, Terms, Tie
from tieline_exchange.auction.capacity import capacity_left
from tieline_exchange.auction.orders import Block, Complex, Curve, Flexible, Step, Storage
from tieline_grid.updates import plan_update

NETWORKS = ("japan", "domain", "ties", "losses", "ramps")
TICK, LOT = MICRO // 100, MICRO // 10


def day_of(seed, network, periods=8, steps=8, others=12, **terms):
    day = _Day(Random(seed), network, periods)
    ties, meshes = getattr(day, network)()
    orders = [curve for zone in day.zones for curve in day.curves(zone, steps)]
    kinds = day.block, day.block, day.family, day.group, day.flexible, day.plant, day.store
    orders += [order for n in range(others) for order in day.random.choice(kinds)(f"o{n}")]
    limits = {"min_price": -500 * MICRO, "max_price": 4000 * MICRO}
    return Book(
        zones=day.zones,
        periods=day.periods,
        orders=tuple(orders),
        ties=tuple(ties),
        meshes=tuple(meshes),
        terms=replace(Terms(period_minutes=30, tick=TICK, lot=LOT, **limits), **terms),
    )


class _Day:
    def __init__(self, random, network, periods):
        self.random = random
        self.grid = Network([plan_update(load_market("japan").network)]).at(0)
        self.zones = self.grid.shape.hubs if network == "japan" else tuple("ABCDE")
        self.periods = tuple(range(1, periods + 1))
        self.costs = {zone: random.uniform(10, 120) for zone in self.zones}
        self.linear = random.random() < 0.3

    def watts(self, low, high):
        return round(self.random.uniform(low, high) * MICRO / LOT) * LOT

    def price(self, centre, spread=25):
        return round(self.random.gauss(centre, spread) * MICRO / TICK) * TICK

    def head(self, name):
        return {"order_id": name, "zone": self.random.choice(self.zones), "member": "m"}

    def step(self, period, centre, side, size):
        prices = sorted([self.price(centre), self.price(centre)], reverse=side == "buy")
        if self.linear:
            return Step(period, prices[0], self.watts(1, size), prices[1])
        return Step(period, self.random.choice(prices), self.watts(1, size))

    def curves(self, zone, count):
        size = 12_000 / count
        for side, centre in ("buy", 75), ("sell", self.costs[zone]):
            for n in range(count):
                steps = [self.step(t, centre - self.dip(t), side, size) for t in self.periods]
                yield Curve(order_id=f"{zone}-{side}-{n}", zone=zone, side=side, steps=tuple(steps))
        load = tuple(Step(t, 4000 * MICRO, self.watts(1000, 3000)) for t in self.periods)
        yield Curve(order_id=f"{zone}-load", zone=zone, side="buy", steps=load)

    def dip(self, period):
        return 20 * cos(2 * pi * period / len(self.periods))

    def span(self):
        first, last = sorted(self.random.choices(self.periods, k=2))
        return range(first, last + 1)

    def block(self, name, **given):
        return [
            Block(
                **self.head(name) | given,
                side=self.random.choice(["sell", "sell", "buy"]),
                price=self.price(75, 12),
                profile=tuple((t, self.watts(20, 600)) for t in self.span()),
                min_ratio=self.random.choice([MICRO, MICRO, 370_000]),
            )
        ]

    def family(self, name):
        [parent] = self.block(name)
        return [parent, *self.block(f"{name}-child", zone=parent.zone, parent=name)]

    def group(self, name):
        return [block for n in range(3) for block in self.block(f"{name}-{n}", group=name)]

    def flexible(self, name):
        terms = {"side": "sell", "price": self.price(85), "quantity": self.watts(20, 400)}
        return [Flexible(**self.head(name), **terms)]

    def plant(self, name):
        steps = [Step(t, self.price(55), self.watts(50, 300)) for t in self.periods for _ in "ab"]
        ramp = self.random.choice([None, self.watts(20, 200)])
        return [
            Complex(
                **self.head(name),
                side="sell",
                steps=tuple(steps),
                fixed_cost=self.random.randrange(3000) * len(self.periods) * MICRO,
                variable_cost=self.random.choice([None, max(self.price(50, 10), 0)]),
                ramp_up=ramp,
                ramp_down=ramp,
                scheduled_stop=self.random.choice([0, 0, 2]),
            )
        ]

    def store(self, name):
        power, efficiency = self.watts(20, 500), self.random.randrange(750, 960) * 1000
        terms = {"efficiency": efficiency, "spread": abs(self.price(0, 4))}
        return [Storage(**self.head(name), power=power, energy=power * 3 // 2, **terms)]

    def japan(self):
        left = [capacity_left(period, self.grid) for period in self.periods]
        return [tie for ties, _ in left for tie in ties], [m for _, own in left for m in own]

    def domain(self):
        def row(n):
            ptdf = [self.random.randint(-30_000, 30_000) * PTDF_ONE // 10**5 for _ in self.zones]
            return Branch(f"row-{n}", tuple(ptdf), self.watts(200, 900))

        return [], [Mesh(t, self.zones, tuple(map(row, range(15)))) for t in self.periods]

    def ties(self, extras=dict):
        ties = []
        for pair in "AB", "BC", "CD", "DE", "EA", "BD":
            own = extras()
            for period in self.periods:
                limits = self.watts(100, 1500), self.watts(100, 1500)
                ties.append(Tie(pair, *pair, period, *limits, **own))
        return ties, []

    def losses(self):
        return self.ties(lambda: {"loss": self.random.choice([0, 17_000, 32_000])})

    def ramps(self):
        return self.ties(lambda: {"ramp": self.random.choice([None, self.watts(50, 400)])})
