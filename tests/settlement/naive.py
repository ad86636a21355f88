"""The books again, as docs/settlement.md words them: one period and one deal at a time."""

from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from math import floor

from tieline_core.units import MICRO
from tieline_settlement.imbalance_price import Action, Parameters, imbalance_price


class NaiveBooks:
    """`lines` has energy and amount by member, kind, reference, product, place and price."""

    def __init__(self, world, days, fee=0, dual_price=False):
        self.world, self.dual_price = world, dual_price
        self.hours = Fraction(world.rules.period_minutes, 60)
        self.per = 1000 if world.rules.price_per == "kWh" else MICRO
        self.lines, self.prices = defaultdict(lambda: (0, 0)), {}
        for day in days:
            gross = Counter()
            for start in world.calendar.periods(day):
                self.settle(start, gross)
            for member, power in gross.items() if fee else ():
                energy = self.energy(power)
                self.add(member, "fee", "", str(day), "", fee, energy, -self.value(fee, energy))

    def of(self, member):
        return {key[1:]: size for key, size in self.lines.items() if key[0] == member and any(size)}

    def energy(self, power):
        return round(power * self.hours)

    def value(self, price, energy):
        return round(Fraction((price or 0) * energy) / self.per)

    def add(self, *line):
        *key, energy, amount = line
        old = self.lines[tuple(key)]
        self.lines[tuple(key)] = old[0] + energy, old[1] + amount
        return amount

    def settle(self, start, gross):
        world, sold, code = self.world, Counter(), self.world.products.period_code(start)
        sides = list(world.sides(start))
        for kind, reference, member, product, hub, power, price in sides:
            amount = self.value(price, power * self.hours)
            self.add(member, kind, reference, product, hub, price, self.energy(power), amount)
            sold[member] += power
            gross[member] += abs(power)
        for auction, owners in world.rents[start]:
            self.add("wires", "rent", "NS", code, auction, None, 0, owners["wires"])
        if world.units:
            self.deliver(start, code, sold, self.imbalance_prices(start, sides))

    def imbalance_prices(self, start, sides):
        day = set(self.world.calendar.periods(self.world.calendar.day_of(start)))
        public = [side for side in sides if side[0] != "contract"]
        prompt = [side for side in public if self.world.delivers(side[3]) <= day] or public
        volume = sum(abs(side[5]) for side in prompt)
        market = round(Fraction(sum(abs(s[5]) * s[6] for s in prompt), volume)) if volume else None
        actions = [
            Action(
                id=taken.unit,
                volume=self.energy(taken.quantity_watts),
                price=taken.price_micros,
                acceptance=str(taken.number),
                pair=taken.pair,
                so_flag=taken.line != "",
            )
            for taken in self.world.accepted[start]
        ]
        pricing = imbalance_price(actions, market, Parameters(dual=self.dual_price))
        self.prices[start] = (
            (None, None) if pricing.code == "L" else (pricing.buy_price, pricing.sell_price)
        )
        return self.prices[start]

    def deliver(self, start, code, sold, prices):
        world, long, metered, tso = self.world, Counter(), Counter(), 0
        for member, power in sold.items():
            long[member] -= self.energy(power)
        for unit, (member, is_load) in world.units.items():
            injected = world.readings[unit, start] * (-1 if is_load else 1)
            own = [taken for taken in world.accepted[start] if taken.unit == unit]
            moved = sum(self.energy(taken.quantity_watts) for taken in own)
            metered[member] += abs(injected)
            long[member] += injected - moved
            shortfall = self.energy(world.notified[unit, start]) + moved - injected
            tso += self.acceptances(code, own, shortfall, *prices)
        for member, share in world.shares[start].items():
            tso += self.add(member, "congestion", "", code, "", None, 0, -share)
        self.share(-tso, "balancing", code, metered)
        cash = 0
        for member, energy in long.items():
            price = prices[energy > 0]
            cash += self.add(
                member, "imbalance", "", code, "", price, energy, self.value(price, energy)
            )
        self.share(-cash, "residual", code, metered)

    def acceptances(self, code, own, shortfall, buy_price, sell_price):
        paid, excess = 0, -shortfall
        for taken in own:
            line = str(taken.number), code, taken.unit, taken.price_micros
            energy, cost = self.energy(taken.quantity_watts), int(Decimal(taken.cost) * MICRO)
            paid += self.add(taken.member, "acceptance", *line, energy, cost)
        for offer in sorted(
            (a for a in own if a.quantity_watts > 0), key=lambda a: -a.price_micros
        ):
            missed = max(0, min(shortfall, self.energy(offer.quantity_watts)))
            shortfall -= missed
            if offer.price_micros > (buy_price or 0):
                paid += self.undelivered(
                    offer, code, offer.price_micros - (buy_price or 0), -missed
                )
        for bid in sorted((a for a in own if a.quantity_watts < 0), key=lambda a: a.price_micros):
            missed = max(0, min(excess, -self.energy(bid.quantity_watts)))
            excess -= missed
            if bid.price_micros < (sell_price or 0):
                paid += self.undelivered(bid, code, bid.price_micros - (sell_price or 0), missed)
        return paid

    def undelivered(self, taken, code, price, energy):
        line = str(taken.number), code, taken.unit, price, energy, self.value(price, energy)
        return self.add(taken.member, "non_delivery", *line)

    def share(self, total, kind, code, metered):
        exact = {
            m: Fraction(abs(total) * own, metered.total()) for m, own in sorted(metered.items())
        }
        shares = {member: floor(share) for member, share in exact.items()}
        while sum(shares.values()) < abs(total):
            shares[max(exact, key=lambda member: exact[member] - shares[member])] += 1
        for member, share in shares.items():
            if share:
                self.add(
                    member,
                    kind,
                    "",
                    code,
                    "",
                    None,
                    metered[member],
                    share if total > 0 else -share,
                )
