"""One delivery day as its members, its TSO and its operator play it, noting what they are told.

It knows only the public client, so it runs unchanged against simulated and real services.
"""

import asyncio
import json
import time
from contextlib import aclosing, suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import count

from chaos.checker import Violation
from chaos.history import Cut, Final, History, Sent
from tieline import Amend, Cancel, Capacity, InputError, Reading, Refused, Submit
from tieline.auction import Curve, Step
from tieline.balancing import Notification, Pair, Unit, UnitPairs

OPENING = datetime.fromisoformat("2027-01-15T09:00+09:00")
DAY, DAY_AFTER = date(2027, 1, 15), datetime.fromisoformat("2027-01-16T01:00+09:00")
NOON = OPENING + timedelta(hours=3)
STARTS = (NOON, NOON + timedelta(minutes=30))
PRODUCTS = (*(f"{at:%FT%R%z}/PT30M" for at in STARTS), f"{NOON:%FT%R%z}/PT1H")
#: Left to the probes, so that its lines always have room.
SPARE = "2027-01-18T12:00+09:00/PT30M"
MEMBERS = {"north": "H1", "west": "H2", "south": "H3"}
UNITS = (
    Unit("hydro", "north", "generator", "H1", max=200),
    Unit("gas", "south", "generator", "H3", max=200),
    Unit("city", "south", "load", "H3", max=200),
)
SERVICES = ("exchange", "grid", "settlement", "allocation")
#: Seconds. The market must mend itself within the first; a trader gives up after the second.
PATIENCE, IMPATIENCE = 300, 8


