"""A group and the lease."""

from types import SimpleNamespace

from tests.markets import Desk
from tieline_exchange.group import Counters, Group

NO_ARCHIVE = SimpleNamespace(before=lambda command: None)


class Lease:
    """The two figures of the link that a group reads."""

    healthy, left = True, 9.0

    def has_lease(self):
        return self.healthy and self.left > 0

    def lease_left(self):
        return self.left


def crosses(desk, group):
    group.follow_lease()
    before = len(group.trades)
    group.apply(desk.order(None, "H3", "buy", 20, 1, condition="IOC"))
    return len(group.trades) > before


def test_a_failed_call_ends_the_lease_between_groups_and_its_expiry_at_once():
    desk, lease, last = Desk(), Lease(), Counters(0, 0, 0)
    desk.sell("s", "H1", 20, 50)
    group = Group(desk.engine, last, lease, NO_ARCHIVE)
    lease.healthy = False
    assert crosses(desk, group)
    assert not crosses(desk, Group(desk.engine, last, lease, NO_ARCHIVE))
    lease.healthy = True
    group = Group(desk.engine, last, lease, NO_ARCHIVE)
    assert crosses(desk, group)
    lease.left = -0.001
    assert not crosses(desk, group)
