"""Seeded commands of every kind, some of them wrong, for a market as it stands."""

from random import Random

from msgspec.structs import replace

from tests.twin.markets import MEMBERS, Networks, Scenario
from tests.twin.naive_products import DAY, HOUR, instant_of, interval, local, midnight, product_of
from tests.twin.pair import Pair, rules_of
from tieline_core.market import Limits
from tieline_core.network import NetworkUpdate
from tieline_exchange.engine import commands as c
from tieline_exchange.engine.orders import Trade
from tieline_grid.updates import plan_update

START = instant_of("2027-01-13T09:00+09:00")
#: More resting orders than this slow the naive engine, and find nothing new.
CROWD = 36


def run(scenario: Scenario, seed: int, count: int) -> Pair:
    """Compares trades and refusals after every command, and all else every so often."""
    traffic = Traffic(scenario, seed)
    pair, random = traffic.pair, traffic.random
    for n in range(1, count + 1):
        command = traffic.next()
        try:
            traffic.trades += pair.apply(command)
            if n % 5 == 0 or isinstance(command, c.UpdateNetwork | c.Recall):
                pair.compare_orders()
                pair.compare_grid()
            if n % 10 == 0:
                product = product_of(traffic.product()).code
                side, depth = random.choice(("buy", "sell")), random.choice((1, 2, 3, 50))
                pair.compare_view(traffic.hub(), product, side, depth)
            if n % 25 == 0:
                pair.check_obstacles()
            if n % 100 == 0:
                pair.restore()
        except Exception as error:
            error.add_note(f"seed {seed}, command {n}: {command}\non {traffic.networks.plan}")
            raise
    return pair


