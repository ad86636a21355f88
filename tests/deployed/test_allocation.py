"""The allocation service on Kafka and PostgreSQL."""

import signal

from tests.allocation.market import PRO_RATA, RENT, hold_auction, paid, received
from tests.balancing.market import HALF_HOUR, Parties, write_triangle
from tests.deployment import WITH_SETTLEMENT, deploy, read_topic
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.topics import ALLOCATIONS


def test_each_allocation_is_published_once_though_the_service_is_killed(tmp_path, postgres, broker):
    with deploy(tmp_path, postgres, broker, write_triangle(tmp_path), WITH_SETTLEMENT) as stack:
        stack.services = ("grid", "exchange", "allocation")
        stack.start()
        parties = Parties(stack)
        noon = parties.next_noon()
        later = noon + HALF_HOUR
        for start in (noon, later):
            parties.plan(start, 120)
        hold_auction(parties, noon)
        parties.close(noon)
        assert (paid(parties.tso, noon), received(parties.tso, noon)) == (PRO_RATA, RENT)

        stack.stop("allocation", signal.SIGKILL)
        parties.close(later)
        stack.start("allocation")
        assert paid(parties.volt, later) == {"volt": PRO_RATA["volt"]}
        stack.wait_for_relays()
        records = read_topic(broker.login("settlement"), ALLOCATIONS)
    found = [Allocation.FromString(record.value) for record in records]
    assert sorted((own.period.seconds, own.cost.total, own.rent.total) for own in found) == [
        (noon.timestamp(), "", "900"),
        (noon.timestamp(), "525", ""),
        (later.timestamp(), "525", ""),
    ]
