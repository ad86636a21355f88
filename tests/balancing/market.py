"""A small market for the balancing mechanism: a triangle of hubs, and a unit or two at each."""

from datetime import datetime, timedelta

from tests.venues import members
from tieline.balancing import Notification, Pair, Unit, UnitPairs

CLOCK = datetime.fromisoformat("2027-01-10T08:00+00:00")
HALF_HOUR, HOUR, DAY = timedelta(minutes=30), timedelta(hours=1), timedelta(days=1)

TRIANGLE = """\
name: triangle
timezone: Europe/London
currency: GBP
price_per: MWh
tick: 0.01
lot: 0.1
period_minutes: 30
hubs: [N, M, S]
lines:
  - {id: NS, from: N, to: S, reactance: 1, forward: 60, backward: 60}
  - {id: NM, from: N, to: M, reactance: 1, forward: 500, backward: 500}
  - {id: MS, from: M, to: S, reactance: 1, forward: 500, backward: 500}
"""

UNITS = (
    Unit("wind", "gale", "generator", "N", max=150),
    Unit("hydro", "gale", "generator", "M", max=50),
    Unit("gas", "ember", "generator", "S", max=100),
    Unit("town", "volt", "load", "S", max=200),
)


def write_triangle(folder):
    (folder / "market.yaml").write_text(TRIANGLE)
    return folder / "market.yaml"


class Parties:
    def __init__(self, venue, units=UNITS):
        self.venue = venue
        self.operator, self.tso = venue.client(), venue.client(role="tso")
        self.gale, self.ember, self.volt = members(venue, "gale", "ember", "volt")
        if units:
            self.tso.register_units(units)

    def next_noon(self):
        """A period whose deadlines are all still to come."""
        return (self.operator.market().time + 2 * DAY).replace(hour=12, minute=0)

    def plan(self, start, mw=90):
        """Wind supplies the town. A MW of relief on NS costs 60 from hydro, and 52.5 from gas."""
        self.gale.notify([Notification("wind", start, mw)])
        self.volt.notify([Notification("town", start, mw)])
        self.gale.submit_pairs(
            [
                UnitPairs("wind", start, [Pair(bid=150, bid_price=10)]),
                UnitPairs("hydro", start, [Pair(offer=50, offer_price=30)]),
            ]
        )
        offers = Pair(offer=40, offer_price=45), Pair(offer=60, offer_price=80)
        self.ember.submit_pairs([UnitPairs("gas", start, offers)])

    def close(self, start):
        """Move the clock to a period's gate, and give its outcome."""
        self.operator.set_clock(start - HOUR)
        return self.outcome(start)

    def outcome(self, start):
        return next(iter(self.tso.balancing(code(start))), None)


def code(start):
    return f"{start.isoformat()}/PT30M"


def taken(outcome):
    return [(a.unit, a.pair, a.quantity, a.line) for a in outcome.acceptances]


def left(outcome):
    return [(u.kind, u.line, u.excess) for u in outcome.unrelieved]
