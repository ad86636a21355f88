"""A seeded market as settlement hears of it: the events of the other three services."""

import random
from collections import Counter, defaultdict
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

from tieline_api import topics
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.auction_pb2 import AuctionResult
from tieline_api.exchange.v1.contract_pb2 import CONTRACT_STATUS_CONFIRMED, Contract
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import SIDE_BUY, SIDE_SELL, AuctionFills, Trade
from tieline_api.grid.v1 import balancing_pb2 as grid
from tieline_api.times import to_timestamp
from tieline_core.market import Rules
from tieline_core.products import Products
from tieline_core.units import MICRO, money
from tieline_settlement.books.readings import Reading

MEMBERS = ("ash", "birch", "cedar", "dune", "Ærø")
#: Owner, and whether it is a load. Dune only trades.
UNITS = {
    "G1": ("ash", 0),
    "G2": ("birch", 0),
    "G3": ("ash", 0),
    "L1": ("cedar", 1),
    "L2": ("Ærø", 1),
}


def rules(timezone="Europe/London", minutes=30, price_per="MWh"):
    given = {"timezone": timezone, "period_minutes": minutes, "price_per": price_per}
    return Rules(name="test", currency="GBP", tick=1, lot=1, **given)


def text(micros):
    return str(Decimal(micros).scaleb(-6))


