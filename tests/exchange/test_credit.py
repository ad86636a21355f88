"""The credit check: its rules one by one, and then beside a naive recomputation."""

import random
from contextlib import closing
from fractions import Fraction

import pytest
from msgspec import json

from tests.exchange.floor import DAY, HOUR, LATER, NAME, Floor, refusal, step
from tests.markets import NOON, instant
from tieline import auction as public
from tieline.auction.core_orders import to_core
from tieline_core.errors import Refused
from tieline_core.units import from_micros, to_micros
from tieline_exchange.auction import flaws
from tieline_exchange.engine import bidding, commands
from tieline_exchange.engine.commands import Limit
from tieline_exchange.engine.credit import Credit
from tieline_exchange.engine.snapshot import restore, take_snapshot
from tieline_exchange.journal import Entry, recover
from tieline_exchange.store import ExchangeStore, Records

#: Prices are in yen a kWh, so a MW for a half-hour costs 500 times its price.
HALF_HOUR = 500


def limit(floor, amount, member="m"):
    floor.apply(commands.SetCreditLimit(member, Limit(1, amount and to_micros(amount))))


def usage(state, member="m"):
    """Traded and reserved."""
    found = state.credit.usage(
        member, state.credit.reserves.get(member) or state.reserve_of(member)
    )
    return from_micros(found.traded), from_micros(found.reserved)


@pytest.mark.parametrize(("side", "price"), [("buy", 10), ("sell", -10)])
def test_an_order_that_pays_may_use_the_limit_to_the_last_yen(side, price):
    floor = Floor()
    limit(floor, 10 * 3 * 48 * HALF_HOUR)
    floor.apply(floor.order(None, "H1", side, price, 2, DAY, "m"))
    reason, message = refusal(floor.apply, floor.order(None, "H2", side, price, 1.1, DAY, "m"))
    assert reason == "CREDIT_EXCEEDED"
    assert message.startswith("this needs 264000 JPY of credit, and m has 240000 left")
    floor.apply(floor.order(None, "H2", side, price, 1, DAY, "m"))


def test_past_its_limit_a_member_keeps_its_orders_and_may_do_what_adds_no_cost():
    floor = Floor()
    floor.buy("old", "H1", 10, 4, product=NOON, member="m")
    limit(floor, -1)
    floor.sell(None, "H2", 20, 99, product=NOON, member="m")
    floor.buy(None, "H2", -5, 99, product=NOON, member="m")
    floor.amend("old", price=20, mw=2)
    assert refusal(floor.amend, "old", mw=2.1)[0] == "CREDIT_EXCEEDED"
    assert floor.sell("s", "H1", 1, 2, product=NOON) == [("s", "old", 20, 2)]
    limit(floor, None)
    floor.buy(None, "H1", 10, 999, product=NOON, member="m")


def test_a_trade_uses_its_own_price_a_sale_gives_credit_back_and_a_recall_undoes_it():
    floor = Floor()
    limit(floor, 30 * HALF_HOUR)
    floor.sell("s", "H1", 4, 2, product=NOON)
    floor.buy(None, "H1", 10, 3, product=NOON, member="m")
    assert usage(floor.state) == (8 * HALF_HOUR, 10 * HALF_HOUR)
    floor.buy("b", "H1", 7, 5, product=LATER)
    floor.sell(None, "H1", 1, 5, product=LATER, member="m")
    assert usage(floor.state)[0] == -27 * HALF_HOUR
    floor.apply(commands.Recall(floor.made[1]))
    assert usage(floor.state)[0] == 8 * HALF_HOUR


def test_a_baskets_legs_count_together_and_its_sales_do_not_pay_for_its_purchases():
    floor = Floor()
    limit(floor, 15 * HALF_HOUR)
    sides = ("sell", "buy", "buy")
    legs = tuple(floor.order(None, "H1", side, 10, 1, NOON, "m") for side in sides)
    assert refusal(floor.apply, commands.SubmitBasket(legs))[0] == "CREDIT_EXCEEDED"


STEPS = [public.Step(25, price=10, quantity=2), public.Step(26, price=-4, quantity=1)]


def in_group(order_id, mw):
    return public.Block(order_id, "H1", "buy", {25: mw}, price=10, group="g", member="m")


@pytest.mark.parametrize(
    ("orders", "price_times_mw"),
    [
        ([public.Curve("o", "H1", "buy", STEPS, member="m")], 20),
        ([public.Complex("o", "H1", "sell", STEPS, fixed_cost=9, member="m")], 4),
        ([public.Block("o", "H1", "sell", {25: 1, 26: 2}, price=-3, member="m")], 9),
        ([public.Flexible("o", "H1", "buy", price=7, quantity=2, minutes=60, member="m")], 28),
        ([public.Fixed("o", "H1", "sell", {25: 1}, member="m")], 100_000),
        ([public.Storage("o", "H1", power=5, energy=5, member="m")], 0),
        ([in_group("a", 1), in_group("b", 3)], 30),
    ],
)
def test_an_auction_order_reserves_the_most_that_it_can_pay(orders, price_times_mw):
    floor = Floor()
    limit(floor, 10**9)
    floor.bid(*orders, by_operator=True)
    assert usage(floor.state) == (0, price_times_mw * HALF_HOUR)
    floor.apply(commands.CancelAuction(NAME))
    assert usage(floor.state) == (0, 0)