class Day:
    """`connect(key, timeout)` gives an `AsyncClient`. `pace` is the seconds between orders."""

    def __init__(self, rng, connect, keys, lease_seconds, pace):
        self.history = History(lease_seconds)
        self.operator, self.tso = (connect(keys[role], PATIENCE) for role in ("operator", "tso"))
        self.members = {}
        self._rng, self._connect, self._pace = rng, connect, pace
        self._numbers, self._keys, self._streams = count(1), {}, []
        self._trading = False

    async def open(self):
        for name in (*MEMBERS, "guest"):
            self._keys[name] = await self.operator.register_member(name)
        self.members = {name: self._connect(self._keys[name], PATIENCE) for name in MEMBERS}
        self._streams = [asyncio.create_task(self._listen(name)) for name in MEMBERS]
        await until("the grid knows the members", lambda: _done(self.tso.register_units(UNITS)))
        plans = {"hydro": 90, "gas": 0, "city": 90}
        await self.operator.notify([Notification(unit, NOON, mw) for unit, mw in plans.items()])
        pairs = {"hydro": Pair(bid=90, bid_price=5), "gas": Pair(offer=90, offer_price=40)}
        await self.operator.submit_pairs([UnitPairs(u, NOON, [pair]) for u, pair in pairs.items()])
        await self._send("north", [self._order("H1", SPARE, "sell", 1, 70)])

    async def trade(self):
        """Until `stop_trading`, and then until all that has been sent is answered."""
        self._trading = True
        traders = (self._trade_as(name) for name in MEMBERS)
        await asyncio.gather(*traders, self._cut_lines(), self._operate())

    def stop_trading(self):
        self._trading = False

    async def hold_auction(self):
        gate = OPENING + timedelta(hours=1)
        name = (await self.operator.schedule_auction(PRODUCTS[0], gate)).name
        for member, side, price in (("north", "sell", 10), ("south", "buy", 30)):
            curve = Curve(member, MEMBERS[member], side, [Step(25, price=price, quantity=90)])
            await self.members[member].submit_auction_orders(name, [curve])
        return gate

    async def bid(self):
        """One order, which trades if it may cross a line. Gives its trades."""
        bid = self._order("H3", SPARE, "buy", 1, Decimal("0.1"), condition="IOC")
        [outcome] = (await self._send("south", [bid])).outcomes
        return outcome.trades

    async def probe(self):
        await until("hubs trade with each other", self.bid)

    async def deliver(self):
        """Once the clock has passed the day. A late recall then reaches into the archive."""
        mwh = {"hydro": 40, "gas": 6, "city": 45}
        readings = [Reading(unit.id, at, mwh[unit.id]) for unit in UNITS for at in STARTS]
        await until("settlement knows the units", lambda: _done(self.tso.submit_readings(readings)))
        await self._settle()
        if self._rng.random() < 0.5:
            await self._recall()

    async def close(self, published, audit):
        """When all faults are over. The two arguments give the topic's records and the audit."""
        operator, history = self.operator, self.history
        await self.probe()
        answered = [sent for sent in history.requests if sent.outcomes]
        for sent in self._rng.sample(answered, min(len(answered), 3 + len(answered) // 100)):
            client = self.members[sent.member]
            sent.again = await client.execute(sent.commands, request_id=sent.request_id)
        trades = await operator.trades()
        await self._settle({trade.id for trade in trades if trade.recalled})
        market, limits = await operator.market(), {}
        await until("the grid has booked every trade", lambda: self._grid_has_booked(trades))
        for period in (flows := await self.tso.flows(PRODUCTS[2])):
            limits |= {(x.line, period.start): x.flow + x.forward_headroom for x in period.lines}
        events = await _through(operator.events(after=0), lambda e: e.sequence >= market.last_event)
        await self._end_streams(trades[-1].id)
        return Final(
            orders=await operator.orders(),
            trades=trades,
            contracts=await operator.contracts(),
            events=events,
            published=list(map(_published, await published(trades[-1].id))),
            limits=limits,
            exports=[hub for period in flows for hub in period.hubs],
            reported=(await self.tso.day_report(DAY)).delivered,
            version=(await self.tso.network()).version,
            alarm=market.alarm,
            parked=[event for name in SERVICES for event in await operator.parked(name)],
            ledger=await operator.ledger(),
            statements=[await member.statement(DAY) for member in self.members.values()],
            admitting=await self._admitting(),
            audit=await audit(),
        )

    async def streamed_topic(self, last_trade):
        """The records that a relay would publish, from the exchange's own stream."""
        records = self.operator.records("trades-json", from_start=True)
        return await _through(records, lambda record: _published(record)[0] == last_trade)

    async def _grid_has_booked(self, trades):
        """The last booking is a probe's. A Redis at an old copy answers from the past till then."""
        [period] = await self.tso.flows(SPARE)
        probed = sum(t.quantity for t in trades if t.product.startswith(SPARE[:10]))
        return period.hubs[0].export == probed

    async def _listen(self, member):
        async for event in self.members[member].events(after=0):
            self.history.streams[member].append(event)

    async def _end_streams(self, last_trade):
        async def have_all():
            for stream in filter(asyncio.Task.done, self._streams):
                stream.result()
            streams = self.history.streams.values()
            return all(any(e.trade and e.trade.id >= last_trade for e in own) for own in streams)

        await until("each member's stream has the last trade", have_all)
        for stream in self._streams:
            stream.cancel()

    def _order(self, hub, product, side, price, mw, **more):
        order_id = f"o{next(self._numbers)}"
        return Submit(hub, product, side, price=price, quantity=mw, order_id=order_id, **more)

    async def _send(self, member, commands, client=None):
        sent = Sent(member, f"r{next(self._numbers)}", commands, time.monotonic())
        self.history.requests.append(sent)
        try:
            sending = (client or self.members[member]).execute(commands, request_id=sent.request_id)
            sent.outcomes = await sending
        except Refused as refused:
            if not (client and refused.reason == "UNAVAILABLE"):
                raise
        return sent

    async def _rest(self, beats):
        await asyncio.sleep(self._rng.expovariate(1 / (beats * self._pace)))
        return self._trading

    async def _trade_as(self, member):
        rng, client, own = self._rng, self._connect(self._keys[member], IMPATIENCE), []

        def command():
            if own and (draw := rng.random()) < 0.25:
                earlier = rng.choice(own[-20:])
                return Cancel(earlier) if draw < 0.17 else Amend(earlier, price=rng.randint(17, 23))
            hub = MEMBERS[member] if rng.random() < 0.8 else rng.choice(("H1", "H2", "H3", "H4"))
            side = (
                "sell"
                if rng.random() < {"north": 0.7, "west": 0.5, "south": 0.3}[member]
                else "buy"
            )
            terms = rng.randint(18, 22), rng.choice((1, 5, 20, 40))
            condition = rng.choice((None, None, None, "IOC"))
            order = self._order(hub, rng.choice(PRODUCTS), side, *terms, condition=condition)
            own.append(order.order_id)
            return order

        # So that each has a statement, whatever the faults let through.
        await self._send(member, [self._order("H2", PRODUCTS[1], "buy", 99, 1)])
        await self._send(member, [self._order("H2", PRODUCTS[1], "sell", 1, 1)])
        while await self._rest(1):
            await self._send(member, [command() for _ in range(rng.randint(1, 4))], client)

    async def _cut_lines(self):
        rng = self._rng
        while await self._rest(3):
            line, start = rng.choice(("L13", "L13", "L12")), rng.choice(STARTS)
            capacity = Capacity(line, start, rng.choice((0, 20, 50)), 50)
            change = await self.tso.set_capacities([capacity])
            self.history.cuts.append(
                Cut(capacity, change.version, change.in_force, time.monotonic())
            )

    async def _operate(self):
        chores = self._recall, self._take_payment, self._make_contract, self._change_keys
        while await self._rest(4):
            await self._rng.choice(chores)()

    async def _recall(self):
        told = [t for s in self.history.requests[-50:] for o in s.outcomes or () for t in o.trades]
        if fresh := sorted({t.id for t in told if t.product != SPARE} - self.history.recalls):
            await self.operator.recall(chosen := self._rng.choice(fresh))
            self.history.recalls.add(chosen)

    async def _take_payment(self):
        reference, amount = f"p{next(self._numbers)}", self._rng.randint(1, 9) * 10**10

        def pay():
            return self.operator.record_payment(
                "south", amount, collateral=True, reference=reference
            )

        await until("settlement takes a payment", lambda: _done(pay()))
        self.history.payments[reference] = amount

    async def _make_contract(self):
        terms = {"quantity": 5, "price": 20, "counterparty": "south", "counterparty_hub": "H3"}
        try:
            made = await self.members["west"].nominate_contract("H2", PRODUCTS[1], "sell", **terms)
            self.history.contracts.append(await self.members["south"].confirm_contract(made.id))
        except Refused as refused:
            if refused.reason not in ("NO_CAPACITY", "GATE_CLOSED", "WRONG_CONTRACT_STATUS"):
                raise

    async def _change_keys(self):
        self.history.dead_keys.append(await self.operator.replace_key("guest"))
        await self.operator.revoke_key("guest")

    async def _admitting(self):
        admitting = []
        for key in [self._keys["guest"], *self.history.dead_keys[-2:]][
            not self.history.dead_keys :
        ]:
            guest = self._connect(key, PATIENCE)
            calls = guest.market, guest.network, guest.settlement_terms, guest.allocation_rules
            for service, call in zip(SERVICES, calls, strict=True):
                try:
                    await call()
                    admitting.append(service)
                except Refused as refused:
                    if refused.reason != "UNAUTHENTICATED":
                        raise
        return admitting

    async def _settle(self, recalled=frozenset()):
        async def settles():
            if not await _done(self.operator.settle(DAY)):
                return False
            # A recall that settlement has not heard of would leave a run that is right, but stale.
            if not recalled:
                return True
            statements = [await member.statement(DAY) for member in self.members.values()]
            lines = (line for statement in statements for line in statement.lines)
            return not {str(n) for n in recalled} & {
                x.reference for x in lines if x.kind == "trade"
            }

        await until("the day is settled", settles, pause=1)


async def until(what, attempt, pause=0.2):
    deadline = time.monotonic() + PATIENCE
    while not await attempt():
        if time.monotonic() > deadline:
            raise Violation("stuck", f"after {PATIENCE} s it is not yet so that {what}")
        await asyncio.sleep(pause)
        pause = min(1.1 * pause, 10)


async def _done(call):
    """False while a service has yet to hear from another."""
    try:
        await call
    except Refused as refused:
        if refused.reason not in ("INPUTS_MISSING", "UNKNOWN_MEMBER", "INVALID_FIELD"):
            raise
        return False
    except InputError:
        return False
    return True


async def _through(stream, is_last):
    found = []
    with suppress(TimeoutError):
        async with aclosing(stream), asyncio.timeout(PATIENCE):
            async for item in stream:
                found.append(item)
                if is_last(item):
                    break
    return found


def _published(record):
    trade = json.loads(record.value, parse_float=Decimal)
    return trade["id"], trade["quantity"], trade["recalled"]
