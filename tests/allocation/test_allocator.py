"""From events to allocations, in a real store."""

import random
from contextlib import closing
from datetime import UTC, datetime

import pytest

from tieline_allocation.allocator import Allocator
from tieline_allocation.rules import Rules
from tieline_allocation.sharing.terms import Rule
from tieline_allocation.store import AllocationStore
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.auction_pb2 import AuctionFlow, AuctionResult
from tieline_api.grid.v1 import balancing_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_api.topics import AUCTION_RESULTS, BALANCING, Record
from tieline_core.calendar import Calendar
from tieline_core.errors import Refused
from tieline_core.units import HOUR, MICRO
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.table_outbox import TableOutbox

NOON = int(datetime(2027, 1, 15, 12, tzinfo=UTC).timestamp()) * MICRO
CALENDAR = Calendar("UTC", 60)


class Service:
    def __init__(self, store):
        self.outbox, self.rules = TableOutbox(store, "allocation"), Rules(store, CALENDAR)
        self.inbox = Inbox(store, Allocator(store, CALENDAR, self.rules, self.outbox).apply)

    def take(self, *messages):
        self.inbox.take([record(message) for message in messages], {"test": 0})

    def published(self):
        """Each allocation, as its period's hour, its revision or auction, and its shares."""
        found = []
        for own in (Allocation.FromString(r.value) for r in self.outbox.records(0)[0]):
            shares = {s.member: s.amount for s in own.cost.shares}
            shares |= {s.owner: s.amount for s in own.rent.shares}
            found.append(
                (own.period.ToDatetime().hour, own.rent.auction or own.cost.revision, shares)
            )
        return found


@pytest.fixture
def service(database_url):
    with closing(AllocationStore(database_url)) as store:
        yield Service(store)


def record(message):
    topic = AUCTION_RESULTS if isinstance(message, AuctionResult) else BALANCING
    kind = message.DESCRIPTOR.full_name
    return Record(topic.name, str(id(message)), "", kind, 0, message.SerializeToString())


def outcome(cost, revision=1, start=NOON, owner="wires"):
    """In two parts. North is cut by 10 MW for line x, and south raised; energy costs 999."""
    head = {"start": to_timestamp(start), "revision": revision, "parts": 2}
    injections = [
        pb.Injection(
            unit=m, member=m, bus=bus, notified_watts=a * MICRO, instructed_watts=b * MICRO
        )
        for m, bus, a, b in (("north", "1", 40, 30), ("south", "2", 0, 10), ("town", "2", -40, -40))
    ]
    accepted = [
        pb.Acceptance(cost=str(amount), line=line)
        for amount, line in ((-100, "x"), (cost + 100, "x"), (999, ""))
    ]
    flow = pb.BranchFlow(line="x", source="1", sink="2", flow_watts=30 * MICRO)
    return [
        pb.BalancingOutcome(**head, part=1, injections=injections, acceptances=accepted[:1]),
        pb.BalancingOutcome(
            **head,
            part=2,
            acceptances=accepted[1:],
            flows=[flow],
            owners=[pb.LineOwner(line="x", member=owner, share=1)],
        ),
    ]


def result(auction, *rents):
    """A part for each line and rent."""
    return [
        AuctionResult(
            auction=auction,
            part=part,
            parts=len(rents),
            flows=[AuctionFlow(line=line, start=to_timestamp(NOON), rent=rent)],
        )
        for part, (line, rent) in enumerate(rents, 1)
    ]


def test_only_what_was_accepted_for_a_line_is_shared_and_only_once_it_has_come_whole(service):
    first, second = outcome(80)
    service.take(first)
    assert service.published() == []
    service.take(second)
    assert service.published() == [(12, 1, {"north": "30", "south": "10", "town": "40"})]


def test_repeats_and_any_interleaving_give_the_same_allocations(tmp_path):
    balancing = [
        *outcome(80),
        *outcome(8, revision=2, owner="later"),
        *outcome(0, start=NOON + HOUR),
    ]
    auctions = [*result("a", ("x", "7"), ("y", "-2")), *result("b", ("x", "0"))]
    for seed in range(12):
        rng, topics = random.Random(seed), [balancing, auctions]
        with closing(AllocationStore(f"sqlite:///{tmp_path}/{seed}.sqlite")) as store:
            service, at = Service(store), [0, 0]
            while waiting := [n for n in (0, 1) if at[n] < len(topics[n])]:
                n = rng.choice(waiting)
                start, at[n] = rng.randint(0, at[n]), at[n] + rng.randint(1, 2)
                service.take(*topics[n][start : at[n]])
            assert sorted(service.published(), key=str) == [
                (12, "a", {"wires": "7", "": "-2"}),
                (12, 1, {"north": "30", "south": "10", "town": "40"}),
                (12, 2, {"north": "3", "south": "1", "town": "4"}),
                (13, 1, {}),
            ]
            assert service.inbox.parked() == []


def test_a_period_keeps_its_rule_through_every_revision(service):
    service.take(*outcome(80))
    with pytest.raises(Refused, match="have been allocated already"):
        service.rules.change(Rule("tracing"), NOON, "operator", "1", b"")
    assert (
        service.rules.change(Rule("tracing", MICRO), None, "operator", "2", b"").start
        == NOON + HOUR
    )
    service.take(*outcome(8, revision=2), *outcome(8, start=NOON + HOUR))
    assert service.published()[1:] == [
        (12, 2, {"north": "3", "south": "1", "town": "4"}),
        (13, 1, {"north": "8"}),
    ]


def test_a_change_of_rule_replaces_those_from_its_start_on_and_is_made_once(service):
    for request, hours in (("1", 5), ("2", 9), ("3", 7), ("2", 9)):
        service.rules.change(Rule("ptdf", hours), NOON + hours * HOUR, "operator", request, b"")
    assert [rule.generator_share for _, rule in service.rules.changes()] == [MICRO // 2, 5, 7]


def test_an_event_that_makes_no_sense_is_parked_and_holds_up_no_other_period(service):
    broken = outcome(80)
    broken[1].acceptances[0].cost = ""
    service.take(*broken, *result("a", ("x", "7")), *outcome(8, start=NOON + HOUR))
    assert [event.reason for event in service.inbox.parked()] == [
        "ValueError: '' is not an amount of money"
    ]
    assert [hour for hour, *_ in service.published()] == [13]