def test_a_batch_for_two_members_is_refused_whole_if_one_lacks_the_credit():
    floor = Floor()
    limit(floor, 10**9, "rich")
    limit(floor, 1, "poor")
    before, bids = (
        take_snapshot(floor.engine),
        [step(m, "H1", "buy", 9, 9) for m in ("rich", "poor")],
    )
    assert refusal(floor.bid, *bids)[0] == "CREDIT_EXCEEDED"
    assert (take_snapshot(floor.engine), usage(floor.state, "rich")) == (before, (0, 0))


MEMBERS = "abc"
HOURS = {NOON: Fraction(1, 2), LATER: Fraction(1, 2), HOUR: 1, DAY: 24}


class Day(Floor):
    """Seeded commands of every kind that costs credit, which is worked out afresh after each."""

    def __init__(self, seed):
        self.journal, self.random = [], random.Random(seed)
        self.limits, self.recalled, self.bids, self.awarded = {}, set(), {}, []
        super().__init__()
        self.journal[:0] = [commands.UpdateNetwork(self.updates[1]), commands.SetLease(True)]

    def apply(self, command):
        trades = super().apply(command)
        self.journal.append(command)
        match command:
            case commands.SetCreditLimit(member, Limit(_, amount)):
                self.limits[member] = amount
            case commands.Recall(trade):
                self.recalled.add(trade.id)
            case commands.ChangeAuctionOrders(_, orders, member=member, cancel_all=everything):
                self.bids = {k: o for k, o in self.bids.items() if not everything or k[0] != member}
                self.bids |= {order.key: order for order in orders}
            case commands.PublishAuction(award=award):
                self.bids, self.awarded = {}, award.sales
        return trades

    def traded(self, member):
        firm = [t for t in self.made if t.id not in self.recalled]
        firm += [c for c in self.state.contracts.known.values() if c.status == "confirmed"]
        total = sum(
            worth(d.price or 0, d.quantity, d.product)
            * ((d.buyer == member) - (d.seller == member))
            for d in firm
        )
        own = (sale for sale in self.awarded if sale.member == member)
        return total - sum(worth(sale.price, sale.quantity, NOON) for sale in own)

    def reserved(self, member):
        held = [
            (o.side, o.price, o.remaining, o.product)
            for o in self.state.orders
            if (o.member, o.status) == (member, "open")
        ]
        held += [
            ("buy" if c.buyer == member else "sell", c.price or 0, c.quantity, c.product)
            for c in self.state.contracts.known.values()
            if (c.nominated_by, c.status) == (member, "nominated")
        ]
        own = (order for order in self.bids.values() if order.member == member)
        held += [(o.side, s.price, s.quantity, NOON) for o in own for s in o.steps]
        return sum(payable(*each) for each in held)

    def draw(self):
        """A member, a command, and what the command would add to the member's use of credit."""
        rng, name = self.random, f"n{self.random.getrandbits(40)}"
        member, other = rng.sample(MEMBERS, 2)
        hub, side, product = self._hub(), rng.choice(("buy", "sell")), rng.choice(list(HOURS))
        price, watts = to_micros(rng.randint(-6, 12)), to_micros(rng.randint(1, 300) / 10)
        cost, roll = payable(side, price, watts, product), rng.random()
        if roll < 0.4:
            expires = self.state.now + 60 * 10**6
            extras = [{}, {"peak": 10**6}, {"expires": expires}]
            more = rng.choice(extras + [{"condition": c} for c in ("IOC", "FOK", "AON")])
            return (
                member,
                commands.Submit(member, name, hub, product, side, price, watts, **more),
                cost,
            )
        if roll < 0.5:
            terms = hub, product, side, watts, other, self._hub(), rng.choice((price, None))
            cost *= terms[-1] is not None
            return member, commands.NominateContract(member, name, *terms), cost
        if roll < 0.62:
            return self._bid(member, hub, side, price, watts)
        if roll < 0.76:
            return self._change_order(member, price, watts)
        if roll < 0.88:
            return self._answer_contract(member)
        return member, self._from_outside(member), 0

    def _hub(self):
        return self.random.choice(("H1", "H2", "H3"))

    def _bid(self, member, hub, side, price, watts):
        amounts, order_id = map(from_micros, (price, watts)), self.random.choice("pqrs")
        order = to_core(step(order_id, hub, side, *amounts, member=member), 30)
        clears = self.random.random() < 0.1
        gone = [o for k, o in self.bids.items() if k == order.key or (clears and k[0] == member)]
        freed = sum(payable(o.side, o.steps[0].price, o.steps[0].quantity, NOON) for o in gone)
        command = commands.ChangeAuctionOrders(NAME, (order,), True, member, cancel_all=clears)
        return member, command, payable(side, price, watts, NOON) - freed

    def _change_order(self, member, price, watts):
        own = list(self.state.orders.open[member].values())
        if not own or self.random.random() < 0.1:
            return member, commands.CancelAll(member, hub=self._hub()), 0
        order = self.random.choice(own)
        if self.random.random() < 0.3:
            return member, commands.Cancel(member, order.order_id), 0
        was = payable(order.side, order.price, order.remaining, order.product)
        more = payable(order.side, price, watts, order.product) - was
        return member, commands.Amend(member, order.order_id, price, watts), more

    def _answer_contract(self, member):
        waiting = [c for c in self.state.contracts.known.values() if c.status == "nominated"]
        if not waiting:
            return member, commands.CancelAll(member, hub="H4"), 0
        c = self.random.choice(waiting)
        member, side = (c.seller, "sell") if c.nominated_by == c.buyer else (c.buyer, "buy")
        if self.random.random() < 0.3:
            return member, commands.CancelContract(member, c.id), 0
        cost = payable(side, c.price or 0, c.quantity, c.product)
        return member, commands.ConfirmContract(member, c.id), cost

    def _from_outside(self, member):
        roll = self.random.random()
        if roll < 0.2 and self.made:
            return commands.Recall(self.random.choice(self.made))
        if roll < 0.5:
            return commands.SetTime(self.state.now + 40 * 10**6)
        room = to_micros(self.random.randint(-20_000, 400_000))
        amount = int(self.traded(member) + self.reserved(member)) + room
        return commands.SetCreditLimit(member, Limit(1, None if roll > 0.93 else amount))

    def play(self, count):
        """Returns how often credit was refused."""
        refused = 0
        for _ in range(count):
            member, command, more = self.draw()
            used, most = self.traded(member) + self.reserved(member), self.limits.get(member)
            is_over = most is not None and more > 0 and used + more > most
            try:
                self.apply(command)
                assert not is_over, command
            except Refused as error:
                assert is_over or error.reason != "CREDIT_EXCEEDED", command
                refused += error.reason == "CREDIT_EXCEEDED"
            self.compare(self.state)
        return refused

    def compare(self, state):
        for member in MEMBERS:
            naive = self.traded(member), self.reserved(member)
            assert tuple(Fraction(money) * 10**6 for money in usage(state, member)) == naive


