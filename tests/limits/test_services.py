"""Each limit of the services, with a cap on their memory. Whoever is past one holds up nobody."""

import asyncio
import resource
from contextlib import ExitStack
from datetime import timedelta
from itertools import count

import grpc
import httpx
import pytest

from tests.venues import CLOCK, buy, running, sell
from tieline import AsyncClient, Basket, Client, LocalVenue, Refused
from tieline.auction import Block, Curve, Step
from tieline_api.channels import bearer, open_channel
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.refusals import from_status
from tieline_exchange.turns import HOUSE, Job, Turns
from tieline_runtime.keys import Caller
from tieline_runtime.settings import Quotas
from tieline_runtime.throttle import MAX_CALLS_AT_ONCE, Readers, Throttle

MB, MONTH = 1 << 20, "2027-01-BASE"
MEMORY_CAP = 1000 * MB
QUOTAS = {"CALLS_PER_SECOND": 30, "COMMANDS_PER_SECOND": 1000, "OPEN_ORDERS": 50, "STREAMS": 20}
_NUMBERS = count()


class Hasty(Client):
    """It sends nothing again."""

    def _pause_or_raise(self, error, request, channel, deadline):
        raise self._refusal(error, request, channel)


@pytest.fixture(scope="module")
def venue():
    with ExitStack() as cleanup:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in QUOTAS.items():
                patch.setenv(f"TIELINE_MAX_{name}", str(value))
            venue = cleanup.enter_context(LocalVenue(clock=CLOCK, settlement=False, console=True))
        pids = running(venue.data)["pids"]
        for pid in pids.values():
            resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        yield venue
        assert running(venue.data)["pids"] == pids


@pytest.fixture
def enrol(venue):
    return lambda: venue.client().register_member(f"m{next(_NUMBERS)}")


def refusal_of(call):
    with pytest.raises(Refused) as refused:
        call()
    return refused.value.reason, refused.value.message


def send_raw(venue, key, content, method="ExecuteCommands"):
    with open_channel(running(venue.data)["exchange"]) as channel:
        call = channel.unary_unary(f"/tieline.exchange.v1.ExchangeService/{method}")
        try:
            call(content, metadata=bearer(key), timeout=120)
        except grpc.RpcError as error:
            raise from_status(error, "the exchange") from None


def test_a_request_that_is_too_large_is_never_parsed(venue, enrol):
    empty_commands = b"\x12\x00" * (30 * MB)
    reason, said = refusal_of(lambda: send_raw(venue, enrol(), empty_commands))
    assert (reason, "at most 16 MB" in said) == ("REQUEST_TOO_LARGE", True)
    assert refusal_of(lambda: send_raw(venue, "tl_guess", empty_commands))[0] == "UNAUTHENTICATED"
    reason, said = refusal_of(lambda: send_raw(venue, enrol(), bytes(65 * MB)))
    assert (reason, str(64 * MB) in said) == ("RESOURCE_EXHAUSTED", True)


def test_the_largest_and_the_deepest_requests_that_are_parsed_are_refused(venue, enrol):
    most = b"\x0a\x01r" + b"\x12\x00" * (8 * MB - 2)
    assert "at most 5000 commands" in refusal_of(lambda: send_raw(venue, enrol(), most))[1]
    groups_in_groups = b"\x7b" * MB + b"\x7c" * MB
    assert "is no Execute" in refusal_of(lambda: send_raw(venue, enrol(), groups_in_groups))[1]


def test_baskets_names_auction_orders_and_solve_time_have_limits(venue, enrol):
    member, operator = venue.client(enrol()), venue.client()
    legs = [buy("H1", MONTH, 1, 1) for _ in range(201)]
    assert "200 legs" in refusal_of(lambda: member.submit(Basket(legs)))[1]
    long_id = buy("H1", MONTH, 1, 1, order_id="x" * 129)
    assert "128" in refusal_of(lambda: member.submit(long_id))[1]
    gate = CLOCK + timedelta(hours=1)
    slow = refusal_of(lambda: operator.schedule_auction("2026-12-22", gate, time_limit=3601))
    assert "from 1 to 3600" in slow[1]
    auction = operator.schedule_auction("2026-12-22", gate).name
    blocks = [Block(f"b{n}", "H1", "buy", {1: 1}, price=1) for n in range(1001)]
    assert "1,000" in refusal_of(lambda: member.submit_auction_orders(auction, blocks))[1]
    steps = [Step(1, price=1, quantity=1)] * 50_001
    curves = [Curve(name, "H1", "buy", steps) for name in "ab"]
    assert "100,000" in refusal_of(lambda: member.submit_auction_orders(auction, curves))[1]


def test_a_member_at_its_open_orders_can_still_take_and_cancel(venue, enrol):
    member = venue.client(enrol())
    *taken, last = member.execute([buy("H2", MONTH, 1, 1) for _ in range(51)])
    assert ([o.refusal for o in taken], last.refusal.reason) == (
        [None] * 50,
        "TOO_MANY_OPEN_ORDERS",
    )
    assert member.submit(buy("H2", MONTH, 1, 1, condition="IOC")).orders[0].status == "killed"
    assert len(member.cancel_all().orders) == 50