class World:
    """Amounts are odd numbers of millionths and watts, so that every rounding is tried."""

    def __init__(self, rules, first_day, days=1):
        self.rules, self.products = rules, Products(rules)
        self.calendar = self.products.calendar
        self.days = [first_day + timedelta(days=n) for n in range(days)]
        self.periods = [start for day in self.days for start in self.calendar.periods(day)]
        self.trades, self.contracts, self.recalled = [], [], set()
        self.fills, self.auctions, self.rents = [], defaultdict(list), defaultdict(list)
        self.units, self.notified, self.readings = {}, {}, {}
        self.accepted, self.shares = defaultdict(list), defaultdict(dict)
        self.closures, self.outcomes = Counter(), Counter()
        self.records, self._spans = [], {}

    def delivers(self, product):
        if product not in self._spans:
            spans = self.products.parse(product).spans
            self._spans[product] = frozenset(self.calendar.periods_in(spans))
        return self._spans[product]

    def tell(self, topic, message, key=""):
        kind, value = message.DESCRIPTOR.full_name, message.SerializeToString()
        self.records.append(topics.Record(topic.name, key, str(len(self.records)), kind, 0, value))

    def news(self):
        records, self.records = self.records, []
        return records

    def meter_readings(self):
        return [Reading(unit, start, energy) for (unit, start), energy in self.readings.items()]

    def register(self, units):
        self.units = units
        for unit, (owner, is_load) in units.items():
            self.tell(topics.BALANCING, grid.Unit(id=unit, owner=owner, kind=1 + is_load))

    def trade(self, product, buyer, seller, price, quantity):
        product = self.products.parse(product).code
        about = {"buyer": buyer, "seller": seller, "buy_hub": "S", "sell_hub": "N"}
        trade = Trade(product=product, price_micros=price, quantity_watts=quantity, **about)
        trade.id = len(self.trades) + 1
        self.trades.append(trade)
        self.tell(topics.MEMBER_TRADES, trade, product)
        return trade

    def recall(self, trade):
        self.recalled.add(trade.id)
        recall = Trade(recalled=True)
        recall.MergeFrom(trade)
        self.tell(topics.MEMBER_TRADES, recall, trade.product)
        self.close(sorted(self.delivers(trade.product) & self.closures.keys()))

    def contract(self, product, buyer, seller, price, quantity):
        about = {"buyer": buyer, "seller": seller, "buy_hub": "S", "sell_hub": "N"}
        contract = Contract(product=product, price_micros=price, quantity_watts=quantity, **about)
        contract.id, contract.status = len(self.contracts) + 1, CONTRACT_STATUS_CONFIRMED
        self.contracts.append(contract)
        self.tell(topics.CONTRACTS, contract)

    def auction(self, name, buyer, seller, cleared):
        """`cleared` has each period's prices in the north and the south, and its flow."""
        parts = [AuctionFills(member=member) for member in (buyer, seller)]
        results = [AuctionResult(), AuctionResult()]
        for n, (start, (north, south, flow)) in enumerate(cleared.items()):
            own = {
                "order_id": "o",
                "product": self.products.period_code(start),
                "quantity_watts": flow,
            }
            parts[0].fills.add(hub="S", side=SIDE_BUY, price_micros=south, **own)
            parts[1].fills.add(hub="N", side=SIDE_SELL, price_micros=north, **own)
            rent = money(south - north, flow, self.calendar.period, self.rules.price_per)
            results[n % 2].flows.add(line="NS", start=to_timestamp(start), rent=text(rent))
            self.auctions[start].append(name)
            if rent:
                self.rents[start].append((name, {"wires": rent // 3, "": rent - rent // 3}))
        for topic, some in ((topics.AUCTION_FILLS, parts), (topics.AUCTION_RESULTS, results)):
            for number, part in enumerate(some, 1):
                part.auction, part.part, part.parts = name, number, 2
                self.tell(topic, part)
        self.fills += [(part.member, fill) for part in parts for fill in part.fills]

    def accept(self, start, unit, power, price, line=""):
        cost = money(price, power, self.calendar.period, self.rules.price_per)
        about = {"unit": unit, "member": self.units[unit][0], "line": line, "cost": text(cost)}
        taken = grid.Acceptance(quantity_watts=power, price_micros=price, **about)
        taken.number = taken.pair = len(self.accepted[start]) + 1
        self.accepted[start].append(taken)
        total = sum(int(Decimal(a.cost) * MICRO) for a in self.accepted[start] if a.line)
        self.shares[start] = {"ash": total // 3, "cedar": total - total // 3} if total else {}

    def sides(self, start):
        """Kind, reference, member, product, hub, power sold and price of all that delivers."""
        standing = (trade for trade in self.trades if trade.id not in self.recalled)
        for kind, deals in (("trade", standing), ("contract", self.contracts)):
            for deal in (deal for deal in deals if start in self.delivers(deal.product)):
                is_priced = kind == "trade" or deal.HasField("price_micros")
                price, power = deal.price_micros if is_priced else None, deal.quantity_watts
                yield kind, str(deal.id), deal.buyer, deal.product, "S", -power, price
                yield kind, str(deal.id), deal.seller, deal.product, "N", power, price
        for member, fill in self.fills:
            if start in self.delivers(fill.product):
                power = fill.quantity_watts * (1 if fill.side == SIDE_SELL else -1)
                yield "auction", "o", member, fill.product, fill.hub, power, fill.price_micros

    def close(self, periods=None):
        for start in self.periods if periods is None else periods:
            self.closures[start] += 1
            ends = {"start": to_timestamp(start), "end": to_timestamp(start + self.calendar.period)}
            closure = GateClosure(
                revision=self.closures[start], auctions=self.auctions[start], **ends
            )
            closure.last_trade_id, net = len(self.trades), Counter()
            for _, _, member, _, hub, power, _ in self.sides(start):
                net[member, hub] -= power
            for (member, hub), watts in net.items():
                closure.positions.add(member=member, hub=hub, net_watts=watts)
            recalled = [self.trades[number - 1] for number in self.recalled]
            for ids, deals in (
                (closure.recalled_trade_ids, recalled),
                (closure.contract_ids, self.contracts),
            ):
                ids.extend(deal.id for deal in deals if start in self.delivers(deal.product))
            self.tell(topics.GATE_CLOSURES, closure)
            self.balance(start)

    def balance(self, start):
        self.outcomes[start] += 1
        when, revision = to_timestamp(start), self.outcomes[start]
        head = {
            "start": when,
            "revision": revision,
            "gate_revision": self.closures[start],
            "parts": 2,
        }
        first = grid.BalancingOutcome(part=1, **head)
        for unit, (member, is_load) in self.units.items():
            level = self.notified.get((unit, start), 0)
            first.injections.add(unit=unit, member=member, kind=1 + is_load, notified_watts=level)
        self.tell(topics.BALANCING, first)
        self.tell(
            topics.BALANCING,
            grid.BalancingOutcome(part=2, acceptances=self.accepted[start], **head),
        )
        shares = [{"member": m, "amount": text(n)} for m, n in self.shares[start].items()]
        self.tell(
            topics.ALLOCATIONS,
            Allocation(period=when, cost={"revision": revision, "shares": shares}),
        )
        for name, owners in self.rents[start] if revision == 1 else ():
            shares = [{"line": "NS", "owner": o, "amount": text(n)} for o, n in owners.items()]
            self.tell(
                topics.ALLOCATIONS,
                Allocation(period=when, rent={"auction": name, "shares": shares}),
            )


def busy_world(seed, rules, first_day, days=1, trades=40):
    """Closed, and with a reading for every unit."""
    rng, world = random.Random(seed), World(rules, first_day, days)
    products, hours = world.products, Fraction(rules.period_minutes, 60)

    def price():
        return rng.randint(-20 * MICRO, 90 * MICRO)

    def power():
        return rng.randint(1, 30 * MICRO)

    def product():
        day, start = rng.choice(world.days), rng.choice(world.periods)
        block = products.interval_code(start, start + rng.randint(2, 30) * world.calendar.period)
        long = f"{day:%Y-%m}-BASE", f"{day:%Y-%m}-PEAK", f"{day:%G-W%V}-OFFPEAK", f"{day}-BASE"
        return rng.choice([*long, block, block, *[products.period_code(start)] * 4])

    world.register(UNITS)
    for _ in range(trades):
        world.trade(product(), *rng.choices(MEMBERS, k=2), price(), power())
    for given in (None, price(), price()):
        world.contract(product(), *rng.sample(MEMBERS, 2), given, power())
    for day in world.days:
        some = rng.sample(world.calendar.periods(day), 6)
        cleared = {start: (p := price(), rng.choice((p, price())), power()) for start in some}
        world.auction(str(day), *rng.sample(MEMBERS, 2), cleared)
    for start in world.periods:
        for unit, (_, is_load) in UNITS.items():
            level = rng.randint(40 * MICRO, 90 * MICRO)
            world.notified[unit, start] = -level if is_load else level
            world.readings[unit, start] = int(level * hours) + rng.randint(-9 * MICRO, 9 * MICRO)
        for _ in range(rng.choice((0, 0, 1, 3, 6))):
            unit, line = rng.choice(list(UNITS)), rng.choice(("", "", "NS"))
            world.accept(start, unit, rng.choice((1, -1)) * power(), price(), line)
    world.recall(world.trades[0])
    world.close()
    return world


def interleaved(records, rng, repeats=0.0):
    """Each topic and key keeps its order, as in Kafka. A consumer may go back and read again."""
    queues = defaultdict(list)
    for record in records:
        queues[record.topic, record.key].append(record)
    places = dict.fromkeys(queues, 0)
    while places:
        queue = rng.choice(list(places))
        start = (
            rng.randint(max(0, places[queue] - 20), places[queue])
            if rng.random() < repeats
            else places[queue]
        )
        places[queue] += rng.randint(1, 40)
        yield queues[queue][start : places[queue]]
        if places[queue] >= len(queues[queue]):
            del places[queue]