def worth(price, watts, product):
    """Millionths of a yen."""
    return Fraction(price * watts, 1000) * HOURS[product]


def payable(side, price, watts, product):
    return max(worth(price if side == "buy" else -price, watts, product), 0)


def whole_day(seed):
    day = Day(seed)
    refused = day.play(150)
    day.compare(restore(day.state.rules, take_snapshot(day.engine)).state)
    day.clear()
    refused += day.play(100)
    assert refused and day.made and day.awarded
    return day


@pytest.mark.parametrize("seed", range(6))
def test_credit_and_its_refusals_are_those_of_a_naive_recomputation(seed):
    day = whole_day(seed)
    day.apply(commands.SetTime(instant("2027-01-16T00:00+09:00")))
    day.compare(day.state)
    assert [day.reserved(member) for member in MEMBERS] == [0, 0, 0]


def test_a_journal_replays_the_same_under_a_release_whose_checks_refuse_it_all(
    tmp_path, engine_patch
):
    day = whole_day(1)

    def refuse(*_):
        raise Refused("CREDIT_EXCEEDED", "a stricter rule")

    engine_patch.setattr(Credit, "check", refuse)
    engine_patch.setattr(flaws, "MAX_STEPS", 0)
    engine_patch.setattr(bidding, "MAX_STEPS", 0)
    assert "steps" in refusal(Floor().bid, step("new", "H1", "buy", 1, 1))[1]
    body = json.encode(Entry(day.journal, day.state.last_trade))
    with closing(ExchangeStore(f"sqlite:///{tmp_path}/exchange.sqlite")) as store:
        store.commit(Records({"journal": [(len(day.journal), body)]}, trades=day.made))
        engine = recover(store, day.state.rules).engine
    assert take_snapshot(engine) == take_snapshot(day.engine)
    day.compare(engine.state)
    order = day.order("after", "H1", "buy", 1, 1, NOON, next(iter(engine.state.credit.reserves)))
    assert refusal(engine.apply, order)[1] == "a stricter rule"