class Traffic:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.random = random = Random(f"{scenario} {seed}")
        self.networks = Networks(scenario, random)
        self.trades: list[Trade] = []
        self._lot = lot = random.choice(scenario.lots) * scenario.unit
        rules = rules_of(
            lot,
            matching=scenario.matching,
            self_trade=random.choice(("prevent", "prevent", "allow")),
            limits=Limits(-200, 200, 40 * lot, random.choice((None, 9))),
        )
        self.pair = Pair(rules, self.networks.plan, scenario.precision)
        self._naive = self.pair.naive
        self._ids, self._version, self._published = 0, 1, None
        # Few products make deep books, and many make for shared headroom.
        self._shapes = random.sample(range(8), random.choice((1, 2, 3, 5)))
        self._kinds = {
            self._submit: 70,
            self._basket: 4,
            self._amend: 8,
            self._cancel: 3,
            self._withdraw: 0.6,
            self._tick: 2.5,
            self._limits: 3,
            self._recall: 2,
            self._pause: 0.6,
            self._mistake: 3,
            self._redraw: 0.7,
        }

    def next(self) -> c.Command:
        naive, random = self._naive, self.random
        if not naive.now:
            return c.SetTime(START)
        if (naive.halts or not naive.leased) and random.random() < 0.15:
            return (
                c.Resume(random.choice(["", *sorted(naive.halts)]))
                if naive.halts
                else c.SetLease(True)
            )
        if naive.topology.flow_based and self._published != self._day():
            self._published = self._day()
            hours = [hour for hour in range(24) if random.random() < 0.98]
            return self._update([self._day() + hour * HOUR for hour in hours])
        if len(naive.orders) > CROWD:
            return self._cancel()
        return random.choices(list(self._kinds), list(self._kinds.values()))[0]()

    def hub(self) -> str:
        return self.random.choice(self.networks.plan.hubs)

    def product(self) -> str:
        day, shape = self._day(), self.random.choice(self._shapes)
        if shape < 3:
            shapes = ("BASE", "OFFPEAK", "PEAK" if local(day).weekday() < 5 else "BASE")
            return f"{local(day).date()}-{shapes[shape]}"
        hour, hours = ((7, 1), (8, 1), (7, 2), (8, 2), (6, 4))[shape - 3]
        code = interval(day + hour * HOUR, hours)
        return code if self.random.random() < 0.9 else f"{code[:-2]}{60 * hours}M"

    def _day(self) -> int:
        return midnight(self._naive.now) + DAY

    def _quantity(self) -> int:
        return self.random.choice((1, 1, 2, 2, 3, 4, 5, 6, 8, 12)) * self._lot

    def _price(self) -> int:
        return self.random.randint(-3, 3) * 10

    def _order(self, member: str = "") -> c.Submit:
        self._ids += 1
        member, side = member or self.random.choice(MEMBERS), self.random.choice(("buy", "sell"))
        terms = self.hub(), self.product(), side, self._price(), self._quantity()
        return c.Submit(member, f"o{self._ids}", *terms)

    def _submit(self) -> c.Submit:
        random = self.random
        condition = random.choice(("",) * 7 + ("IOC", "FOK", "AON", "AON"))
        iceberg = not condition and random.random() < 0.3
        expires = self._naive.now + random.randint(1, 8) * HOUR // 2
        return replace(
            self._order(),
            condition=condition,
            peak=random.randint(1, 3) * self._lot if iceberg else None,
            expires=expires if random.random() < 0.15 else None,
            cancel_on_disconnect=random.random() < 0.15,
            any_time=random.random() < 0.05,
        )

    def _basket(self) -> c.SubmitBasket:
        member = self.random.choice(MEMBERS)
        legs = [self._order(member) for _ in range(self.random.randint(1, 3))]
        prices = {"buy": 30, "sell": -30}
        sizes = (self._lot, 2 * self._lot, 4 * self._lot)
        return c.SubmitBasket(
            tuple(
                replace(x, price=prices[x.side], quantity=self.random.choice(sizes)) for x in legs
            )
        )

    def _key(self) -> tuple[str, str]:
        if self._naive.orders and self.random.random() < 0.95:
            return self.random.choice(list(self._naive.orders))
        return self.random.choice(MEMBERS), f"o{self.random.randint(0, self._ids)}"

    def _amend(self) -> c.Amend:
        price, quantity = self._price(), self._quantity()
        change = self.random.choice(((price, None), (None, quantity), (price, quantity)))
        return c.Amend(*self._key(), *change)

    def _cancel(self) -> c.Cancel:
        return c.Cancel(*self._key())

    def _withdraw(self) -> c.Command:
        choice, member = self.random.choice, self.random.choice(MEMBERS)
        cancel_all = c.CancelAll(member, choice(("", self.product())), choice(("", self.hub())))
        return choice((cancel_all, cancel_all, c.Disconnect(member), c.Disconnect()))

    def _tick(self) -> c.SetTime:
        return c.SetTime(self._naive.now + self.random.choice((0, 1, 1, 2, 3, 6, 14)) * HOUR // 2)

    def _limits(self) -> c.UpdateNetwork:
        hours = self.random.sample((6, 7, 8, 9, 21), self.random.randint(1, 3))
        return self._update([self._day() + hour * HOUR for hour in hours])

    def _update(self, starts: list[int]) -> c.UpdateNetwork:
        self._version += 1
        if self.networks.plan.flow_based:
            update = NetworkUpdate(self._version, domain=self.networks.domain(starts))
        else:
            update = NetworkUpdate(self._version, capacities=self.networks.capacities(starts))
        return c.UpdateNetwork(update)

    def _redraw(self) -> c.UpdateNetwork:
        self._version += 1
        moves = self.networks.redraw()
        if moves:
            self._published = None
        return c.UpdateNetwork(plan_update(self.networks.plan, self._version, moves))

    def _recall(self) -> c.Command:
        return c.Recall(self.random.choice(self.trades[-15:])) if self.trades else self._submit()

    def _pause(self) -> c.Command:
        product = self.product()
        return self.random.choice((c.Halt(), c.Halt(product), c.Resume(product), c.SetLease(False)))

    def _mistake(self) -> c.Command:
        order, now, lot = self._submit(), self._naive.now, self._lot
        faults = (
            {"hub": "nowhere"},
            {"product": "2027-01-17-PEAK"},
            {"product": interval(midnight(now) + 8 * DAY)},
            {"product": interval(now - now % HOUR + HOUR)},
            {"price": 5},
            {"price": self.random.choice((-210, 210))},
            {"quantity": self.random.choice((0, -lot, 41 * lot, lot + 1))},
            {"peak": self.random.choice((0, lot + 1, lot))},
            {"expires": now},
            dict(zip(("member", "order_id"), self._key(), strict=True)),
        )
        wrong = replace(order, **self.random.choice(faults))
        stranger = Trade(10**6, now, order.product, 0, lot, "m1", "x", "A", "m2", "y", "B")
        others = (
            c.SubmitBasket((self._order(wrong.member), wrong)),
            c.SubmitBasket(self.random.choice(((), (order, order), (order, self._order())))),
            c.Amend(*self._key(), *self.random.choice(((None, None), (5, None), (None, 0)))),
            c.CancelAll("m1", wrong.product, wrong.hub),
            c.SetTime(now - 1),
            c.Recall(stranger),
        )
        return self.random.choice((wrong,) * 6 + others)