def test_a_flood_of_calls_or_of_commands_is_refused_and_the_client_waits_it_out(venue, enrol):
    other = venue.client(enrol())
    batch = [buy("H2", MONTH, 1, 1, condition="IOC") for _ in range(4000)]
    for flood, said in (
        (lambda hasty: hasty.market(), "30 calls a second"),
        (lambda hasty: hasty.execute(batch), "1,000 commands a second"),
    ):
        key = enrol()
        with Hasty.local(venue.data, key=key) as hasty, pytest.raises(Refused, match=said) as past:
            for _ in range(2000):
                flood(hasty)
        assert past.value.reason == "RATE_LIMITED"
        assert other.cancel_all().orders == ()
        assert venue.client(key).cancel_all().orders == ()


def test_streams_are_counted_and_those_that_nobody_reads_hold_up_no_other(venue, enrol):
    idle, reader, operator = venue.client(enrol()), venue.client(enrol()), venue.client()
    streams = [idle._open(pb.StreamEventsRequest(after_sequence=0)) for _ in range(20)]
    for stream in streams:
        next(stream)
    assert refusal_of(lambda: next(idle.events()))[0] == "TOO_MANY_STREAMS"
    events = reader.events(after=reader.market().last_event)
    name, other = _names(operator)
    for _ in range(4):
        pairs = [
            (sell("H3", MONTH, 5, 1, member=name), buy("H3", MONTH, 5, 1, member=other))
            for _ in range(500)
        ]
        last = operator.execute([order for pair in pairs for order in pair])[-1].trades[0]
    assert next(e for e in events if e.trade and e.trade.id == last.id).trade.buyer == other
    for stream in streams:
        stream.cancel()


def _names(operator):
    names = [m.name for m in operator.members() if m.role == "member"]
    return sorted(names, key=lambda name: int(name[1:]))[-2:]


def test_an_order_is_not_queued_behind_anothers_flood(venue, enrol):
    async def race(key):
        async with (
            AsyncClient.local(venue.data) as operator,
            AsyncClient.local(venue.data, key=key) as one,
        ):
            [name, _] = _names(venue.client())
            await asyncio.gather(operator.market(), one.market())
            batches = [
                [buy("H4", MONTH, 1, 1, condition="IOC", member=name) for _ in range(2000)]
                for _ in range(12)
            ]
            floods = [asyncio.create_task(operator.execute(batch)) for batch in batches]
            await asyncio.wait(floods, return_when=asyncio.FIRST_COMPLETED)
            await one.cancel_all()
            waiting = sum(not flood.done() for flood in floods)
            await asyncio.gather(*floods)
            return waiting

    enrol()
    assert asyncio.run(race(enrol())) > 0


def test_a_read_is_not_queued_behind_anothers_flood_of_reads():
    async def order_of_reads():
        readers, done = Readers(), []

        async def read(name):
            async with readers.turn(Caller(name, "member")):
                done.append(name)

        await asyncio.gather(*map(read, ["flood"] * 500), read("one"))
        return done

    assert asyncio.run(order_of_reads()).index("one") == 2


def test_callers_take_turns_after_the_house_and_keep_their_own_order():
    turns = Turns()
    for caller, n, size in [("flood", n, 900) for n in range(5)] + [("one", 0, 1), (HOUSE, 0, 1)]:
        turns.add(caller, Job((caller, n), size, None))
    groups = [[job.run for job in turns.take(1000)] for _ in range(2)]
    assert groups == [
        [(HOUSE, 0), ("flood", 0), ("one", 0), ("flood", 1)],
        [("flood", 2), ("flood", 3)],
    ]


def test_calls_that_wait_are_counted():
    throttle, member = Throttle(Quotas()), Caller("m", "member")
    with ExitStack() as calls:
        for _ in range(MAX_CALLS_AT_ONCE):
            calls.enter_context(throttle.call(member, 0))
        assert "1,000 calls waiting" in refusal_of(throttle.call(member, 0).__enter__)[1]
        calls.enter_context(throttle.call(Caller("other", "member"), 0))
    with throttle.call(member, 0):
        pass


def test_the_consoles_bodies_have_limits_of_size_and_nesting(venue, enrol):
    headers = {"authorization": f"Bearer {enrol()}", "content-type": "application/json"}
    with httpx.Client(
        base_url=f"{venue.console_url}/api/v1", headers=headers, trust_env=False
    ) as http:
        assert http.post("/orders", content=bytes(MB + 1), timeout=120).status_code == 413
        assert http.post("/orders", content=b"[" * 500_000, timeout=120).status_code == 400
        upload = http.post("/auction/orders/file?auction=a", content=bytes(33 * MB), timeout=120)
        assert (upload.status_code, "32 MB" in upload.text) == (413, True)
